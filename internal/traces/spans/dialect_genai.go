package spans

import (
	"cmp"
	"strings"
)

// genAI is OpenTelemetry's own conventions, MCP included. Most other dialects start from it.
var genAI = dialect{
	name: "genai",
	read: readGenAI,
	setting: "content is opt-in: set OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT, or in the AI SDK " +
		"leave the telemetry options recordInputs and recordOutputs on",
	sessionSetting: "set gen_ai.conversation.id; in the AI SDK pass runtimeContext {sessionId} and include it in telemetry",
}

// detailsEvent carries the messages when they are not attributes of the span.
const detailsEvent = "gen_ai.client.inference.operation.details"

func readGenAI(s *span, f *Fact) bool {
	f.Agent = s.text("gen_ai.agent.name")
	method := s.text("mcp.method.name")
	switch {
	case method != "" && method != "tools/call":
	case s.operation == "execute_tool", method != "",
		s.operation == "" && (s.has("gen_ai.tool.name") || s.nameAfter("execute_tool ") != ""):
		readGenAITool(s, f)
	case s.operation == "invoke_agent":
		f.Role, f.Agent = Agent, cmp.Or(f.Agent, s.nameAfter("invoke_agent "))
		readGenAIMessages(s, f)
	case s.operation == "chat", s.operation == "text_completion", s.operation == "generate_content",
		s.operation == "" && s.text("gen_ai.usage.output_tokens", "gen_ai.usage.completion_tokens") != "":
		f.Role, f.Tokens = Model, genAITokens(s)
		readGenAIMessages(s, f)
	default:
		return s.operation != ""
	}
	return true
}

func readGenAITool(s *span, f *Fact) {
	f.Role = Tool
	f.Transport = s.has("mcp.method.name")
	f.Call = Call{
		Tool:   cmp.Or(s.text("gen_ai.tool.name"), s.nameAfter("execute_tool "), s.nameAfter("tools/call ")),
		ID:     s.text("gen_ai.tool.call.id"),
		Args:   s.content("gen_ai.tool.call.arguments"),
		Result: s.content("gen_ai.tool.call.result"),
	}
	if f.Transport && strings.Contains(f.Call.Result.Text, "isError") && f.Call.Result.object()["isError"] == true {
		f.Call.Error = s.failure(f.Call.Result)
	}
}

// genAITokens counts a model turn. Agent spans repeat the sum of their turns, and are never counted.
func genAITokens(s *span) int64 {
	return cmp.Or(s.count("gen_ai.usage.input_tokens", "gen_ai.usage.prompt_tokens")+
		s.count("gen_ai.usage.output_tokens", "gen_ai.usage.completion_tokens"), s.count("gen_ai.usage.total_tokens"))
}

func readGenAIMessages(s *span, f *Fact) {
	const input, output = "gen_ai.input.messages", "gen_ai.output.messages"
	readMessages(cmp.Or(s.content(input), s.eventContent(detailsEvent, input)), &f.Input, f.readPrompt)
	readMessages(cmp.Or(s.content(output), s.eventContent(detailsEvent, output)), &f.Output, f.readReply)
	if f.Input.State == Missing && f.Output.State == Missing {
		f.readFlatMessages(s, "gen_ai.prompt.", "gen_ai.completion.")
	}
}
