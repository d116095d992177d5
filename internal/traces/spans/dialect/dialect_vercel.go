package dialect

import (
	"cmp"
	"strings"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// vercel is the ai.* spans of the AI SDK up to version 6, and of version 7's legacy telemetry.
var vercel = Dialect{
	Name:           "vercel",
	read:           readVercel,
	inert:          isInertInVercel,
	marksFailures:  true,
	ContentSetting: "leave the telemetry options recordInputs and recordOutputs on",
	SessionSetting: "pass experimental_telemetry.metadata {sessionId} (AI SDK 6) or runtimeContext {sessionId} (AI SDK 7)",
}

// The attributes of the AI SDK that are also looked for on the spans of other dialects.
const (
	vercelFinishKey           = "ai.response.finishReason"
	vercelInputTokensKey      = "ai.usage.inputTokens"
	vercelPromptTokensKey     = "ai.usage.promptTokens"
	vercelOutputTokensKey     = "ai.usage.outputTokens"
	vercelCompletionTokensKey = "ai.usage.completionTokens"
	vercelTotalTokensKey      = "ai.usage.totalTokens"
	vercelCachedTokensKey     = "ai.usage.cachedInputTokens"
	vercelMetadataPrefix      = "ai.telemetry.metadata."
	vercelContextPrefix       = "ai.settings.context."
)

func readVercel(s *span, f *draft) bool {
	switch cmp.Or(s.text("ai.operationId"), s.Name()) {
	case "ai.toolCall":
		f.Role, s.argumentForm = fact.Tool, literal
		f.Call = fact.Call{
			Tool:   s.text("ai.toolCall.name"),
			ID:     s.text("ai.toolCall.id"),
			Args:   s.content("ai.toolCall.args", "ai.toolCall.input"),
			Result: s.content("ai.toolCall.result", "ai.toolCall.output"),
		}
	case "ai.generateText", "ai.streamText", "ai.generateObject", "ai.streamObject":
		f.Role, f.Output = fact.Agent, vercelText(s)
		prompt := s.content("ai.prompt")
		if list := firstField(prompt.Object(), "messages", "prompt"); list != nil {
			f.readPrompt(decodeMessages(list))
		} else if prompt.State != fact.Whole {
			f.Input.State = prompt.State
		}
	case "ai.generateText.doGenerate", "ai.streamText.doStream", "ai.generateObject.doGenerate", "ai.streamObject.doStream":
		readVercelTurn(s, f)
	default:
		return s.has("ai.operationId")
	}
	f.Agent = s.text("ai.telemetry.functionId")
	return true
}

func isInertInVercel(s *span) bool {
	operation := s.text("ai.operationId")
	return strings.HasPrefix(operation, "ai.embed") || strings.HasPrefix(operation, "ai.rerank")
}

func vercelText(s *span) fact.Content {
	if s.has("ai.response.text") {
		return fact.FromProse(s.text("ai.response.text"))
	}
	return s.content("ai.response.object")
}

func readVercelTurn(s *span, f *draft) {
	f.Role, f.Output = fact.Model, vercelText(s)
	readMessages(s.content("ai.prompt.messages"), &f.Input, f.readPrompt)
	calls := s.content("ai.response.toolCalls")
	if f.Output.State == fact.Missing && calls.State != fact.Missing {
		// Output is being recorded, and an empty text is left out.
		f.Output.State = fact.Whole
	}
	value, _ := calls.Value()
	f.Hints = append(f.Hints, callsIn(value, fact.Asked)...)
}
