package tracefile

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/proviso-agents/proviso/internal/traces/messages"
	"github.com/proviso-agents/proviso/internal/value/content"
)

// shareGPTRoles holds the speakers that ShareGPT names in its own way.
var shareGPTRoles = map[string]string{
	"chatgpt": "assistant", "bing": "assistant", "bard": "assistant",
	"function_response": "tool", "function-response": "tool", "function_result": "tool",
}

func isShareGPTTurn(turn map[string]any) bool {
	_, hasValue := turn["value"]
	return turn["from"] != nil && hasValue
}

func shareGPTTurns(log map[string]any) []any {
	if turns, isList := log["conversations"].([]any); isList {
		return turns
	}
	for _, key := range []string{"conversation", "messages", "items"} {
		if turns, _ := log[key].([]any); len(turns) > 0 && isShareGPTTurn(objectOr(turns[0], nil)) {
			return turns
		}
	}
	return nil
}

// readShareGPT reads one conversation. Of a pair of preferences it takes the chosen reply.
func readShareGPT(log map[string]any) (conversation, error) {
	c := conversation{standsAlone: true, session: messages.Scalar(log, "session", "session_id", "id"), user: userOf(log), tools: toolNames(log["tools"])}
	c.prompt = []entry{entryOf("system", log["system"])}
	turns := shareGPTTurns(log)
	if chosen := objectOr(log["chosen"], nil); chosen != nil {
		turns = append(slices.Clip(turns), chosen)
	}

	for i, turn := range turns {
		var entries []entry
		var err error
		if fields := objectOr(turn, nil); isShareGPTTurn(fields) {
			entries, err = readShareGPTTurn(fields, c.prompt[len(c.prompt)-1].countCalls())
		} else {
			entries, err = readEntries(turn)
		}
		if err != nil {
			return c, fmt.Errorf("turn %d: %w", i+1, err)
		}
		c.prompt = append(c.prompt, entries...)
	}
	return c, nil
}

func (e entry) countCalls() (calls int) {
	for _, part := range e.Parts {
		if part.Kind == messages.Call {
			calls++
		}
	}
	return calls
}

// readShareGPTTurn takes the number of calls in the turn before, since one observation holds the results of them all.
func readShareGPTTurn(turn map[string]any, calls int) (entries []entry, err error) {
	from, value := messages.Scalar(turn, "from"), turn["value"]
	text, isText := value.(string)
	decoded := value
	if isText {
		decoded, _ = content.Literal(text)
	}

	if from == "function_call" || from == "function-call" || from == "tool_call" {
		e := entry{Message: messages.Decode(map[string]any{"role": "assistant", "tool_calls": decoded})}
		if !e.hasCall() {
			e.Parts = []messages.Part{{Kind: messages.Call}}
		}
		return []entry{e}, nil
	}

	message := map[string]any{"role": cmp.Or(shareGPTRoles[from], from), "content": value}
	for _, key := range []string{"tool_calls", "tool_call_id", "name"} {
		if turn[key] != nil {
			message[key] = turn[key]
		}
	}
	entries, err = readEntries(message)
	if err != nil || entries[0].Role != messages.Tool || !isText || turn["tool_call_id"] != nil {
		return entries, err
	}

	var results []any
	if each, _ := decoded.([]any); calls > 1 && len(each) == calls {
		results = each
	} else {
		for _, response := range messages.SplitResponses(text) {
			results = append(results, response)
		}
	}
	entries[0].Parts = nil
	for _, result := range results {
		entries[0].Parts = append(entries[0].Parts, messages.Part{Kind: messages.Result, Tool: messages.Scalar(turn, "name"), Value: result})
	}
	return entries, nil
}
