package dialect

import (
	"cmp"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/traces/messages"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/schemas"
)

// message is one message of a model's input or output.
type message struct {
	messages.Message
	// hidden stands for content that could not be decoded.
	hidden *fact.Content
}

func newMessage(role string, body any) message {
	return message{Message: messages.Decode(map[string]any{"role": role, "content": body})}
}

func decodeMessages(value any) []message {
	items, isList := value.([]any)
	if !isList {
		items = []any{value}
	}
	decoded := make([]message, len(items))
	for i, item := range items {
		decoded[i].Message = messages.Decode(item)
	}
	return decoded
}

// text is Absent in a message that only calls tools or answers them.
func (m *message) text() fact.Content {
	if m.hidden != nil {
		return *m.hidden
	}
	if len(m.Parts) == 1 && m.Parts[0].Kind == messages.Text {
		return fact.FromProse(m.Parts[0].Text)
	}
	var pieces []fact.Content
	for _, part := range m.Parts {
		if part.Kind == messages.Text || part.Kind == messages.Doubtful {
			pieces = append(pieces, fact.FromProse(part.Text))
		}
	}
	return joined(pieces)
}

func (m *message) has(kind messages.Kind) bool {
	return slices.ContainsFunc(m.Parts, func(part messages.Part) bool { return part.Kind == kind })
}

func (m *message) fromUser() bool { return m.Role == messages.User && m.text().State != fact.Absent }

func askedCall(part *messages.Part) fact.Call {
	call := fact.Call{Tool: part.Tool, ID: part.ID, Args: fact.ContentOf(part.Value)}
	if _, isText := part.Value.(string); isText {
		call.Args = call.Args.Canonical()
	}
	if part.Partial {
		call.Args.State = fact.Excerpt
	}
	if call.Tool == schemas.UnknownTool {
		return fact.Call{}
	}
	return call
}

// callsIn returns the calls of a list in any emitter's shape.
func callsIn(list any, source fact.Source) (hints []fact.Hint) {
	for _, part := range messages.Decode(map[string]any{"role": "assistant", "tool_calls": list}).Parts {
		if part.Kind == messages.Call {
			hints = append(hints, fact.Hint{Source: source, Call: askedCall(&part)})
		}
	}
	return hints
}

// appendOutcomes adds a hint for each result, with what the calls among the parts say of it.
func appendOutcomes(hints []fact.Hint, parts []messages.Part) []fact.Hint {
	var calls []*messages.Part
	for i := range parts {
		result := &parts[i]
		if result.Kind == messages.Call {
			calls = append(calls, result)
		}
		if result.Kind != messages.Result {
			continue
		}

		outcome := fact.Call{Tool: result.Tool, ID: result.ID}
		if i := slices.IndexFunc(calls[:min(len(calls), fact.HintReach)], result.Answers); i >= 0 {
			outcome = fact.Call{Tool: calls[i].Tool, ID: cmp.Or(calls[i].ID, result.ID), Args: fact.ContentOf(calls[i].Value)}
			if calls[i].Partial {
				outcome = askedCall(calls[i])
			}
			calls = slices.Delete(calls, i, i+1)
		}
		outcome.Error, outcome.Unflagged = result.Outcome(outcome.Tool)
		if outcome.Error != "" {
			hints = append(hints, fact.Hint{Source: fact.Answered, Call: fact.Call{Tool: outcome.Tool, ID: outcome.ID, Error: outcome.Error}})
		} else {
			outcome.Result = fact.ContentOf(result.Value)
		}
		hints = append(hints, fact.Hint{Source: fact.Reported, Call: outcome})
	}
	return hints
}

// joined is pieces of text as one, whole only if they all are.
func joined(pieces []fact.Content) fact.Content {
	all, whole := fact.Content{State: fact.Absent}, true
	var texts []string
	for _, piece := range pieces {
		switch {
		case piece.State == fact.Absent:
		case piece != fact.Content{State: fact.Whole}:
			all, whole, texts = piece, whole && piece.State == fact.Whole, append(texts, piece.Text)
		case texts == nil:
			all = piece
		}
	}
	switch {
	case len(texts) <= 1:
		return all
	case whole:
		return fact.Content{State: fact.Whole, Text: strings.Join(texts, "\n")}
	}
	return fact.Content{State: fact.Excerpt, Text: strings.TrimSpace(strings.Join(texts, "\n"))}
}

// readPrompt takes as input what the user said since the model last spoke.
// Every model input repeats the conversation, and only its tail is news.
func (f *draft) readPrompt(conversation []message) {
	var (
		// news is what the user may have said since the model last spoke, and relayed what someone else has.
		news, relayed []fact.Content
		// own is the end of the news that is surely the user's.
		own []string
		// tail is the model's last turn, and what has followed it.
		tail     []messages.Part
		previous messages.Role
	)
	f.Turn, f.conversation = 0, &messages.Conversation{OffersTools: f.offersTools}
	lastReply := -1
	for i := range conversation {
		if conversation[i].Role == messages.Assistant {
			lastReply = i
		}
	}
	for i := range conversation {
		m := &conversation[i]
		f.conversation.SkipsEchoes = i < lastReply
		f.conversation.Review(&m.Message)
		for _, part := range m.Parts {
			switch {
			case i < lastReply:
			case part.Kind == messages.Relayed:
				relayed = append(relayed, fact.FromProse(part.Text))
			case part.Kind == messages.Doubtful:
				own = nil
			case part.Kind == messages.Text && m.Role == messages.User:
				own = append(own, part.Text)
			}
		}
		text := fact.Content{State: fact.Absent}
		if m.Role == messages.User {
			text = m.text()
		}
		switch {
		case text.State != fact.Absent:
			f.Turn++
			news, f.Doubtful = append(news, text), f.Doubtful || m.has(messages.Doubtful) && text.State != fact.Redacted
		case m.Role == messages.UnknownRole:
			news = []fact.Content{{State: fact.Missing}}
		case m.Role == messages.Assistant || m.Role == messages.Tool || m.has(messages.Result):
			news, f.Doubtful = nil, false
		}
		if m.Role == messages.Assistant && previous != messages.Assistant {
			tail = tail[:0]
		}
		previous = m.Role
		if m.Role != messages.Assistant || !m.has(messages.Result) {
			tail = append(tail, m.Parts...)
		}
	}

	f.Input = joined(news)
	if relayed != nil {
		f.Relayed = joined(relayed)
	}
	if f.Doubtful && f.Input.State == fact.Whole {
		f.UserText = strings.Join(own, "\n")
	}
	if f.Role == fact.Model {
		f.Hints = appendOutcomes(f.Hints, tail)
	}
}

// attributeInput asks who wrote an input that came as one text, and not as messages.
func (f *draft) attributeInput() {
	if f.conversation == nil && f.Input.State == fact.Whole && f.Input.Text != "" {
		turn := f.Turn
		f.readPrompt([]message{newMessage("user", f.Input.Text)})
		f.Turn = turn
	}
}

// findWrittenCalls adds the calls in the text of a turn that asked for no others.
func (f *draft) findWrittenCalls() {
	if f.Output.Text == "" || slices.ContainsFunc(f.Hints, func(h fact.Hint) bool { return h.Source == fact.Asked || h.Source == fact.Implied }) {
		return
	}
	if f.conversation == nil {
		f.conversation = &messages.Conversation{OffersTools: f.offersTools}
	}
	reply := messages.Message{Role: messages.Assistant, Parts: []messages.Part{{Text: f.Output.Text}}}
	f.conversation.Review(&reply)
	for _, part := range reply.Parts[1:] {
		hint := fact.Hint{Source: fact.Asked, Call: askedCall(&part)}
		switch {
		case part.InCode:
			hint.Source = fact.Coded
		case hint.Tool == "":
			hint.Source = fact.Implied
		}
		f.Hints = append(f.Hints, hint)
	}
}

// readReply takes what the model said, and the calls that it asked for.
func (f *draft) readReply(reply []message) {
	said := []fact.Content{{State: fact.Whole}}
	var parts []messages.Part
	for i := range reply {
		if reply[i].Role != messages.Tool {
			said = append(said, reply[i].text())
		}
		parts = append(parts, reply[i].Parts...)
	}
	f.Output = joined(said)
	if f.Role != fact.Model {
		return
	}

	for i := range parts {
		switch parts[i].Kind {
		case messages.Call:
			f.Hints = append(f.Hints, fact.Hint{Source: fact.Asked, Call: askedCall(&parts[i])})
		case messages.Unread:
			f.Hints = append(f.Hints, fact.Hint{Source: fact.Implied})
		}
	}
	// A provider's own tools are answered within the reply.
	f.Hints = appendOutcomes(f.Hints, parts)
}

// readMessages hands the messages in an attribute to read. If the attribute
// cannot be decoded, into is left with the reason and no text.
func readMessages(attribute fact.Content, into *fact.Content, read func([]message)) {
	value, _ := attribute.Value()
	switch value.(type) {
	case []any, map[string]any:
		read(decodeMessages(value))
	default:
		*into = attribute
		if attribute.State != fact.Whole {
			into.Text = ""
		}
	}
}

// readUserText takes an input that is either the user's text or a list of messages.
func (f *draft) readUserText(attribute fact.Content) {
	value, _ := attribute.Value()
	if wrapped := firstField(value, "messages"); wrapped != nil {
		value = wrapped
	}
	if list := decodeMessages(value); value != nil && slices.ContainsFunc(list, func(m message) bool { return m.fromUser() }) {
		f.readPrompt(list)
	} else {
		f.Input = attribute
	}
}
