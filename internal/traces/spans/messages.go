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
	m := message{role: role}
	m.text = m.readPart(body)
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

// readPart returns a part's text, and keeps what it says of calls.
func (m *message) readPart(part any) Content {
	switch part := part.(type) {
	case string:
		return prose(part)
	case []any:
		pieces := make([]Content, len(part))
		for i, item := range part {
			pieces[i] = m.readPart(item)
		}
		return joined(pieces)
	case map[string]any:
		return m.readPart(m.openBlock(part))
	}
	return Content{State: Absent}
}

// openBlock returns the text or the parts within a block, or nil.
func (m *message) openBlock(block map[string]any) any {
	if call := firstField(block, "functionCall", "function_call", "toolUse"); call != nil {
		m.hints = append(m.hints, askedHint(call))
		return nil
	}
	if answer := firstField(block, "functionResponse", "function_response"); answer != nil {
		m.hints = append(m.hints, adkAnswer(answer))
		return nil
	}
	if parts, wrapped := block["parts"].([]any); wrapped {
		return parts // Mastra's stored messages have content: {format, parts}.
	}
	switch textField(block, "type") {
	case "tool_call", "tool-call", "toolUse", "tool_use":
		m.hints = append(m.hints, askedHint(block))
	case "", "text", "textBlock", "input_text", "output_text":
		if text, isText := firstField(block, "text", "content").(string); isText && block["thought"] != true {
			return text
		}
	}
	return nil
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

// joined is pieces of text as one, whole only if they all are.
func joined(pieces []Content) Content {
	all, whole := Content{State: Absent}, true
	var texts []string
	for _, piece := range pieces {
		switch {
		case piece.State == Absent:
		case piece != Content{State: Whole}:
			all, whole, texts = piece, whole && piece.State == Whole, append(texts, piece.Text)
		case texts == nil:
			all = piece
		}
	}
	switch {
	case len(texts) <= 1:
		return all
	case whole:
		return Content{Whole, strings.Join(texts, "\n")}
	}
	return Content{Excerpt, strings.TrimSpace(strings.Join(texts, "\n"))}
}

// readPrompt takes as input what the user said since the model last spoke.
// Every model input repeats the conversation, and only its tail is news.
func (f *Fact) readPrompt(messages []message) {
	f.Turn = 0
	var news []Content
	var answers []Hint
	for i := range messages {
		switch m := &messages[i]; {
		case m.fromUser():
			f.Turn++
			news = append(news, m.text)
		case m.role == "":
			news = []Content{{State: Missing}}
		case !m.isInstruction():
			news, answers = nil, m.hints
		}
	}
	f.Input = joined(news)
	for _, answer := range answers {
		if answer.Source == Answered && answer.Error != "" {
			f.Hints = append(f.Hints, answer)
		}
	}
}

// readReply takes what the model said, and the calls that it asked for.
func (f *Fact) readReply(messages []message) {
	said := []Content{{State: Whole}}
	for _, m := range messages {
		said = append(said, m.text)
		if f.Role == Model {
			f.Hints = append(f.Hints, m.hints...)
		}
	}
	f.Output = joined(said)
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
		var parts []any
		if text, found := fields["content"]; found {
			parts = append(parts, text)
		}
		for _, part := range indexed(fields, "contents.") {
			if text, found := part["message_content.text"]; found {
				parts = append(parts, text)
			}
		}
		m := newMessage(fields["role"], parts)
		if fields["tool_call_id"] != "" {
			m.role = "tool" // Anthropic's API has the user send a tool's result.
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
