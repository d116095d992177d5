package mcpproxy

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/schemas"
)

// suspensionTime is how long a pass stays good while the server waits for the user's input.
const suspensionTime = 10 * time.Minute

// passedCall is a call that the gate has recorded and that has no return yet.
type passedCall struct {
	session      *gating.Session
	tool, prompt string
	// parts are the calls that it stands for, by their tools and ids.
	parts []schemas.Event
}

type suspendedCall struct {
	passedCall
	until time.Time
}

// checker gates the calls of one client, or of clients that share a token.
type checker struct {
	log *slog.Logger
	// unhinted warns once that the gate takes no hints.
	unhinted sync.Once

	suspending sync.Mutex
	suspended  map[string]suspendedCall
}

func newChecker(log *slog.Logger) *checker {
	return &checker{log: log, suspended: map[string]suspendedCall{}}
}

// offered is a server's tools by their own names, and what goes before those names at the gate.
type offered struct {
	tools  map[string]object
	prefix string
}

// gateCall gates a call, has run make it if it passes, and gates
// the response. Both it and run return nil for a call that was cancelled.
func (c *checker) gateCall(ctx context.Context, session *gating.Session, m *message, server offered, run func() *message) *message {
	ev, err := callEvent(m.params())
	if err != nil {
		return errorResponse(m.id(), invalidParams, err)
	}
	definition := server.tools[ev.Tool]
	parts := server.open(ev)
	if session.Caller().JudgesCarrier(ctx, server.prefix+ev.Tool, parts) {
		parts = slices.Insert(parts, 0, meaning.Call{Tool: ev.Tool, Args: ev.Args})
	}
	ev.Tool = server.prefix + ev.Tool

	call, resumed := c.resume(suspensionKey(session, &ev, m.params()["requestState"]))
	if !resumed {
		call = passedCall{session: session, tool: ev.Tool}
		for _, part := range parts {
			if decision := c.gatePart(ctx, &call, part, server); decision.Action != schemas.Pass {
				c.log.Info("refused", "session", session.ID(), "tool", ev.Tool, "action", decision.Action, "contracts", decision.Contracts)
				call.gateReturn(schemas.Event{Error: "the call was not run"})
				return withRetryAfter(refusal(m, decision.Message), decision.RetryAfter)
			}
		}
	}

	switch response := run(); {
	case response == nil || response.isOwnError():
		// The server may have finished the call all the same.
		call.gateReturn(meaning.Result{Flag: meaning.Unsettled}.Event(""))
		return response
	case needsInput(response):
		c.suspend(suspensionKey(session, &ev, response.result()["requestState"]), call)
		return compose(response.fields)
	default:
		return c.gateResponse(m, call, response, definition)
	}
}

// open returns the calls that a call stands for, each as its tool will read it.
func (o offered) open(ev schemas.Event) []meaning.Call {
	parts := meaning.Call{Tool: ev.Tool, Args: ev.Args}.Coerced(within(o.tools[ev.Tool], "inputSchema")).Open()
	for i, part := range parts {
		if part.Tool != ev.Tool || o.tools[ev.Tool] == nil {
			parts[i] = asServerReads(part, o.tools[part.Tool])
		}
	}
	return parts
}

// gatePart adds a part to the call if the part passes.
func (c *checker) gatePart(ctx context.Context, call *passedCall, part meaning.Call, server offered) schemas.Decision {
	if part.Tool == schemas.UnknownTool {
		return schemas.Decision{Action: schemas.Block, Message: "Refused, because " + part.Cause + "."}
	}
	ev := part.Event(rand.Text())
	ev.Tool = server.prefix + part.Tool
	if isDestructive(server.tools[part.Tool]) {
		if err := c.tellDestructive(ctx, call.session, ev.Tool); err != nil {
			return schemas.Decision{Action: schemas.Block, Message: "Refused, because Proviso could not check it: " + err.Error()}
		}
	}

	decision, _ := call.session.Gate(ctx, ev)
	if decision.Action == schemas.Pass {
		call.parts, call.prompt = append(call.parts, schemas.Event{Tool: ev.Tool, CallID: ev.CallID}), cmp.Or(call.prompt, decision.Message)
	} else if part.Cause != "" {
		decision.Message += " A part of the call is unknown: " + part.Cause + "."
	}
	return decision
}

// tellDestructive sets the context key that the predicate Does reads. A token may not set it under a library that has no use for it.
func (c *checker) tellDestructive(ctx context.Context, session *gating.Session, tool string) error {
	err := session.SetContext(ctx, map[string]any{"destructive:" + tool: true})
	if !gating.IsStatus(err, http.StatusForbidden) {
		return err
	}
	c.unhinted.Do(func() {
		c.log.Warn("the gate does not take destructiveHint from this token, so no contract sees it", "tool", tool, "error", err)
	})
	return nil
}

func callEvent(params object) (schemas.Event, error) {
	ev := schemas.Event{Kind: schemas.Call, Args: object{}}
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

func (c *checker) gateResponse(m *message, call passedCall, response *message, definition object) *message {
	ev, err := returnEvent(call.tool, response)
	if err != nil {
		response, ev = errorResponse(m.id(), internalError, err), schemas.Event{Error: err.Error()}
	}

	decision := call.gateReturn(ev)
	prompt := cmp.Or(decision.Message, call.prompt)
	if redacted, found := gating.Redacted(decision); found {
		response, prompt = m.answer(redactedAnswer(response.result(), redacted, ev.Error != "", definition)), call.prompt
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

// gateReturn gives the result to each part of the call. It returns the objection, or a block if there are several.
func (call passedCall) gateReturn(ev schemas.Event) schemas.Decision {
	overall := schemas.Decision{Action: schemas.Pass}
	for _, part := range call.parts {
		ev.Kind, ev.Tool, ev.CallID = schemas.Return, part.Tool, part.CallID
		switch decision, _ := call.session.Gate(context.Background(), ev); {
		case overall.Action == schemas.Pass:
			overall = decision
		case decision.Action != schemas.Pass && !bytes.Equal(decision.Redacted, overall.Redacted):
			overall = schemas.Decision{Action: schemas.Block, Message: "The result was withheld.", Contracts: decision.Contracts}
		}
	}
	return overall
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

func suspensionKey(session *gating.Session, ev *schemas.Event, state any) string {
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
