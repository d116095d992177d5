package spans

import "cmp"

// vercel is the ai.* spans of the AI SDK up to version 6, and of version 7's legacy telemetry.
var vercel = dialect{
	name:           "vercel",
	read:           readVercel,
	setting:        "leave the telemetry options recordInputs and recordOutputs on",
	sessionSetting: "pass experimental_telemetry.metadata {sessionId} (AI SDK 6) or runtimeContext {sessionId} (AI SDK 7)",
}

func readVercel(s *span, f *Fact) bool {
	switch cmp.Or(s.text("ai.operationId"), s.Name()) {
	case "ai.toolCall":
		f.Role = Tool
		f.Call = Call{
			Tool:   s.text("ai.toolCall.name"),
			ID:     s.text("ai.toolCall.id"),
			Args:   s.content("ai.toolCall.args", "ai.toolCall.input"),
			Result: s.content("ai.toolCall.result", "ai.toolCall.output"),
		}
	case "ai.generateText", "ai.streamText", "ai.generateObject", "ai.streamObject":
		f.Role, f.Output = Agent, vercelText(s)
		prompt := s.content("ai.prompt")
		if messages := firstField(prompt.object(), "messages", "prompt"); messages != nil {
			f.readPrompt(decodeMessages(messages))
		} else if prompt.State != Whole {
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

func vercelText(s *span) Content {
	if s.has("ai.response.text") {
		return prose(s.text("ai.response.text"))
	}
	return s.content("ai.response.object")
}

func readVercelTurn(s *span, f *Fact) {
	f.Role, f.Output = Model, vercelText(s)
	f.Tokens = cmp.Or(s.count("ai.usage.inputTokens", "ai.usage.promptTokens")+
		s.count("ai.usage.outputTokens", "ai.usage.completionTokens"), genAITokens(s))
	readMessages(s.content("ai.prompt.messages"), &f.Input, f.readPrompt)
	calls := s.content("ai.response.toolCalls")
	if f.Output.State == Missing && calls.State != Missing {
		// Output is being recorded, and an empty text is left out.
		f.Output.State = Whole
	}
	value, _ := calls.value()
	items, _ := value.([]any)
	for _, call := range items {
		f.Hints = append(f.Hints, askedHint(call))
	}
}
