package modelproxy

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/internal/text/lazy"
	"github.com/proviso-agents/proviso/schemas"
)

// judgeOutput counts the tokens even if the agent has left.
func (t *turn) judgeOutput(ctx context.Context, r *reply, partial bool) error {
	if r.text == "" && r.tokens == 0 && partial {
		return nil
	}
	ev := t.positioned(schemas.Event{Kind: schemas.Output, Text: r.text, Tokens: r.tokens, TokensUnknown: r.tokens == 0 && !partial, Partial: partial})
	decision, err := t.decide(context.WithoutCancel(ctx), t.session, ev)
	if err != nil {
		return err
	}
	v := t.verdictFrom(decision, ev)
	if v.Replacement != nil && r.text != "" {
		r.replaced, r.withheld, r.substitute = true, v.Withheld, (&node{raw: v.Replacement}).text()
	}

	t.ledger.Lock()
	defer t.ledger.Unlock()
	t.ledger.remember(r.text, v)
	if isForTokens(decision) {
		t.outOfTokens = true
		t.ledger.record(note{OutOfTokens: new(true)})
	}
	return nil
}

var tokenCount = lazy.Regexp(`\bTok\b`)

// isForTokens reports a refusal that rests on the tokens spent.
func isForTokens(decision schemas.Decision) bool {
	return decision.Action != schemas.Pass && slices.ContainsFunc(decision.Findings, func(finding schemas.Finding) bool {
		return !finding.Shadow && slices.ContainsFunc(finding.Because, func(fact schemas.Fact) bool { return tokenCount().MatchString(fact.Predicate) })
	})
}

// refuseIfOutOfTokens keeps from the provider a request whose reply would be paid for and then withheld.
// The gate is asked about the least that a reply can cost, since a cap may be raised and a window moves on.
func (t *turn) refuseIfOutOfTokens(ctx context.Context) error {
	t.ledger.Lock()
	defer t.ledger.Unlock()
	if !t.ledger.outOfTokens || t.onlyCounts {
		return nil
	}
	decision, err := t.decide(ctx, t.session, t.positioned(schemas.Event{Kind: schemas.Output, Tokens: 1}))
	switch {
	case err != nil:
		return err
	case isForTokens(decision):
		return &refusal{http.StatusForbidden, "the model was not asked, since the session's tokens are spent. " + decision.Message}
	}
	t.ledger.record(note{OutOfTokens: new(false)})
	return nil
}

// owed returns what the model is told if it stops now, or "". Only the outermost agent's stop can end the session, and it is told once.
func (t *turn) owed(ctx context.Context) (string, error) {
	t.ledger.Lock()
	canAct := t.offer.any || t.ledger.callCount > 0 || t.expectsWrittenCalls(t.standing.NamedTools)
	t.ledger.Unlock()
	if t.reminded || t.aside || t.outOfTokens || t.position.Depth > 0 || !canAct || forcesOneTool(t.body) || t.body.text("tool_choice") == "none" {
		return "", nil
	}

	owed, err := t.session.Owed(ctx)
	if gating.IsStatus(err, http.StatusNotFound) {
		return "", nil
	}
	var prompts []string
	for _, obligation := range owed {
		if !obligation.Shadow {
			prompts = append(prompts, obligation.Prompt)
		}
	}
	return strings.Join(prompts, "\n"), err
}

// reasoningKeys hold a model's thoughts in the Chat Completions of compatible servers.
var reasoningKeys = []string{"reasoning_content", "reasoning", "reasoning_details"}

func hasReasoning(message *node) bool {
	return slices.ContainsFunc(reasoningKeys, func(key string) bool { return message.get(key) != nil })
}

func withoutReasoning(message *node) *node {
	for _, key := range reasoningKeys {
		message.remove(key)
	}
	return message
}

// hideReasoning keeps from the agent the thoughts that a rule on output has not read. The model gets them back.
func (t *turn) hideReasoning(r *reply) error {
	if _, message := chatMessage(r.body); !hasReasoning(message) {
		return nil
	}
	profile, err := t.profile()
	r.hidesReasoning = profile.ReadsOutput
	return err
}
