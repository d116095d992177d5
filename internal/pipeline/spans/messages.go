package spans

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"
)

// message is one message of a model's input or output, in any emitter's shape.
type message struct {
	role string
	// text is Absent in a message that only calls tools or answers them.
	text  Content
	hints []Hint
}

func (m *message) fromUser() bool {
	return (m.role == "user" || m.role == "human") && m.text.State != Absent
}

func (m *message) isInstruction() bool { return m.role == "system" || m.role == "developer" }

func newMessage(role string, body any) message {
	m := message{role: role, text: Content{State: Absent}}
	m.addPart(body)
	return m
}

func decodeMessages(value any) []message {
	items, isList := value.([]any)
	if !isList {
		items = []any{value}
	}
	messages := make([]message, len(items))
	for i, item := range items {
		if text, isText := item.(string); isText {
			messages[i] = newMessage("user", text)
		} else {
			messages[i] = newMessage(textField(item, "role"), firstField(item, "parts", "content"))
		}
	}
	return messages
}

func (m *message) addPart(part any) {
	switch part := part.(type) {
	case string:
		m.text = joined(m.text, prose(part))
	case []any:
		for _, item := range part {
			m.addPart(item)
		}
	case map[string]any:
		m.addBlock(part)
	}
}

func (m *message) addBlock(block map[string]any) {
	if call := firstField(block, "functionCall", "function_call", "toolUse"); call != nil {
		m.hints = append(m.hints, askedHint(call))
		return
	}
	if answer := firstField(block, "functionResponse", "function_response"); answer != nil {
		m.hints = append(m.hints, adkAnswer(answer))
		return
	}
	if parts, wrapped := block["parts"].([]any); wrapped {
		m.addPart(parts) // Mastra's stored messages have content: {format, parts}.
		return
	}
	switch textField(block, "type") {
	case "tool_call", "tool-call", "toolUse", "tool_use":
		m.hints = append(m.hints, askedHint(block))
	case "", "text", "textBlock", "input_text", "output_text":
		if text, isText := firstField(block, "text", "content").(string); isText && block["thought"] != true {
			m.addPart(text)
		}
	}
}

func askedHint(call any) Hint {
	return Hint{Asked, Call{
		Tool: textField(call, "name", "toolName"),
		ID:   textField(call, "id", "toolCallId", "toolUseId"),
		Args: contentOf(firstField(call, "arguments", "args", "input")).canonical(),
	}}
}

// prose judges text that is not expected to be JSON.
func prose(text string) Content {
	switch {
	case isPlaceholder(text):
		return Content{State: Redacted}
	case endsInCutMark(text):
		return Content{Cut, text}
	}
	return Content{Whole, text}
}

// joined is two pieces of text as one, whole only if both are.
func joined(a, b Content) Content {
	switch {
	case a.State == Absent || a == Content{State: Whole} && b.State != Absent:
		return b
	case b.State == Absent || b == Content{State: Whole}:
		return a
	case a.State == Whole && b.State == Whole:
		return Content{Whole, a.Text + "\n" + b.Text}
	}
	return Content{Excerpt, strings.TrimSpace(a.Text + "\n" + b.Text)}
}

// readPrompt takes as input what the user said since the model last spoke.
// Every model input repeats the conversation, and only its tail is news.
func (f *Fact) readPrompt(messages []message) {
	f.Input, f.Turn = Content{State: Absent}, 0
	var answers []Hint
	for i := range messages {
		switch m := &messages[i]; {
		case m.fromUser():
			f.Turn++
			f.Input = joined(f.Input, m.text)
		case m.role == "":
			f.Input = Content{}
		case !m.isInstruction():
			f.Input, answers = Content{State: Absent}, m.hints
		}
	}
	for _, answer := range answers {
		if answer.Source == Answered && answer.Error != "" {
			f.Hints = append(f.Hints, answer)
		}
	}
}

// readReply takes what the model said, and the calls that it asked for.
func (f *Fact) readReply(messages []message) {
	f.Output = Content{State: Whole}
	for _, m := range messages {
		f.Output = joined(f.Output, m.text)
		if f.Role == Model {
			f.Hints = append(f.Hints, m.hints...)
		}
	}
}

// readMessages hands the messages in an attribute to read. If the attribute
// cannot be decoded, into is left with the reason and no text.
func readMessages(attribute Content, into *Content, read func([]message)) {
	value, _ := attribute.value()
	switch value.(type) {
	case []any, map[string]any:
		read(decodeMessages(value))
	default:
		if *into = attribute; attribute.State != Whole {
			into.Text = ""
		}
	}
}

// readUserText takes an input that is either the user's text or a list of messages.
func (f *Fact) readUserText(attribute Content) {
	value, _ := attribute.value()
	if wrapped := firstField(value, "messages"); wrapped != nil {
		value = wrapped
	}
	if messages := decodeMessages(value); value != nil && slices.ContainsFunc(messages, func(m message) bool { return m.fromUser() }) {
		f.readPrompt(messages)
	} else {
		f.Input = attribute
	}
}

// indexed groups attributes of the form prefix + "N." + rest by N, in order.
func indexed(attributes map[string]string, prefix string) []map[string]string {
	groups := map[int]map[string]string{}
	var order []int
	for key, value := range attributes {
		rest, found := strings.CutPrefix(key, prefix)
		number, rest, _ := strings.Cut(rest, ".")
		n, err := strconv.Atoi(number)
		if !found || err != nil {
			continue
		}
		if groups[n] == nil {
			groups[n], order = map[string]string{}, append(order, n)
		}
		groups[n][rest] = value
	}
	slices.Sort(order)
	list := make([]map[string]string, len(order))
	for i, n := range order {
		list[i] = groups[n]
	}
	return list
}

// flatMessages reads messages that are spread over numbered attributes, as
// OpenInference and OpenLLMetry write them.
func (s *span) flatMessages(prefix string) (messages []message) {
	attributes := map[string]string{}
	s.Attributes().Range(func(key string, value pcommon.Value) bool {
		if strings.HasPrefix(key, prefix) {
			attributes[strings.Replace(key, ".message.", ".", 1)] = value.AsString()
		}
		return true
	})
	for _, fields := range indexed(attributes, prefix) {
		m := newMessage(fields["role"], nil)
		if fields["tool_call_id"] != "" {
			m.role = "tool" // Anthropic's API has the user send a tool's result.
		}
		if text, found := fields["content"]; found {
			m.addPart(text)
		}
		for _, part := range indexed(fields, "contents.") {
			if text, found := part["message_content.text"]; found {
				m.addPart(text)
			}
		}
		for _, call := range indexed(fields, "tool_calls.") {
			m.hints = append(m.hints, Hint{Asked, Call{
				Tool: cmp.Or(call["tool_call.function.name"], call["name"]),
				ID:   cmp.Or(call["tool_call.id"], call["id"]),
				Args: captured(cmp.Or(call["tool_call.function.arguments"], call["arguments"])).canonical(),
			}})
		}
		messages = append(messages, m)
	}
	return messages
}

// readFlatMessages reads a model turn's numbered attributes, where it has them.
func (f *Fact) readFlatMessages(s *span, inputPrefix, outputPrefix string) {
	if messages := s.flatMessages(inputPrefix); messages != nil {
		f.readPrompt(messages)
	}
	if messages := s.flatMessages(outputPrefix); messages != nil {
		f.readReply(messages)
	}
}
