package tracefile

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/internal/traces/messages"
)

// isATIF recognises a trajectory in Harbor's Agent Trajectory Interchange Format.
func isATIF(log map[string]any) bool {
	return strings.HasPrefix(messages.Scalar(log, "schema_version"), "ATIF") || log["steps"] != nil && log["agent"] != nil
}

func readATIF(log map[string]any) (c conversation, err error) {
	c = conversation{standsAlone: true, session: messages.Scalar(log, "session_id", "trajectory_id"), tools: toolNames(field(log, "agent", "tool_definitions"))}
	c.prompt, err = readATIFSteps(log)
	if err != nil || slices.ContainsFunc(c.prompt, func(e entry) bool { return e.Usage.Tokens > 0 }) {
		return c, err
	}

	totals := objectOr(log["final_metrics"], nil)
	usage := messages.ReadUsage(map[string]any{"input_tokens": totals["total_prompt_tokens"], "output_tokens": totals["total_completion_tokens"]})
	c.prompt = withTotal(c.prompt, usage)
	return c, nil
}

// withTotal ends a run's entries with its tokens, where the turns have no counts of their own.
func withTotal(entries []entry, total messages.Usage) []entry {
	if total.Tokens == 0 {
		return entries
	}
	for i := range entries {
		entries[i].usageFollows = true
	}
	return append(entries, entry{Message: messages.Message{Role: messages.System, Usage: total}, usageFollows: true, usageIsTotal: true})
}

// readATIFSteps puts each sub-agent's steps before the result that refers to them, and the rest at the end.
func readATIFSteps(trajectory map[string]any) (entries []entry, err error) {
	subagents := objectsIn(trajectory["subagent_trajectories"])
	for i, step := range objectsIn(trajectory["steps"]) {
		first := len(entries)
		e, err := readATIFMessage(step)
		if err != nil {
			return nil, fmt.Errorf("step %d: %w", i+1, err)
		}
		entries = append(entries, e)

		results := objectsIn(field(step, "observation", "results"))
		for _, result := range results {
			for _, reference := range objectsIn(result["subagent_trajectory_ref"]) {
				at := slices.IndexFunc(subagents, func(subagent map[string]any) bool { return refersTo(reference, subagent) })
				if at < 0 {
					if e.Role == messages.Assistant {
						entries = append(entries, unreadEntry("a sub-agent's trajectory in another file"))
					}
					continue
				}
				entries, err = appendSubagent(entries, subagents[at])
				if err != nil {
					return nil, err
				}
				subagents = slices.Delete(subagents, at, at+1)
			}
			entries = append(entries, readATIFResult(result, &e, len(results)))
		}

		when, _ := time.Parse(time.RFC3339Nano, messages.Scalar(step, "timestamp")) // Without one, the events have no time.
		for j := first; j < len(entries); j++ {
			if entries[j].time.IsZero() {
				entries[j].time = when
			}
		}
	}
	for _, subagent := range subagents {
		entries, err = appendSubagent(entries, subagent)
		if err != nil {
			return nil, err
		}
	}
	return entries, nil
}

func refersTo(reference, trajectory map[string]any) bool {
	key := "session_id"
	if reference["trajectory_id"] != nil {
		key = "trajectory_id"
	}
	return messages.Scalar(reference, key) == messages.Scalar(trajectory, key)
}

func appendSubagent(entries []entry, trajectory map[string]any) ([]entry, error) {
	steps, err := readATIFSteps(trajectory)
	if err != nil {
		return nil, fmt.Errorf("in a sub-agent's trajectory, %w", err)
	}
	for i := range steps {
		steps[i].delegated = true
	}
	return append(entries, steps...), nil
}

func readATIFMessage(step map[string]any) (entry, error) {
	source := messages.Scalar(step, "source")
	role := map[string]string{"system": "system", "user": "user", "agent": "assistant"}[strings.ToLower(source)]
	if role == "" {
		return entry{}, fmt.Errorf("the source %.40q is not one of system, user, agent", source)
	}

	e := entryOf(role, step["message"])
	e.Usage = messages.ReadUsage(objectOr(step["metrics"], nil))
	e.delegated = field(step, "extra", "is_sidechain") == true
	for _, call := range objectsIn(step["tool_calls"]) {
		e.Parts = append(e.Parts, messages.Part{
			Kind: messages.Call, Tool: messages.Scalar(call, "function_name"), ID: messages.Scalar(call, "tool_call_id"), Value: call["arguments"],
		})
	}
	return e, nil
}

// readATIFResult reads one of a step's results. One that names no call is the only call's, or what they all printed.
func readATIFResult(result map[string]any, step *entry, results int) entry {
	id := messages.Scalar(result, "source_call_id")
	if id == "" && step.Role != messages.Assistant {
		return relayedEntry(result["content"])
	}
	message := map[string]any{"role": "tool", "content": result["content"], "tool_call_id": id, "is_error": field(result, "extra", "is_error")}
	e := entry{Message: messages.Decode(message), delegated: step.delegated}
	if calls := step.countCalls(); id == "" && results == 1 && calls > 1 {
		e.Parts[0].InCode = true
		e.Parts = slices.Repeat(e.Parts[:1], calls)
	}
	return e
}
