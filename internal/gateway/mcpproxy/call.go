package mcpproxy

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/proviso-agents/proviso/schemas"
)

const (
	// orderWait bounds how long a call waits behind one that waits for a person.
	orderWait = time.Second
	// suspensionTime is how long a pass stays good while the server waits for the user's input.
	suspensionTime = 10 * time.Minute
)

// passedCall is a call that the gate has recorded and that has no return yet.
type passedCall struct{ tool, id, prompt string }

type suspendedCall struct {
	passedCall
	until time.Time
}

// serveCall gates calls in the order they came, and runs them concurrently.
func (p *proxy) serveCall(r *request, previous <-chan struct{}, decided func()) {
	defer p.open.Done()
	defer decided()
	if previous != nil {
		select {
		case <-previous:
		case <-time.After(orderWait):
		}
	}
	ev, err := callEvent(r.params())
	if err != nil {
		r.finish(errorResponse(r.id(), invalidParams, err))
		return
	}
	call, resumed := p.resume(&ev, r.params()["requestState"])
	if !resumed {
		decision, _ := p.session.Gate(r.ctx, ev)
		if decision.Action != schemas.Pass {
			p.log.Info("refused", "tool", ev.Tool, "action", decision.Action, "contracts", decision.Contracts)
			r.finish(r.refusal(decision.Message))
			return
		}
		call = passedCall{ev.Tool, ev.CallID, decision.Message}
	}
	if r.ctx.Err() == nil {
		r.forward(compose(r.fields))
	}
	decided()
	response := r.await()
	switch {
	case response == nil:
		p.gateReturn(call, schemas.Event{Error: "the call was cancelled"})
		r.finish(nil)
	case needsInput(response):
		p.suspend(call, &ev, response)
		r.finish(compose(response.fields))
	default:
		r.finish(p.gateResponse(r, call, response))
	}
}

// await returns the server's response, or nil if the call is cancelled first.
func (r *request) await() *message {
	select {
	case response := <-r.response:
		return response
	case <-r.ctx.Done():
		r.settle(nil)
	}
	select {
	case <-r.settled:
		return <-r.response
	default:
		return nil
	}
}

func callEvent(params object) (schemas.Event, error) {
	ev := schemas.Event{Kind: schemas.Call, CallID: rand.Text(), Args: object{}}
	if ev.Tool, _ = params["name"].(string); ev.Tool == "" {
		return ev, errors.New("tools/call needs params.name")
	}
	if params["arguments"] != nil {
		if ev.Args, _ = params["arguments"].(object); ev.Args == nil {
			return ev, errors.New("params.arguments must be an object")
		}
	}
	if params["task"] != nil {
		return ev, errors.New("a task's result cannot be checked; call the tool without params.task")
	}
	return ev, exactKeys(params, "name", "arguments", "task")
}

func (p *proxy) gateResponse(r *request, call passedCall, response *message) *message {
	ev, err := returnEvent(response)
	if err != nil {
		response, ev = errorResponse(r.id(), internalError, err), schemas.Event{Error: err.Error()}
	}
	decision := p.gateReturn(call, ev)
	if decision.Action != schemas.Pass {
		p.log.Info("withheld a result", "tool", call.tool, "contracts", decision.Contracts)
		return r.refusal(decision.Message)
	}
	result, _ := response.fields["result"].(object)
	if prompt := cmp.Or(decision.Message, call.prompt); prompt != "" && result != nil {
		content, _ := result["content"].([]any)
		result["content"] = append(content, textBlock(prompt))
	}
	return compose(response.fields)
}

func (p *proxy) gateReturn(call passedCall, ev schemas.Event) schemas.Decision {
	ev.Kind, ev.Tool, ev.CallID = schemas.Return, call.tool, call.id
	decision, _ := p.session.Gate(context.WithoutCancel(p.ctx), ev)
	return decision
}

func textBlock(text string) object { return object{"type": "text", "text": text} }

// refusal is a tool error, which the model reads, and not a protocol error, which it may never see.
func (r *request) refusal(text string) *message {
	result := object{"content": []any{textBlock(text)}, "isError": true}
	if r.statelessVersion() != "" {
		result["resultType"] = "complete"
	}
	return compose(object{"jsonrpc": "2.0", "id": r.id(), "result": result})
}

// needsInput says that the server wants the user's input, and then the same call again.
func needsInput(response *message) bool {
	result, _ := response.fields["result"].(object)
	content, isList := result["content"].([]any)
	return result["resultType"] == "input_required" && result["structuredContent"] == nil && response.fields["error"] == nil &&
		len(content) == 0 && (isList || result["content"] == nil) && exactKeys(result, resultKeys...) == nil
}

func suspensionKey(ev *schemas.Event, state any) string {
	text, _ := state.(string)
	return string(encode([]any{ev.Tool, ev.Args, text}))
}

// suspend keeps a pass for the call's next round, so that the rounds count as one call.
func (p *proxy) suspend(call passedCall, ev *schemas.Event, response *message) {
	key := suspensionKey(ev, response.fields["result"].(object)["requestState"])
	p.mu.Lock()
	displaced, taken := p.suspended[key]
	p.suspended[key] = suspendedCall{call, time.Now().Add(suspensionTime)}
	p.mu.Unlock()
	if taken {
		p.failWithoutInput(displaced)
	}
}

func (p *proxy) resume(ev *schemas.Event, state any) (passedCall, bool) {
	key := suspensionKey(ev, state)
	p.mu.Lock()
	call, found := p.suspended[key]
	delete(p.suspended, key)
	p.mu.Unlock()
	if found && time.Now().After(call.until) {
		p.failWithoutInput(call)
		found = false
	}
	return call.passedCall, found
}

func (p *proxy) failSuspended() {
	for _, call := range p.suspended {
		p.failWithoutInput(call)
	}
}

func (p *proxy) failWithoutInput(call suspendedCall) {
	p.gateReturn(call.passedCall, schemas.Event{Error: "the call never got the input that it asked for"})
}
