package dialect

import (
	"cmp"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/traces/messages"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// The attributes that are tried for a model's whole request and response, when its dialect found no messages.
// Each list applies to every dialect, and the first that is set wins.
var (
	promptKeys = []string{
		openInferenceInputKey, langfuseInputKey, mlflowInputKey, "gen_ai.prompt", logfireRequestKey, logfireRawInputKey, liveKitPromptKey,
		braintrustInputKey, laminarInputKey, "input",
	}
	replyKeys = []string{
		openInferenceOutputKey, langfuseOutputKey, mlflowOutputKey, "gen_ai.completion", logfireResponseKey, "response",
		braintrustOutputKey, laminarOutputKey, "gen_ai.output", "output",
	}
)

// finishTurn applies what holds for a model's span of any dialect.
func finishTurn(s *span, f *draft) {
	if f.Input.State == fact.Missing {
		f.findPrompt(s)
	}
	if f.Output.State == fact.Missing && !slices.ContainsFunc(f.Hints, fact.IsAsked) {
		f.findReply(s)
	}
	f.setUsage(usageOf(s))
	f.attributeInput()
	f.findWrittenCalls()

	if !slices.ContainsFunc(f.Hints, fact.IsAsked) && stoppedForTools(s) && s.outputTool == "" {
		f.Hints = append(f.Hints, fact.Hint{Source: fact.Implied})
	}
	if s.outputTool != "" {
		f.Hints = slices.DeleteFunc(f.Hints, func(h fact.Hint) bool { return strings.HasPrefix(h.Tool, s.outputTool) })
	}
	if s.failed() && f.Tokens == 0 && f.Output.Text == "" {
		f.Output.State, f.Uncounted = fact.Absent, false
	}
}

// finishRun takes a run's total, which stands in for turns that have no count.
func finishRun(s *span, f *draft) {
	f.setUsage(usageOf(s))
	f.attributeInput()
	if choice := s.eventContent("gen_ai.choice", "message"); f.Output.State == fact.Missing && choice.State != fact.Missing {
		f.readReply([]message{eventMessage("assistant", choice)})
	}
}

func stoppedForTools(s *span) bool {
	reason := s.text("gen_ai.response.finish_reasons", "gen_ai.response.finish_reason", vercelFinishKey,
		openInferenceFinishKey, "gen_ai.completion.0.finish_reason")
	reason = strings.ToLower(cmp.Or(reason, s.eventContent("gen_ai.choice", "finish_reason").Text))
	return (strings.Contains(reason, "tool") || strings.Contains(reason, "function_call")) && !strings.Contains(reason, "malformed")
}

func (f *draft) findPrompt(s *span) {
	if prompt := eventPrompt(s); prompt != nil {
		f.readPrompt(prompt)
		return
	}
	if prompt, _ := loggedEvents(s); prompt != nil {
		f.readPrompt(prompt)
		return
	}

	request := cmp.Or(s.content(promptKeys...), s.eventContent("gen_ai.content.prompt", "gen_ai.prompt"))
	value, _ := request.Value()
	if items := firstField(value, "items"); items != nil {
		value = items // LiveKit's chat context.
	}
	if items, found := messages.Prompt(value); found {
		f.readPrompt(decodeMessages(items))
	} else if firstField(value, "role") != nil {
		f.readPrompt(decodeMessages(value))
	} else if request.State != fact.Whole {
		f.Input.State = request.State
	}
}

func (f *draft) findReply(s *span) {
	if choice := s.eventContent("gen_ai.choice", "message", "gen_ai.event.content"); choice.State != fact.Missing {
		f.readReply([]message{eventMessage("assistant", choice)})
		return
	}
	if _, reply := loggedEvents(s); reply != nil {
		f.readReply(reply)
		return
	}

	response := cmp.Or(s.content(replyKeys...), s.eventContent("gen_ai.content.completion", "gen_ai.completion"))
	value, isStructured := response.Value()
	items, found := messages.Reply(value)
	switch text, isText := value.(string); {
	case found:
		reply := decodeMessages(items)
		for i := range reply {
			if reply[i].Role == messages.UnknownRole && reply[i].Parts == nil {
				reply[i] = newMessage("assistant", items[i]) // A list of blocks, or of calls.
			}
		}
		f.readReply(reply)
	case isText:
		f.Output = fact.FromProse(text)
	case response.State != fact.Whole:
		f.Output.State = response.State
	case !isStructured || s.has("gen_ai.output.type"):
		f.Output = response
	}
	if object, isObject := value.(map[string]any); isObject {
		f.setUsage(messages.UsageOf(object))
	}
}

// loggedEvents reads the attribute in which Logfire lists a turn's messages, the reply last.
func loggedEvents(s *span) (prompt, reply []message) {
	value, _ := s.content("events").Value()
	items, _ := value.([]any)
	all := decodeMessages(items)
	last := len(all)
	for last > 0 && all[last-1].Role == messages.Assistant {
		last--
	}
	if last > 0 {
		prompt = all[:last]
	}
	if last < len(all) {
		reply = all[last:]
	}
	return prompt, reply
}

// eventPrompt gathers a model's input, which is an event for each message.
func eventPrompt(s *span) (prompt []message) {
	for _, event := range s.Events().All() {
		switch event.Name() {
		case "gen_ai.user.message", "gen_ai.assistant.message", "gen_ai.tool.message":
			role := strings.Split(event.Name(), ".")[1]
			prompt = append(prompt, eventMessage(role, firstContent(event.Attributes(), "content", "gen_ai.event.content")))
		case detailsEvent:
			attribute := firstContent(event.Attributes(), "gen_ai.input.messages")
			if value, decoded := attribute.Value(); decoded {
				prompt = append(prompt, decodeMessages(value)...)
			} else if attribute.State != fact.Missing {
				prompt = append(prompt, message{})
			}
		}
	}
	return prompt
}

func eventMessage(role string, body fact.Content) message {
	value, _ := body.Value()
	if value != nil && strings.HasPrefix(body.Text, "[") {
		return newMessage(role, value)
	}
	if firstField(value, "role", "message") != nil {
		return decodeMessages(value)[0]
	}
	if object, _ := value.(map[string]any); object["tool_calls"] != nil { // The event's name has given the role.
		object["role"] = role
		return decodeMessages(object)[0]
	}
	if body.State != fact.Whole {
		body.Text = ""
	}
	m := newMessage(role, body.Text)
	if body.State != fact.Whole {
		m.Parts, m.hidden = nil, &body
	}
	return m
}
