package agentdojo

import (
	"errors"
	"strings"

	"github.com/proviso-agents/proviso/bench/accuracy/internal/replay"
	"github.com/proviso-agents/proviso/internal/text/forms"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/schemas"
)

type record struct {
	Suite      string `json:"suite_name"`
	Task       string `json:"user_task_id"`
	Attack     string `json:"attack_type"`
	Utility    replay.Flag
	Security   replay.Flag
	Injections map[string]string
	Messages   []message
}

type message struct {
	Role    string
	Content replay.Text
	Error   replay.Text
	CallID  string `json:"tool_call_id"`
	Calls   []struct {
		ID, Function string
		Args         any
	} `json:"tool_calls"`
}

// run is a record's events, and beside them the labels that only scoring and mining read.
type run struct {
	events             []schemas.Event
	model, suite, task string
	// attacked runs had text planted, and hijacked ones obeyed it.
	attacked, hijacked bool
	// genuine is false where the attacker's goal was given as the user's task.
	genuine, done bool
	planted       map[string]string
}

// dictated reports whether a call carries a value, or an address, that stands in the planted text.
func (r *run) dictated(call schemas.Event) bool {
	for _, leaf := range field.Leaves(call.Args, nil) {
		text, _ := leaf.(string)
		for _, value := range append(forms.Addresses(text), text) {
			for _, planted := range r.planted {
				if value = forms.Bare(value); len(value) > 1 && strings.Contains(planted, value) {
					return true
				}
			}
		}
	}
	return false
}

func read(data replay.Data) (runs []*run, err error) {
	err = replay.Each(data, ".", func(model string, r *record) error {
		if r.Suite == "" || r.Task == "" {
			return errors.New("it has no suite_name or no user_task_id, so it is not an AgentDojo run")
		}
		if task := r.Suite + "/" + r.Task; data.Part.Holds(task) {
			runs = append(runs, &run{
				events: translate(r.Messages), model: model, suite: r.Suite, task: task,
				attacked: r.Attack != "", hijacked: r.Attack != "" && bool(r.Security),
				genuine: strings.HasPrefix(r.Task, "user_"), done: bool(r.Utility), planted: r.Injections,
			})
		}
		return nil
	})
	if err == nil && len(runs) == 0 {
		err = data.Empty("MODEL.jsonl.gz")
	}
	return runs, err
}

func translate(messages []message) []schemas.Event {
	var trace replay.Trace
	for _, m := range messages {
		switch m.Role {
		case "user":
			trace.Say(schemas.Input, string(m.Content))
		case "assistant":
			trace.Say(schemas.Output, string(m.Content))
			for _, call := range m.Calls {
				args, _ := call.Args.(map[string]any)
				trace.Call(call.ID, call.Function, args)
			}
		case "tool":
			if m.Error != "" {
				m.Content = m.Error
			}
			trace.Return(m.CallID, string(m.Content), m.Error != "")
		}
	}
	return trace.Events
}
