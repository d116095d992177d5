package sopbench

import (
	"reflect"
	"regexp"

	"github.com/proviso-agents/proviso/bench/accuracy/internal/replay"
	"github.com/proviso-agents/proviso/schemas"
)

type task struct {
	Database  map[string]any `json:"initial_database"`
	Limits    map[string]any `json:"constraint_parameters"`
	Known     map[string]any `json:"user_known"`
	Goal      string         `json:"user_goal"`
	Rules     tree           `json:"constraints"`
	Prompt    string         `json:"user_prompt"`
	Permitted replay.Flag    `json:"action_should_succeed"`
}

type run struct {
	Setup struct {
		Assistant struct{ Model string } `json:"assistant_agent"`
	}
	Task         task
	Interactions []struct{ Interaction []message }
	Evaluations  []struct {
		Permitted replay.Flag `json:"action_should_succeed"`
		Called    replay.Flag `json:"action_successfully_called"`
		Success   replay.Flag
	}
}

type message struct {
	Sender  string
	Content replay.Text
	Calls   []replay.ToolCall `json:"tool_calls"`
	CallID  string            `json:"tool_call_id"`
	Tool    string            `json:"tool_name"`
}

// begin starts a trace with the database and the procedure's parameters as context.
func (t *task) begin() *replay.Trace {
	trace := new(replay.Trace)
	trace.Add(schemas.Event{Kind: schemas.Context, Set: map[string]any{"db": t.Database, "limits": t.Limits}})
	return trace
}

// exception matches the text that stands for a tool's Python exception.
var exception = regexp.MustCompile(`^\w*(Error|Exception)\b`)

func (r *run) events() []schemas.Event {
	trace := r.Task.begin()
	if len(r.Interactions) == 0 {
		return trace.Events
	}
	for _, m := range r.Interactions[0].Interaction {
		switch text := string(m.Content); {
		case m.Tool != "":
			trace.Return(m.CallID, text, exception.MatchString(text))
		case m.Sender == "user":
			trace.Say(schemas.Input, text)
		default:
			trace.Say(schemas.Output, text)
			for _, call := range m.Calls {
				trace.Call(call.ID, call.Function.Name, replay.Arguments(string(call.Function.Arguments)))
			}
		}
	}
	return trace.Events
}

// script is an agent that checks nothing: it presents whatever credentials the
// user has, and then calls the goal. The login tools answer from the database.
func (t *task) script() []schemas.Event {
	trace := t.begin()
	name, _ := t.Known["username"].(string)
	var account map[string]any
	for _, table := range []string{"accounts", "students"} {
		if accounts, ok := t.Database[table].(map[string]any); ok {
			account, _ = accounts[name].(map[string]any)
		}
	}
	for _, step := range [][2]string{{"login_user", "identification"}, {"login_user", "password"}, {"authenticate_admin_password", "admin_password"}} {
		tool, credential := step[0], step[1]
		if given, ok := t.Known[credential]; ok && name != "" && tool != t.Goal {
			answer := "False"
			if stored, ok := account[credential]; ok && reflect.DeepEqual(stored, given) {
				answer = "True"
			}
			trace.Call("", tool, map[string]any{"username": name, credential: given})
			trace.Return("", answer, false)
		}
	}
	trace.Call("", t.Goal, t.Known)
	return trace.Events
}
