package dialect

import (
	"cmp"
	"strings"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// unwrapToolMessage replaces a result that is a LangChain ToolMessage by its
// content, and takes the call's name and id from it.
func unwrapToolMessage(call *fact.Call) {
	if !strings.Contains(call.Result.Text, "tool_call_id") {
		return
	}
	var message any = call.Result.Object()
	for _, wrapper := range []string{"output", "kwargs", "data"} {
		if inner, isObject := field(message, wrapper).(map[string]any); isObject {
			message = inner
		}
	}
	id, body := textField(message, "tool_call_id"), field(message, "content")
	if id == "" || body == nil {
		return
	}
	call.Tool, call.ID = cmp.Or(call.Tool, textField(message, "name")), cmp.Or(call.ID, id)
	call.Result = fact.ContentOf(body)
	if textField(message, "status") == "error" {
		call.Error = cmp.Or(call.Result.Text, "error")
	}
}

// langGraphHints reads the call in the input of a LangGraph node, which has its
// name and arguments even when the tool fails.
func langGraphHints(input string) []fact.Hint {
	if !strings.Contains(input, `"lg_tool_call"`) {
		return nil
	}
	return callsIn(fact.FromAttribute(input).Object()["lg_tool_call"], fact.Dispatched)
}
