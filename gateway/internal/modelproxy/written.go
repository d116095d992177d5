package modelproxy

import (
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/internal/text/lazy"
)

// prompt returns the texts in which an agent lists its tools, and teaches the model to call them.
func (t *turn) prompt() string {
	prompt := t.system
	for _, e := range t.conversation.entries {
		if e.role == modelTurn {
			break
		}
		prompt = paragraphs(prompt, e.text)
	}
	return prompt
}

// findWrittenCalls reads the calls that a reply writes as text. The text goes to the agent whole or not at all, so they are one call.
func (t *turn) findWrittenCalls(r *reply) error {
	text := r.shownText()
	if len(r.calls) > 0 || !strings.ContainsAny(text, "{(<[`:") {
		return nil
	}
	profile, err := t.profile()
	if err != nil {
		return err
	}

	written := meaning.WrittenCalls(meaning.Reply{Text: text, Offered: t.offer.names, OffersTools: t.offer.any, Named: profile.NamedTools, Prompt: t.prompt()})
	r.mayHaveRun, r.inCode, r.unsettled = written.MayHaveRun, written.InCode, written.Unsettled
	if len(written.Calls) == 0 {
		return nil
	}
	h := t.conversation
	r.written = &call{id: "written-" + digest(h.chainBefore(len(h.entries)), text), tool: written.Calls[0].Tool}
	for _, ev := range written.Calls {
		r.written.written = append(r.written.written, meaning.Call{Tool: ev.Tool, Args: ev.Args, Partial: ev.Partial})
	}
	return nil
}

// expectsWrittenCalls reports a request whose reply is likely to hold calls as text, and so is held back whole.
func (t *turn) expectsWrittenCalls(named []string) bool {
	if t.offer.any {
		return false
	}
	prompt := t.prompt()
	return t.body.get("stop") != nil || t.body.get("stop_sequences") != nil || strings.Contains(prompt, "Action Input") ||
		mentionsTools().MatchString(prompt) && slices.ContainsFunc(named, func(tool string) bool { return strings.Contains(prompt, tool) })
}

var (
	mentionsTools = lazy.Regexp(`(?i)\b(?:tool|function|action|command)s?\b`)
	// callOpening finds where any form of call may begin, and markedOpening the forms that have no other use.
	callOpening   = lazy.Regexp("[{<`]|\\w\\(|(?m:^\\s*\\[)|(?i:action|tool|function)[\\w *]{0,8}:")
	markedOpening = lazy.Regexp(`(?i)action[\w *]{0,8}:|<\|?(?:tool|function|invoke)|\[TOOL_CALLS|</think>\s*[{<\[]`)
)

// textWatch follows a reply's text as it streams, to stop it where a call may begin.
type textWatch struct {
	// offersTools says that ordinary code and markup in the text are no calls, unless they open it.
	offersTools bool
	length      int
	recent      string
}

func (w *textWatch) seesCall(event *node) bool {
	choice, _ := chatMessage(event)
	more := event.text("delta", "text") + event.text("content_block", "text") + textOf(choice.get("delta", "content"), "")
	if event.text("type") == "response.output_text.delta" {
		more = event.text("delta")
	}
	if strings.TrimSpace(more) == "" {
		return false
	}

	const overlap, opening = 24, 24
	w.recent = w.recent[max(0, len(w.recent)-overlap):] + more
	atOpening := w.length < opening
	w.length += len(more)
	return markedOpening().MatchString(w.recent) || (atOpening || !w.offersTools) && callOpening().MatchString(w.recent)
}
