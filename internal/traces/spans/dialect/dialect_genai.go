package dialect

import (
	"cmp"
	"slices"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// genAI is OpenTelemetry's own conventions, MCP included. Most other dialects start from it.
var genAI = Dialect{
	Name: "genai",
	read: readGenAI,
	ContentSetting: "content is opt-in: set OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT, or in the AI SDK " +
		"leave the telemetry options recordInputs and recordOutputs on",
	SessionSetting: "set gen_ai.conversation.id; in the AI SDK pass runtimeContext {sessionId} and include it in telemetry",
}

// detailsEvent carries the messages when they are not attributes of the span.
const detailsEvent = "gen_ai.client.inference.operation.details"

// inertOperations are neither calls nor turns.
var inertOperations = []string{
	"embeddings", "embedding", "embed", "rerank", "retrieval", "create_agent", "invoke_workflow", "agent_step", "chain", "framework",
	"unknown", "guardrail_check", "execute_task", "execute_event_loop_cycle", "execute_agent_loop_cycle", "plan",
}

func readGenAI(s *span, f *draft) bool {
	f.Agent = s.text("gen_ai.agent.name")
	method := s.text("mcp.method.name")
	switch {
	case method != "" && method != "tools/call":
	case s.operation == "execute_tool", method != "",
		s.operation == "" && (s.has("gen_ai.tool.name") || s.nameAfter("execute_tool ") != ""):
		readGenAITool(s, f)
	case s.operation == "invoke_agent":
		f.Role, f.Agent = fact.Agent, cmp.Or(f.Agent, s.nameAfter("invoke_agent "))
		readGenAIMessages(s, f)
	case s.operation == "chat", s.operation == "text_completion", s.operation == "generate_content",
		s.operation == "call_llm", s.operation == "chat.completions", s.operation == "chat.streaming_completions",
		s.operation == "" && (s.text("gen_ai.usage.output_tokens", "gen_ai.usage.completion_tokens") != "" ||
			s.text("llm.request.type") == "chat" || s.text("llm.request.type") == "completion"):
		f.Role = fact.Model
		readGenAIMessages(s, f)
	case s.operation == "agent_handoff", s.operation == "handoff":
		f.Role, f.NotRun = fact.Tool, fact.Handoff
	case s.operation != "" && s.has("gen_ai.tool.name") && s.has("gen_ai.tool.call.arguments"):
		readGenAITool(s, f)
	default:
		return slices.Contains(inertOperations, s.operation)
	}
	return true
}

func readGenAITool(s *span, f *draft) {
	f.Role = fact.Tool
	f.Transport = s.has("mcp.method.name")
	f.Call = fact.Call{
		Tool:   s.text("gen_ai.tool.name"),
		ID:     s.text("gen_ai.tool.call.id"),
		Args:   s.content("gen_ai.tool.call.arguments"),
		Result: s.content("gen_ai.tool.call.result"),
	}
	if f.Call.Tool == "" {
		f.Call.Tool = cmp.Or(s.nameAfter("execute_tool "), s.nameAfter("tools/call "))
	}
}

func readGenAIMessages(s *span, f *draft) {
	const input, output = "gen_ai.input.messages", "gen_ai.output.messages"
	readMessages(cmp.Or(s.content(input), s.eventContent(detailsEvent, input)), &f.Input, f.readPrompt)
	readMessages(cmp.Or(s.content(output), s.eventContent(detailsEvent, output)), &f.Output, f.readReply)
	if f.Input.State == fact.Missing && f.Output.State == fact.Missing {
		f.readFlatMessages(s, "gen_ai.prompt.", "gen_ai.completion.")
	}
}
