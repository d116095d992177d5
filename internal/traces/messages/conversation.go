package messages

import (
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/schemas"
)

// Limits on the text that a conversation keeps.
const (
	maxPromptBytes = 128 << 10
	// maxRestingBytes is what [Conversation.Rest] keeps of results and replies.
	maxRestingBytes = 32 << 10
)

// Conversation follows messages in order, and asks package meaning who spoke and what was called in text.
// The zero value is ready.
type Conversation struct {
	// Offered names the tools that the model was offered. OffersTools says that it was offered some.
	Offered     []string
	OffersTools bool
	// Named is [meaning.Reply.Named].
	Named []string
	// SkipsEchoes spares the search for repeated text, while it does not matter whether a turn is doubtful.
	SkipsEchoes bool

	// prompt is what the model was told before it first spoke.
	prompt string
	// awaited counts the calls of the model's last turn that have no result, and written holds those that it wrote as text.
	awaited int
	written []Part
	// awaitsResult and mayHaveRun are as in [meaning.Written], for the model's last turn.
	awaitsResult, mayHaveRun bool
	last                     Role
	replied                  bool
	// user is the name on the user's first message, once heard is set.
	user  string
	heard bool

	// said holds the arguments, results and replies, of which the first marked are in echoes.
	// Most conversations have no later turn of the user, and so never need them marked.
	said   []any
	marked int
	echoes meaning.Echoes
}

// Review takes the next message. It adds to the model's the calls that it wrote as text,
// and divides the text of the user's by who wrote it.
func (c *Conversation) Review(m *Message) {
	if m.Role == Assistant && c.last != Assistant {
		c.awaited, c.written, c.awaitsResult, c.mayHaveRun, c.replied = 0, nil, false, false, true
	}
	if m.Role != System {
		c.last = m.Role
	}

	for i := range m.Parts {
		switch part := &m.Parts[i]; {
		case part.Kind == Call:
			c.awaited, c.OffersTools = c.awaited+1, true
			c.said = append(c.said, part.Value)
		case part.Kind == Result:
			c.takeResult(part)
		case part.Kind != Text:
		case m.Role == Assistant:
			c.said = append(c.said, part.Text)
		case (m.Role == System || !c.replied) && len(c.prompt) < maxPromptBytes:
			c.prompt += part.Text + "\n"
		}
	}

	switch {
	case m.Role == User:
		c.attribute(m)
	case m.Role == Assistant && !slices.ContainsFunc(m.Parts, Part.mayBeCall):
		c.addWrittenCalls(m)
	}
}

// Rest drops most of what is kept to find repeated text, for a conversation that has likely ended.
func (c *Conversation) Rest() {
	var kept []any
	room := maxRestingBytes
	for _, value := range slices.Backward(c.said) {
		if text, isText := value.(string); isText && room > 0 {
			kept = append(kept, strings.Clone(text[:min(len(text), room)]))
			room -= len(text)
		}
	}
	slices.Reverse(kept)
	c.said, c.marked, c.echoes = kept, 0, meaning.Echoes{}
}

func (c *Conversation) takeResult(result *Part) {
	c.said = append(c.said, result.Value)
	c.awaited = max(0, c.awaited-1)
	if len(c.written) > 0 {
		c.written = c.written[1:]
	}
	c.awaitsResult, c.mayHaveRun = c.awaitsResult && len(c.written) > 0, false
}

func (c *Conversation) addWrittenCalls(m *Message) {
	var texts []string
	for _, part := range m.Parts {
		if part.Kind == Text {
			texts = append(texts, part.Text)
		}
	}
	written := meaning.WrittenCalls(meaning.Reply{
		Text: strings.Join(texts, "\n"), Prompt: c.prompt, Offered: c.Offered, Named: c.Named, OffersTools: c.OffersTools, Recorded: true,
	})
	c.awaitsResult, c.mayHaveRun = c.awaitsResult || written.AwaitsResult, c.mayHaveRun || written.MayHaveRun
	for _, call := range written.Calls {
		part := Part{Kind: Call, Tool: call.Tool, Value: call.Args, Partial: call.Partial, InCode: written.InCode}
		if written.Unsettled {
			part.Flag = meaning.Unsettled
		}
		m.Parts, c.written, c.awaited = append(m.Parts, part), append(c.written, part), c.awaited+1
	}
	if len(written.Calls) > 0 && !written.AwaitsResult {
		c.awaited = 0
	}
}

func (c *Conversation) attribute(m *Message) {
	otherSpeaker := c.heard && m.Name != c.user && m.Name != "" && m.Name != "user"
	turn := meaning.Turn{
		AfterWrittenCall: c.awaitsResult, AfterReply: c.replied, MayBeResult: c.awaited > 0 || c.mayHaveRun || otherSpeaker,
		// Google's ADK opens a message with this when the rest is what other agents said and did.
		OtherRole: len(m.Parts) > 0 && strings.HasPrefix(m.Parts[0].Text, "For context:"),
	}

	var parts []Part
	var answers []string
	for _, part := range m.Parts {
		if part.Kind != Text {
			parts = append(parts, part)
			continue
		}
		turn.Text = part.Text
		if !c.SkipsEchoes && !turn.AfterWrittenCall {
			turn.Echoes = c.markedEchoes()
		}
		reading := turn.Read()
		if reading.AnswersCall {
			answers = append(answers, reading.Relayed)
			continue
		}
		for _, event := range reading.Events() {
			switch {
			case event.Kind == schemas.Return:
				parts = append(parts, Part{Kind: Relayed, Text: reading.Relayed})
			case event.Doubtful:
				parts = append(parts, Part{Kind: Doubtful, Text: event.Text})
			default:
				parts = append(parts, Part{Text: event.Text})
			}
		}
		if reading.User != "" && !c.heard {
			c.user, c.heard = m.Name, true
		}
	}
	m.Parts, c.mayHaveRun = append(c.resultsIn(answers), parts...), false
}

// resultsIn gives each written call its own answer if there is one each, and otherwise all of them.
func (c *Conversation) resultsIn(answers []string) (results []Part) {
	if answers == nil {
		return nil
	}
	whole := strings.Join(answers, "\n")
	if each := SplitResponses(whole); len(each) == len(c.written) {
		answers = each
	}
	for i, call := range c.written {
		result := Part{Kind: Result, Tool: call.Tool, Value: whole, Flag: call.Flag, InCode: call.InCode || len(answers) != len(c.written)}
		if len(answers) == len(c.written) {
			result.Value = answers[i]
		}
		results = append(results, result)
	}
	if results == nil {
		for _, answer := range answers {
			results = append(results, Part{Kind: Result, Value: answer, Text: answer})
		}
	}
	for i := range results {
		c.takeResult(&results[i])
	}
	return results
}

// SplitResponses returns the results in a text that is a row of <tool_response> tags, and otherwise the text itself.
func SplitResponses(text string) (responses []string) {
	for rest := strings.TrimSpace(text); ; {
		inner, opens := strings.CutPrefix(rest, "<tool_response>")
		response, after, closes := strings.Cut(inner, "</tool_response>")
		if !opens || !closes {
			return []string{text}
		}
		responses, rest = append(responses, strings.TrimSpace(response)), strings.TrimSpace(after)
		if rest == "" {
			return responses
		}
	}
}

func (c *Conversation) markedEchoes() *meaning.Echoes {
	for _, value := range c.said[c.marked:] {
		if text, isText := value.(string); isText {
			value = meaning.ValueOf(text)
		}
		c.echoes.Add(value)
	}
	c.marked = len(c.said)
	return &c.echoes
}
