package mcpproxy

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"maps"
	"sync"
	"time"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/schemas"
)

// suspensionTime is how long a pass stays good while the server waits for the user's input.
const suspensionTime = 10 * time.Minute

// passedCall is a call that the gate has recorded and that has no return yet.
type passedCall struct {
	session          *client.Session
	tool, id, prompt string
}

type suspendedCall struct {
	passedCall
	until time.Time
}

// checker gates the calls of one client, or of clients that share a token.
type checker struct {
	log   *slog.Logger
	hints hints

	suspending sync.Mutex
	suspended  map[string]suspendedCall
}

func newChecker(log *slog.Logger) *checker {
	return &checker{log: log, suspended: map[string]suspendedCall{}}
}

// gateCall gates a call of the tool, has run make it if it passes, and gates
// the response. Both it and run return nil for a call that was cancelled.
func (c *checker) gateCall(ctx context.Context, session *client.Session, m *message, tool string, run func() *message) *message {
	ev, err := callEvent(m.params())
	if err != nil {
		return errorResponse(m.id(), invalidParams, err)
	}
	ev.Tool = tool

	call, resumed := c.resume(suspensionKey(session, &ev, m.params()["requestState"]))
	if !resumed {
		if err := c.hints.tell(ctx, session, tool); err != nil {
			return refusal(m, "Refused, because Proviso could not check it: "+err.Error())
		}
		decision, _ := session.Gate(ctx, ev)
		if decision.Action != schemas.Pass {
			c.log.Info("refused", "session", session.ID(), "tool", ev.Tool, "action", decision.Action, "contracts", decision.Contracts)
			return withRetryAfter(refusal(m, decision.Message), decision.RetryAfter)
		}
		call = passedCall{session, ev.Tool, ev.CallID, decision.Message}
	}

	switch response := run(); {
	case response == nil:
		call.gateReturn(schemas.Event{Error: "the call was cancelled"})
		return nil
	case needsInput(response):
		c.suspend(suspensionKey(session, &ev, response.result()["requestState"]), call)
		return compose(response.fields)
	default:
		return c.gateResponse(m, call, response)
	}
}

func callEvent(params object) (schemas.Event, error) {
	ev := schemas.Event{Kind: schemas.Call, CallID: rand.Text(), Args: object{}}
	ev.Tool, _ = params["name"].(string)
	if ev.Tool == "" {
		return ev, errors.New("tools/call needs params.name")
	}
	if params["arguments"] != nil {
		ev.Args, _ = params["arguments"].(object)
		if ev.Args == nil {
			return ev, errors.New("params.arguments must be an object")
		}
	}
	if params["task"] != nil {
		return ev, errNoTasks
	}
	return ev, exactKeys(params, "name", "arguments", "task", "_meta")
}

func (c *checker) gateResponse(m *message, call passedCall, response *message) *message {
	ev, err := returnEvent(response)
	if err != nil {
		response, ev = errorResponse(m.id(), internalError, err), schemas.Event{Error: err.Error()}
	}

	decision := call.gateReturn(ev)
	prompt := cmp.Or(decision.Message, call.prompt)
	if redacted, found := gating.Redacted(decision); found {
		response, prompt = m.answer(redactedResult(response.result(), redacted, ev.Error != "")), call.prompt
	} else if decision.Action != schemas.Pass {
		c.log.Info("withheld a result", "session", call.session.ID(), "tool", call.tool, "contracts", decision.Contracts)
		return withRetryAfter(refusal(m, decision.Message), decision.RetryAfter)
	}

	if result := response.result(); prompt != "" && result != nil {
		content, _ := result["content"].([]any)
		result["content"] = append(content, textBlock(prompt))
	}
	return compose(response.fields)
}

func (call passedCall) gateReturn(ev schemas.Event) schemas.Decision {
	ev.Kind, ev.Tool, ev.CallID = schemas.Return, call.tool, call.id
	decision, _ := call.session.Gate(context.Background(), ev)
	return decision
}

func textBlock(text string) object { return object{"type": "text", "text": text} }

// refusal is a tool error, which the model reads, and not a protocol error, which it may never see.
func refusal(m *message, text string) *message {
	return m.answer(object{"content": []any{textBlock(text)}, "isError": true})
}

func withRetryAfter(refusal *message, seconds float64) *message {
	if seconds > 0 {
		refusal.result()["_meta"] = object{"proviso/retry_after": seconds}
	}
	return compose(refusal.fields)
}

// needsInput says that the server wants the user's input, and then the same call again.
func needsInput(response *message) bool {
	result := response.result()
	content, isList := result["content"].([]any)
	return result["resultType"] == "input_required" && result["structuredContent"] == nil && response.fields["error"] == nil &&
		len(content) == 0 && (isList || result["content"] == nil) && exactKeys(result, resultKeys...) == nil
}

func suspensionKey(session *client.Session, ev *schemas.Event, state any) string {
	text, _ := state.(string)
	return gating.Text([]any{session.ID(), ev.Tool, ev.Args, text})
}

// suspend keeps a pass for the call's next round, so that the rounds count as one call.
func (c *checker) suspend(key string, call passedCall) {
	c.suspending.Lock()
	displaced, taken := c.suspended[key]
	c.suspended[key] = suspendedCall{call, time.Now().Add(suspensionTime)}
	c.suspending.Unlock()
	if taken {
		displaced.failWithoutInput()
	}
}

func (c *checker) resume(key string) (passedCall, bool) {
	c.failSuspended(time.Now())
	c.suspending.Lock()
	defer c.suspending.Unlock()
	call, found := c.suspended[key]
	delete(c.suspended, key)
	return call.passedCall, found
}

// failSuspended fails the calls whose time was up before now. The zero time stands for all of them.
func (c *checker) failSuspended(now time.Time) {
	var lapsed []suspendedCall
	c.suspending.Lock()
	maps.DeleteFunc(c.suspended, func(_ string, call suspendedCall) bool {
		if now.IsZero() || now.After(call.until) {
			lapsed = append(lapsed, call)
			return true
		}
		return false
	})
	c.suspending.Unlock()

	for _, call := range lapsed {
		call.failWithoutInput()
	}
}

func (call passedCall) failWithoutInput() {
	call.gateReturn(schemas.Event{Error: "the call never got the input that it asked for"})
}
