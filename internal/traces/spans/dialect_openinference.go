package spans

import (
	"cmp"
	"strings"
)

// openInference is Arize's conventions, as its LangChain and OpenAI Agents packages write them.
var openInference = dialect{
	name:           "openinference",
	read:           readOpenInference,
	setting:        "unset OPENINFERENCE_HIDE_INPUTS, OPENINFERENCE_HIDE_OUTPUTS and the other OPENINFERENCE_HIDE_* variables",
	sessionSetting: "wrap the run in setSession (using_session in Python), or give LangChain a thread_id; a groupId reaches no span",
}

func readOpenInference(s *span, f *Fact) bool {
	kind := s.text("openinference.span.kind")
	if kind == "" {
		return false
	}
	f.Agent = s.text("agent.name")
	if metadata := s.text("metadata"); f.Agent == "" && strings.Contains(metadata, "lc_agent_name") {
		f.Agent = textField(captured(metadata).object(), "lc_agent_name")
	}
	switch strings.ToUpper(kind) {
	case "TOOL":
		readOpenInferenceTool(s, f)
	case "LLM":
		f.Role = Model
		f.Tokens = cmp.Or(s.count("llm.token_count.prompt")+s.count("llm.token_count.completion"), s.count("llm.token_count.total"))
		if s.content("input.value").State == Redacted {
			f.Input.State = Redacted
		}
		if isPlaceholder(s.text("output.value")) {
			f.Output.State = Redacted
		}
		f.readFlatMessages(s, "llm.input_messages.", "llm.output_messages.")
	case "AGENT":
		// The OpenAI Agents SDK wraps every run in an AGENT span that is no agent.
		f.Agent = cmp.Or(f.Agent, s.text("graph.node.id"))
		if f.Agent != "" || s.Name() != "Agent workflow" && !strings.Contains(strings.ReplaceAll(s.scope, "_", "-"), "openai-agents") {
			f.Role, f.Agent, f.Input.State = Agent, cmp.Or(f.Agent, s.Name()), Elsewhere
		}
	default:
		f.Hints = langGraphHints(s.text("input.value"))
	}
	return true
}

func readOpenInferenceTool(s *span, f *Fact) {
	f.Role = Tool
	f.Call = Call{
		Tool:   cmp.Or(s.text("tool.name", "gen_ai.tool.name"), s.Name()),
		ID:     s.text("tool.id", "tool_call.id", "gen_ai.tool.call.id"),
		Args:   s.content("input.value", "tool_call.function.arguments", "gen_ai.tool.call.arguments"),
		Result: s.content("output.value", "gen_ai.tool.call.result"),
	}
	call := &f.Call
	unwrapToolMessage(call)
	switch name := strings.ToLower(s.Name()); {
	case strings.HasPrefix(name, "handoff to "), name == "handoff" && !s.has("tool.name"):
		f.NotRun = "it is a handoff"
	case !s.has("tool.name") && strings.Contains(name, "mcp") && (strings.Contains(name, "list") || strings.Contains(name, "tools")),
		name == "mcp_tools", name == "mcp_list_tools":
		f.NotRun = "it lists an MCP server's tools"
	}
	if call.Args.State == Whole && call.Args.object() == nil {
		call.Args = namedByParameters(call.Args.Text, s.content("tool.parameters").object())
	}
}

// namedByParameters names a bare argument after the only property of the tool's schema.
func namedByParameters(bare string, schema map[string]any) Content {
	if properties, _ := schema["properties"].(map[string]any); len(properties) == 1 {
		for name := range properties {
			return contentOf(map[string]any{name: bare})
		}
	}
	return Content{Bare, bare}
}
