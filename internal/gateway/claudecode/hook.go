// Package claudecode answers Claude Code's hooks from the gate.
//
// Claude Code runs the tool when a hook fails, times out or prints something
// that it cannot read, so every failure here becomes a refusal that it can.
package claudecode

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/schemas"
)

// The hook events that are gated.
const (
	preToolUse         = "PreToolUse"
	postToolUse        = "PostToolUse"
	postToolUseFailure = "PostToolUseFailure"
	permissionDenied   = "PermissionDenied"
	userPromptSubmit   = "UserPromptSubmit"
	stop               = "Stop"
	sessionEnd         = "SessionEnd"
)

// Input is what Claude Code gives a hook.
type Input map[string]any

// Parse reads a hook's input.
func Parse(data []byte) (Input, error) {
	value, err := schemas.DecodeValue(data)
	if err != nil {
		return nil, fmt.Errorf("the hook's input %w", err)
	}
	fields, _ := value.(map[string]any)
	if Input(fields).name() == "" {
		return nil, errors.New("the hook's input has no hook_event_name")
	}
	return fields, nil
}

func (in Input) text(key string) string {
	text, _ := in[key].(string)
	return text
}

func (in Input) name() string { return in.text("hook_event_name") }

// event starts an event. A deferred call fires its hooks again, so the id
// is the same for the same tool use with the same content.
func (in Input) event(kind schemas.Kind) schemas.Event {
	ev := schemas.Event{Kind: kind}
	if in.text("agent_id") != "" {
		ev.Depth = 1
	}
	if kind == schemas.Call || kind == schemas.Return {
		ev.Tool, ev.CallID = in.text("tool_name"), in.text("tool_use_id")
		if ev.CallID != "" {
			content, _ := json.Marshal([]any{ev.Tool, in["tool_input"], in["tool_response"], in["error"]}) // it was decoded from JSON
			sum := sha256.Sum256(content)
			ev.ID = fmt.Sprintf("%s:%s:%x", ev.CallID, kind, sum[:6])
		}
	}
	return ev
}

// Answer gates a hook's event and returns what to print.
func Answer(ctx context.Context, gate *client.Client, in Input) Output {
	if in.text("session_id") == "" {
		return in.Failure(errors.New("the hook's input has no session_id"))
	}
	session := gate.Session(in.text("session_id"))
	switch in.name() {
	case preToolUse:
		return in.beforeTool(ctx, session)
	case postToolUse, postToolUseFailure, permissionDenied:
		return in.afterTool(ctx, session)
	case userPromptSubmit:
		ev := in.event(schemas.Input)
		ev.Text, ev.Partial = in.text("prompt"), in["prompt"] == nil
		return in.decide(ctx, session, ev)
	case stop:
		return in.beforeStop(ctx, session)
	case sessionEnd:
		// Partial, because `claude --resume` goes on under the same id.
		_, _ = session.Gate(ctx, schemas.Event{Kind: schemas.End, Partial: true}) // nothing is left to refuse
	}
	return Output{}
}

func (in Input) decide(ctx context.Context, session *client.Session, ev schemas.Event) Output {
	decision, _ := session.Gate(ctx, ev)
	if decision.Action != schemas.Pass {
		return in.refusal(decision.Message)
	}
	if ev.Kind == schemas.Call {
		return Output{} // the return's decision repeats the prompt, when it is due
	}
	return in.prompt(decision.Message)
}

func (in Input) beforeTool(ctx context.Context, session *client.Session) Output {
	ev := in.event(schemas.Call)
	ev.Args, _ = in["tool_input"].(map[string]any)
	if ev.Tool == "" || ev.Args == nil {
		return in.Failure(errors.New("the hook's input needs a tool_name, and a tool_input that is an object"))
	}
	if cwd := in.text("cwd"); cwd != "" {
		decision, err := session.Gate(ctx, schemas.Event{Kind: schemas.Context, Set: map[string]any{"cwd": cwd}})
		// An agent's token may set cwd only if the library says so.
		var status *client.StatusError
		forbidden := errors.As(err, &status) && status.Status == http.StatusForbidden
		if err != nil && !forbidden && decision.Action != schemas.Pass {
			return in.Failure(err)
		}
	}
	return in.decide(ctx, session, ev)
}

func (in Input) afterTool(ctx context.Context, session *client.Session) Output {
	ev := in.event(schemas.Return)
	switch response, captured := in["tool_response"]; {
	case in.name() == permissionDenied:
		ev.Error = "the call was not run: permission was denied"
	case in.name() == postToolUseFailure:
		ev.Error = cmp.Or(in.text("error"), "error")
	case captured && response == nil:
		ev.Result = schemas.Null{}
	default:
		ev.Result = response
	}
	return in.decide(ctx, session, ev)
}

// beforeStop ends a turn, not the session.
func (in Input) beforeStop(ctx context.Context, session *client.Session) Output {
	var reasons []string
	if ev := in.event(schemas.Output); in.text("last_assistant_message") != "" {
		ev.Text = in.text("last_assistant_message")
		switch decision, err := session.Gate(ctx, ev); {
		case decision.Action == schemas.Pass:
		case err != nil:
			return in.Failure(err)
		default:
			reasons = append(reasons, decision.Message)
		}
	}
	owed, err := session.Owed(ctx)
	if err != nil {
		return in.Failure(err)
	}
	for _, obligation := range owed {
		if !obligation.Shadow {
			reasons = append(reasons, obligation.Prompt)
		}
	}
	if len(reasons) == 0 {
		return Output{}
	}
	return in.refusal(strings.Join(reasons, "\n"))
}
