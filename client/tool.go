package client

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/proviso-agents/proviso/internal/text/plainjson"
	"github.com/proviso-agents/proviso/schemas"
)

// Call is a model's request to run a tool.
type Call struct {
	Tool string
	// ID is the model's id for the call. The default is a random one.
	ID string
	// Args must marshal to a JSON object; a [json.RawMessage] will do. Nil means none.
	Args any
}

// Outcome is what became of a call.
type Outcome[R any] struct {
	// Ran says that the tool was started.
	Ran bool
	// Decision is the last one made: on the call if it was refused, else on its return.
	Decision schemas.Decision
	// Result and Err are the tool's, less what was redacted. Both are zero after a refusal.
	Result R
	Err    error
	// Text is for the model: the refusal, or else the result or error followed by any prompt.
	Text string
	// Redacted says that Result or Err is the redacted form. If that does not
	// fit the type R, the outcome is a refusal whose Text holds it.
	Redacted bool
}

// Refused says that the call was not run or its result was withheld.
func (o Outcome[R]) Refused() bool { return o.Decision.Action != schemas.Pass && !o.Redacted }

// Wrap returns a tool that is gated in the session.
func Wrap[A, R any](s *Session, tool string, run func(context.Context, A) (R, error)) func(context.Context, A) Outcome[R] {
	return func(ctx context.Context, args A) Outcome[R] {
		return Run(ctx, s, Call{Tool: tool, Args: args}, func(ctx context.Context) (R, error) { return run(ctx, args) })
	}
}

// Run gates a call, runs it if it passes, and gates its result, inside a GenAI
// execute_tool span. A panic in the tool is reported as its failure, and goes on.
func Run[R any](ctx context.Context, s *Session, call Call, run func(context.Context) (R, error)) Outcome[R] {
	ev := schemas.Event{Kind: schemas.Call, Tool: call.Tool, CallID: cmp.Or(call.ID, rand.Text())}
	ctx, span := s.startSpan(ctx, &ev)
	defer span.End()
	asked := s.ask(ctx, &ev, call.Args)
	span.SetAttributes(attribute.String("proviso.action", string(asked.Action)), attribute.String("proviso.event_id", asked.Event))
	if asked.Action != schemas.Pass {
		span.SetAttributes(attribute.StringSlice("proviso.contracts", asked.Contracts))
		return Outcome[R]{Decision: asked, Text: asked.Message}
	}

	// The gate must hear how the call ended even if the caller has stopped waiting.
	finish := func(result any, failure error) schemas.Decision {
		answer := ev
		answer.Kind, answer.Args, answer.Result = schemas.Return, nil, result
		if failure != nil {
			answer.Result, answer.Error = nil, cmp.Or(failure.Error(), "error")
			span.SetStatus(codes.Error, "the tool failed")
			span.SetAttributes(attribute.String("error.type", fmt.Sprintf("%T", failure)))
		}
		decision, _ := s.Gate(context.WithoutCancel(ctx), answer)
		span.SetAttributes(attribute.String("proviso.result_action", string(decision.Action)))
		return decision
	}
	returned := false
	defer func() {
		if !returned {
			finish(nil, errors.New("the tool panicked"))
		}
	}()
	result, err := run(ctx)
	returned = true

	outcome := Outcome[R]{Ran: true, Result: result, Err: err}
	var value any
	if err == nil {
		value, outcome.Text, outcome.Err = capture(result)
	}
	if outcome.Err != nil {
		// What came with an error is not checked, so it is not handed on.
		outcome.Result, outcome.Text = *new(R), "Error: "+outcome.Err.Error()
	}
	outcome.Decision = finish(value, outcome.Err)
	if outcome.Refused() {
		return withheld[R](outcome.Decision, outcome.Err != nil, asked.Message)
	}
	if prompt := cmp.Or(outcome.Decision.Message, asked.Message); prompt != "" {
		outcome.Text += "\n\n" + prompt
	}
	return outcome
}

// withheld is the outcome of a call whose return did not pass as it was.
func withheld[R any](decision schemas.Decision, failed bool, prompt string) Outcome[R] {
	outcome := Outcome[R]{Ran: true, Decision: decision, Text: decision.Message}
	if !failed {
		outcome.Result, outcome.Redacted = redactedAs[R](decision)
	} else if text, found := redactedAs[string](decision); found {
		outcome.Err, outcome.Text, outcome.Redacted = errors.New(text), "Error: "+text, true
	}
	if outcome.Redacted && prompt != "" {
		outcome.Text += "\n\n" + prompt
	}
	return outcome
}

// redactedAs returns a decision's redacted content as a new value of type T. It undoes capture.
func redactedAs[T any](decision schemas.Decision) (value T, found bool) {
	if decision.Action != schemas.Suppress || decision.Redacted == nil {
		return value, false
	}
	if raw, isBytes := any(&value).(*[]byte); isBytes {
		text, found := redactedAs[string](decision)
		if found {
			*raw = []byte(text)
		}
		return value, found
	}

	decoder := json.NewDecoder(bytes.NewReader(decision.Redacted))
	decoder.UseNumber()
	if decoder.Decode(&value) != nil {
		return *new(T), false
	}
	return value, true
}

func (s *Session) ask(ctx context.Context, ev *schemas.Event, args any) schemas.Decision {
	refusal := func(cause error) schemas.Decision {
		return schemas.Decision{Session: s.id, Action: schemas.Block, Contracts: []string{}, Message: "The call was not run: " + cause.Error()}
	}
	value, _, err := capture(args)
	if value == (schemas.Null{}) {
		value = map[string]any{}
	}
	ev.Args, _ = value.(map[string]any)
	if ev.Args == nil {
		return refusal(cmp.Or(err, errors.New("its arguments are not a JSON object")))
	}
	decision, _ := s.Gate(ctx, *ev)
	if decision.Action == schemas.Pass && ctx.Err() != nil {
		s.abandon(ctx, ev)
		return refusal(ctx.Err())
	}
	return decision
}

// capture returns a Go value as the gate and as the model will read it.
func capture(value any) (captured any, text string, err error) {
	switch value := value.(type) {
	case string:
		return value, value, nil
	case []byte: // as base64, no pattern would match it
		return string(value), string(value), nil
	}
	encoded, err := plainjson.Marshal(value)
	if err != nil {
		return nil, "", fmt.Errorf("the value cannot be checked: %w", err)
	}
	captured, err = schemas.DecodeValue(encoded)
	if err != nil {
		return nil, "", fmt.Errorf("the value %w", err)
	}
	if captured == nil {
		captured = schemas.Null{}
	}
	return captured, string(encoded), nil
}

// startSpan leaves arguments and results off the span: the gate has them already.
func (s *Session) startSpan(ctx context.Context, ev *schemas.Event) (context.Context, trace.Span) {
	ctx, span := s.client.tracer.Start(ctx, "execute_tool "+ev.Tool, trace.WithAttributes(
		attribute.String("gen_ai.operation.name", "execute_tool"),
		attribute.String("gen_ai.tool.name", ev.Tool),
		attribute.String("gen_ai.tool.call.id", ev.CallID),
		attribute.String("gen_ai.conversation.id", s.id),
	))
	if agent := s.client.options.Agent; agent != "" {
		span.SetAttributes(attribute.String("gen_ai.agent.name", agent))
	}
	if s.user != "" {
		span.SetAttributes(attribute.String("user.id", s.user))
	}
	if ids := span.SpanContext(); ids.IsValid() {
		ev.TraceID, ev.SpanID = ids.TraceID().String(), ids.SpanID().String()
	}
	return ctx, span
}
