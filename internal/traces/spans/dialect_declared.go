package spans

import "strings"

// These emitters need little more than the names of their attributes, as a user's own [Dialect] gives them.
var (
	springAI = dialect{
		name: "spring-ai",
		read: Dialect{
			Tool: "spring.ai.tool.definition.name", CallID: "spring.ai.tool.call.id",
			Args: "spring.ai.tool.call.arguments", Result: "spring.ai.tool.call.result",
		}.read,
		setting:        "set spring.ai.tools.observations.include-content=true",
		sessionSetting: "give the chat client a conversation id",
	}

	liveKit = dialect{
		name:           "livekit",
		read:           readLiveKit,
		setting:        "check that no span processor removes the lk.* attributes",
		sessionSetting: "pass session.id as metadata to set_tracer_provider",
	}
	liveKitCall = Dialect{
		Tool: "lk.function_tool.name", CallID: "lk.function_tool.id",
		Args: "lk.function_tool.arguments", Result: "lk.function_tool.output", Error: "lk.function_tool.is_error",
	}
	liveKitRun = Dialect{Input: "lk.user_input"}

	codex = dialect{
		name:           "codex",
		read:           readCodex,
		setting:        "export Codex's logs: its spans do not hold arguments",
		sessionSetting: "Codex sets conversation.id itself",
	}
	codexCall = Dialect{Tool: "tool_name", CallID: "call_id", Args: "arguments", Result: "output"}

	// crewAI is CrewAI's own statistics, which are exported beside the spans of an instrumentation.
	crewAI = dialect{name: "crewai", read: func(s *span, _ *draft) bool {
		return s.scope == "crewai.telemetry" && !strings.HasPrefix(s.Name(), "Tool ")
	}}
)

func readLiveKit(s *span, f *draft) bool {
	return s.hasPrefix("lk.") && (liveKitCall.read(s, f) || liveKitRun.read(s, f) || readGenAI(s, f) || s.Name() != "function_tool")
}

// readCodex reads the span that [FromLogs] makes of a log record.
func readCodex(s *span, f *draft) bool {
	if s.Name() != codexToolEvent || !codexCall.read(s, f) {
		return false
	}
	call := &f.Call
	s.arguments = literal
	if call.Args.State == Whole && call.Args.object() == nil {
		// A free-form tool, such as apply_patch, has its text as its one argument.
		call.Args = contentOf(map[string]any{"input": call.Args.Text})
	}
	if s.text("output_truncated") == "true" && call.Result.State == Whole {
		call.Result.State = Cut
	}
	if s.text("success") == "false" {
		call.Error = s.failure(call.Result)
	}
	return true
}
