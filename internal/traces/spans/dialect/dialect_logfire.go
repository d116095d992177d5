package dialect

import (
	"cmp"
	"strings"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// logfire is Logfire's integrations with the OpenAI Agents SDK, with model clients and with MCP.
var logfire = Dialect{
	Name:           "logfire",
	read:           readLogfire,
	ContentSetting: "leave trace_include_sensitive_data on, and check Logfire's scrubbing",
	SessionSetting: "set session.id with logfire.set_baggage",
}

// The attributes of Logfire that are also looked for on the spans of other dialects.
const (
	logfireRequestKey  = "request_data"
	logfireRawInputKey = "raw_input"
	logfireResponseKey = "response_data"
)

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
		f.Role, s.argumentForm = fact.Tool, literal
		f.Call = fact.Call{Tool: s.text("name"), Args: s.content("input"), Result: s.content("output")}
		if f.Call.Args == (fact.Content{State: fact.Whole, Text: "null"}) {
			f.Call.Args, f.Call.Result = fact.Content{State: fact.Redacted}, fact.Content{State: fact.Redacted}
		}
	case opens("MCP request: tools/call"), opens("MCP server handle request: tools/call"):
		request := s.content("request").Object()
		params := firstField(request, "params")
		f.Role, f.Transport, s.argumentForm = fact.Tool, true, literal
		f.Call = fact.Call{Tool: textField(params, "name"), Args: fact.ContentOf(field(params, "arguments")), Result: s.content("response")}
	case opens("Handoff: "):
		f.Role, f.NotRun = fact.Tool, fact.Handoff
	case opens("Agent run: "):
		f.Role, f.Agent, f.Input.State = fact.Agent, cmp.Or(s.text("name"), s.text("gen_ai.agent.name")), fact.Elsewhere
	case opens("Responses API with "), opens("Chat completion with "), opens("Chat Completion with "), opens("Message with "):
		f.Role = fact.Model
		readGenAIMessages(s, f)
	default:
		return opens("OpenAI Agents trace") || opens("Guardrail ") || opens("MCP: list tools") || opens("MCP request: ") ||
			opens("Embedding Creation") || opens("Task: ") || opens("Turn ")
	}
	return true
}
