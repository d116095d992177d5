package spans

import (
	"cmp"
	"strings"
)

// logfire is Logfire's integrations with the OpenAI Agents SDK, with model clients and with MCP.
var logfire = dialect{
	name:           "logfire",
	read:           readLogfire,
	setting:        "leave trace_include_sensitive_data on, and check Logfire's scrubbing",
	sessionSetting: "set session.id with logfire.set_baggage",
}

func readLogfire(s *span, f *draft) bool {
	template := s.text("logfire.msg_template")
	if template == "" {
		return false
	}
	opens := func(opening string) bool { return strings.HasPrefix(template, opening) }
	switch {
	case s.text("logfire.span_type") == "pending_span":
		// The span is sent again when it ends.
	case s.text("logfire.span_type") == "log":
		return !namesCall(template)
	case opens("Function: "):
		f.Role, s.arguments = Tool, literal
		f.Call = Call{Tool: s.text("name"), Args: s.content("input"), Result: s.content("output")}
		if f.Call.Args == (Content{Whole, "null"}) {
			f.Call.Args, f.Call.Result = Content{State: Redacted}, Content{State: Redacted}
		}
	case opens("MCP request: tools/call"), opens("MCP server handle request: tools/call"):
		request := s.content("request").object()
		params := firstField(request, "params")
		f.Role, f.Transport, s.arguments = Tool, true, literal
		f.Call = Call{Tool: textField(params, "name"), Args: contentOf(field(params, "arguments")), Result: s.content("response")}
	case opens("Handoff: "):
		f.Role, f.NotRun = Tool, handoff
	case opens("Agent run: "):
		f.Role, f.Agent, f.Input.State = Agent, cmp.Or(s.text("name"), s.text("gen_ai.agent.name")), Elsewhere
	case opens("Responses API with "), opens("Chat completion with "), opens("Chat Completion with "), opens("Message with "):
		f.Role = Model
		readGenAIMessages(s, f)
	default:
		return opens("OpenAI Agents trace") || opens("Guardrail ") || opens("MCP: list tools") || opens("MCP request: ") ||
			opens("Embedding Creation") || opens("Task: ") || opens("Turn ")
	}
	return true
}
