package dialect

import (
	"strings"

	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// These emitters need little more than the names of their attributes, as a user's own [Custom] dialect gives them.
var (
	springAI = Dialect{
		Name: "spring-ai",
		read: Custom{
			Tool: "spring.ai.tool.definition.name", CallID: "spring.ai.tool.call.id",
			Args: "spring.ai.tool.call.arguments", Result: "spring.ai.tool.call.result",
		}.read,
		ContentSetting: "set spring.ai.tools.observations.include-content=true",
		SessionSetting: "give the chat client a conversation id",
	}

	liveKit = Dialect{
		Name:           "livekit",
		read:           readLiveKit,
		ContentSetting: "check that no span processor removes the lk.* attributes",
		SessionSetting: "pass session.id as metadata to set_tracer_provider",
	}
	liveKitCall = Custom{
		Tool: "lk.function_tool.name", CallID: "lk.function_tool.id",
		Args: "lk.function_tool.arguments", Result: "lk.function_tool.output", Error: "lk.function_tool.is_error",
	}
	liveKitRun = Custom{Input: "lk.user_input"}

	codex = Dialect{
		Name:           "codex",
		read:           readCodex,
		ContentSetting: "export Codex's logs: its spans do not hold arguments",
		SessionSetting: "Codex sets conversation.id itself",
	}
	codexCall = Custom{Tool: "tool_name", CallID: "call_id", Args: "arguments", Result: "output"}

	// crewAI is CrewAI's own statistics, which are exported beside the spans of an instrumentation.
	crewAI = Dialect{Name: "crewai", read: func(s *span, _ *draft) bool {
		return s.scope == "crewai.telemetry" && !strings.HasPrefix(s.Name(), "Tool ")
	}}
)

// The attributes of Spring AI and LiveKit that are also looked for on the spans of other dialects.
const (
	springAISessionKey = "spring.ai.chat.client.conversation.id"
	liveKitPromptKey   = "lk.chat_ctx"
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
	s.argumentForm = literal
	if call.Args.State == fact.Whole && call.Args.Object() == nil {
		// A free-form tool, such as apply_patch, has its text as its one argument.
		call.Args = fact.ContentOf(map[string]any{"input": call.Args.Text})
	}
	if s.text("output_truncated") == "true" && call.Result.State == fact.Whole {
		call.Result.State = fact.Cut
	}
	if s.text("success") == "false" {
		call.Error = s.failure(call.Result)
	}
	if s.text("success") == "true" {
		s.flag = meaning.Succeeded
	}
	return true
}
