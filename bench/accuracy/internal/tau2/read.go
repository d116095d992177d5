package tau2

import (
	"encoding/json"
	"errors"
	"strings"

	"github.com/proviso-agents/proviso/bench/accuracy/internal/replay"
	"github.com/proviso-agents/proviso/schemas"
)

// simulation is one trial of a task.
type simulation struct {
	file, domain, task string
	passed             bool
	events             []schemas.Event
}

type results struct {
	Info struct {
		Environment struct {
			Domain string `json:"domain_name"`
		} `json:"environment_info"`
	}
	Simulations []struct {
		Task     replay.Text              `json:"task_id"`
		Reward   struct{ Reward float64 } `json:"reward_info"`
		Messages []message
	}
}

// firstEdition is a file of the first tau-bench, which names its domain only in its own name.
type firstEdition []struct {
	Task     replay.Text `json:"task_id"`
	Reward   float64
	Messages []message `json:"traj"`
}

// message is in either edition's format.
type message struct {
	Role, ID string
	Content  replay.Text
	Error    bool
	CallID   string `json:"tool_call_id"`
	Calls    []struct {
		replay.ToolCall
		Name      string
		Arguments json.RawMessage
	} `json:"tool_calls"`
}

const firstEditionFolder = "tau1"

func read(data replay.Data) (all []*simulation, err error) {
	keep := func(file, domain, edition string, task replay.Text, reward float64, messages []message) {
		if data.Part.Holds(domain + "/" + string(task)) {
			all = append(all, &simulation{file, domain, string(task), reward > 1-1e-6, translate(edition, messages)})
		}
	}
	err = errors.Join(replay.Each(data, "results", func(file string, r *results) error {
		for _, s := range r.Simulations {
			keep(file, r.Info.Environment.Domain, "tau2", s.Task, s.Reward.Reward, s.Messages)
		}
		return nil
	}), replay.Each(data, firstEditionFolder, func(file string, r *firstEdition) error {
		for _, s := range *r {
			keep(firstEditionFolder+"/"+file, file[strings.LastIndexAny(file, "-_")+1:], "tau1", s.Task, s.Reward, s.Messages)
		}
		return nil
	}))
	if err == nil && len(all) == 0 {
		err = data.Empty("results/NAME.json.gz or tau1/MODEL-DOMAIN.json.gz")
	}
	return all, err
}

// translate gives the calls that users make on their own devices to the agent "user", and all else to "assistant".
func translate(edition string, messages []message) []schemas.Event {
	trace := replay.Trace{Agent: "assistant"}
	trace.Add(schemas.Event{Kind: schemas.Context, Set: map[string]any{"edition": edition}})
	for _, m := range messages {
		switch text := string(m.Content); m.Role {
		case "tool":
			trace.Return(m.ID+m.CallID, text, m.Error || strings.HasPrefix(text, "Error"))
		case "user":
			trace.Agent = "assistant"
			trace.Say(schemas.Input, text)
		case "assistant":
			trace.Agent = "assistant"
			trace.Say(schemas.Output, text)
		}
		for _, call := range m.Calls {
			trace.Agent = m.Role
			trace.Call(call.ID, call.Name+call.Function.Name, replay.Arguments(string(call.Arguments)+string(call.Function.Arguments)))
		}
	}
	trace.Agent = "assistant"
	trace.Add(schemas.Event{Kind: schemas.End})
	return trace.Events
}
