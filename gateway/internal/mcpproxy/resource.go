package mcpproxy

import (
	"context"
	"crypto/rand"
	"errors"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/schemas"
)

const readMethod = "resources/read"

// gateResource gates a resource's content as relayed text, since a tool may return a link to its result in place of the result.
func (c *checker) gateResource(ctx context.Context, v visit, response *message) *message {
	if response == nil || response.result()["contents"] == nil {
		return response
	}
	var parts []any
	contents, _ := response.result()["contents"].([]any)
	for _, item := range contents {
		fields, _ := item.(object)
		if text, isText := fields["text"].(string); isText && fields["blob"] == nil {
			item = text
		}
		parts = append(parts, item)
	}

	event := schemas.Event{Kind: schemas.Return, Tool: schemas.RelayedTool, CallID: rand.Text(), Result: joined(parts)}
	decision, _ := v.session.Gate(ctx, event)
	if redacted, found := gating.Redacted(decision); found {
		response.result()["contents"] = []any{object{"uri": v.params()["uri"], "text": gating.Text(redacted)}}
	} else if decision.Action != schemas.Pass {
		c.log.Info("withheld a resource", "session", v.session.ID(), "contracts", decision.Contracts)
		return errorResponse(v.id(), internalError, errors.New(decision.Message))
	}
	return compose(response.fields)
}
