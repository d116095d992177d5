package modelproxy

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/schemas"
)

// recordProviderCalls gates the calls that the provider has already run, and their results. The gate keeps
// nothing of what it refuses, so the reply that rests on such a call or result must not reach the agent.
func (t *turn) recordProviderCalls(ctx context.Context, r *reply) error {
	for _, ev := range slices.Concat(serverToolEvents(r.body), hostedToolEvents(r.body)) {
		v, err := t.check(context.WithoutCancel(ctx), t.session, t.positioned(ev))
		if err != nil {
			return err
		}
		if v.Withheld {
			return &refusal{http.StatusForbidden, fmt.Sprintf("the provider ran %.100q itself, and the library refuses that %s, so the reply is withheld: %s",
				cmp.Or(ev.Tool, "a tool"), ev.Kind, (&node{raw: v.Replacement}).text())}
		}

		t.ledger.Lock()
		if approved := t.ledger.open[digest(ev.CallID)]; ev.Kind == schemas.Return && len(approved) > 0 {
			t.ledger.record(note{Results: []*resultFact{{Call: approved[0].Call, Event: approved[0].Event}}})
		}
		t.ledger.remember(ev.Result, v)
		t.ledger.Unlock()
	}
	return nil
}

func ranCall(tool, id, arguments string) schemas.Event {
	args, _ := meaning.ValueOf(cmp.Or(arguments, "{}")).(map[string]any)
	return schemas.Event{Kind: schemas.Call, Tool: tool, CallID: shortID(id), Args: args}
}

func ranResult(tool, id string, content *node, failed bool) schemas.Event {
	result := meaning.Result{Tool: tool, Flag: meaning.Succeeded}
	if content != nil {
		result.Value = argumentsOf(content)
	}
	if failed {
		result.Flag = meaning.Failed
	}
	return result.Event(shortID(id))
}

// serverToolEvents reads a response of Anthropic's. After a pause, a result comes in a later response than its call.
func serverToolEvents(body *node) (events []schemas.Event) {
	tools := map[string]string{}
	for _, block := range body.list("content") {
		switch kind := block.text("type"); {
		case isProviderToolUse(block):
			id := block.text("id")
			tools[id] = qualified(block.text("server_name"), block.text("name"))
			events = append(events, ranCall(tools[id], id, string(block.get("input").bytes())))
		case strings.HasSuffix(kind, "_tool_result"):
			id, content := block.text("tool_use_id"), block.get("content")
			failed := block.isSet("is_error") || strings.HasSuffix(content.text("type"), "_error") ||
				content.get("return_code") != nil && string(content.get("return_code").bytes()) != "0"
			events = append(events, ranResult(cmp.Or(tools[id], strings.TrimSuffix(kind, "_tool_result")), id, content, failed))
		}
	}
	return events
}

// hostedToolEvents reads a response of the Responses API.
func hostedToolEvents(body *node) (events []schemas.Event) {
	for _, item := range body.list("output") {
		kind, id := item.text("type"), cmp.Or(item.text("call_id"), item.text("id"))
		failed := item.text("status") == "failed" || item.get("error") != nil || exitedBadly(item.list("output"))
		switch tool := strings.TrimSuffix(kind, "_call"); {
		case kind == "mcp_call":
			tool = qualified(item.text("server_label"), item.text("name"))
			approval := item.text("approval_request_id")
			if approval == "" {
				events = append(events, ranCall(tool, id, argumentsOf(item.get("arguments"))))
			}
			events = append(events, ranResult(tool, cmp.Or(approval, id), cmp.Or(item.get("error"), item.get("output")), failed))
		case kind == "shell_call" && isHosted(item):
			events = append(events, ranCall(tool, id, string(item.get("action").bytes())))
		case kind == "shell_call_output":
			events = append(events, ranResult("shell", id, item.get("output"), failed))
		case slices.Contains(providerCalls, kind):
			result := cmp.Or(item.get("results"), item.get("outputs"), item.get("action"), object())
			arguments := item.copy().remove("type").remove("id").remove("status").remove("results").remove("outputs").remove("result")
			events = append(events, ranCall(tool, id, string(cmp.Or(item.get("action"), arguments).bytes())), ranResult(tool, id, result, failed))
		}
	}
	return events
}
