package modelproxy

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/internal/text/lazy"
	"github.com/proviso-agents/proviso/schemas"
)

// observationLabel opens a result in the conversation of an agent whose model writes its calls as text.
const observationLabel = "\nObservation:"

// resultLabel is what a framework puts before a result that it sends as text.
var resultLabel = lazy.Regexp(`^\s*(?:Call id: \S+\s+)?(?:(?i:observation|tool (?:result|output|response)|result):\s*)?`)

// cutAtObservation divides a model's turn at the result that a framework has added to it, if it has.
func cutAtObservation(text string) (said, observation string) {
	at := strings.Index(text, observationLabel)
	if at < 0 || !strings.Contains(text[:at], "Action") {
		return text, ""
	}
	return text[:at], text[at:]
}

func observationIn(turn *entry, message *node) *entry {
	said, observation := cutAtObservation(turn.said)
	if observation == "" || turn.calls != nil {
		return nil
	}
	return &entry{
		role: userInput, otherRole: true, text: observation, place: place{Chain: digest(turn.Chain, "observation"), After: turn.Chain, Index: turn.Index},
		replace: func(value any, _ bool) bool {
			message.set("content", said+gating.Text(value))
			return true
		},
	}
}

// await ties an open call to the text that stands where its result should. It reports whether the conversation has moved past the call.
func (h *conversation) await(c *callFact, after int) (passed bool) {
	var turn *entry
	if after > 0 && h.entries[after-1].role == modelTurn {
		turn = h.entries[after-1]
	}
	if turn != nil && turn.observation != nil && c.turn.Written && !c.turn.Imagined {
		turn.observation.awaited, turn.observation.answers = []*callFact{c}, true
		return true
	}

	for _, e := range h.entries[after:] {
		switch e.role {
		case modelTurn:
			return true
		case userInput:
			if !c.EndsRun && !c.Handoff {
				e.awaited = append(e.awaited, c)
				retold := turn != nil && turn.calls == nil && c.ID != "" && strings.Contains(turn.said, c.ID)
				e.answers = e.answers || retold || c.turn.Written && (turn != nil || h.start != "" || e.extends(c.turn))
			}
			return true
		}
	}
	return false
}

// passage is a stretch of a text, and what the gate made of it.
type passage struct {
	text string
	verdict
}

// verdictOn returns the verdict on a text that was gated in passages.
func verdictOn(passages []passage, separator string) (whole verdict) {
	if len(passages) == 1 {
		return passages[0].verdict
	}
	var texts []string
	replaced := false
	for _, p := range passages {
		if p.Replacement != nil {
			value, _ := schemas.DecodeValue(p.Replacement) // The gate wrote it.
			p.text, replaced = gating.Text(value), true
		}
		texts, whole.Prompt = append(texts, p.text), cmp.Or(p.Prompt, whole.Prompt)
	}
	if replaced {
		whole.Replacement = gating.Encode(strings.Join(texts, separator))
	}
	return whole
}

// reviewText gates a text that stands in the user's place. New words among turns that are past are a summary of the agent's making.
func (t *turn) reviewText(ctx context.Context, e *entry, atEnd, past bool) (verdict, error) {
	text := digest(e.text)
	known := t.ledger.textOf(e, text, atEnd)
	if known != nil && atEnd && t.isSaidAnew(e, known) {
		known = nil
	}
	if known != nil && (e.awaited == nil || known.Chain == e.Chain) {
		return known.verdict, nil
	}
	if e.text == "" || t.onlyCounts {
		return verdict{}, nil
	}

	var passages []passage
	if len(e.awaited) > 0 && e.extends(e.awaited[0].turn) {
		turn := e.awaited[0].turn
		if earlier := t.ledger.texts[turn.After]; len(earlier) > 0 {
			passages = append(passages, passage{e.text[:turn.AfterLength], earlier[len(earlier)-1].verdict})
		}
	}
	fresh := e.text
	if passages != nil {
		fresh = fresh[len(passages[0].text):]
	}

	var v verdict
	var err error
	if e.isAnswer(fresh) {
		v, err = t.gateAnswer(ctx, e, fresh)
	} else {
		v, err = t.gateWords(ctx, e, t.spoken(e, fresh, past))
	}
	if err != nil {
		return verdict{}, err
	}
	v = verdictOn(append(passages, passage{fresh, v}), "")
	t.ledger.record(note{Texts: []*textFact{{Text: text, place: e.place, verdict: v}}})
	return v, nil
}

// isSaidAnew tells a new answer from a request that is sent again, where a history is trimmed so far that the two are alike.
// The session has gone on since the text was known, and has just come to the turn that the text follows.
func (t *turn) isSaidAnew(e *entry, known *textFact) bool {
	if e.role != userInput || e.Index == 0 || t.ledger.turnCount < known.turnsBefore+2 {
		return false
	}
	return slices.ContainsFunc(t.conversation.entries[e.Index-1].marks, func(mark string) bool {
		turns := t.ledger.turns[mark]
		return len(turns) > 0 && turns[len(turns)-1].number == t.ledger.turnCount-1
	})
}

// placeOf stands for a text's place in the id of its event, and differs each time that the text is said anew there.
func (t *turn) placeOf(e *entry) string {
	place := e.Chain
	for _, earlier := range t.ledger.texts[digest(e.text)] {
		if earlier.Chain == e.Chain {
			place = digest(place)
		}
	}
	return place
}

// isAnswer reports that a text is shown to be the result of the calls that it follows.
func (e *entry) isAnswer(text string) bool {
	if e.awaited == nil || e.answers {
		return e.answers
	}
	failure, _ := meaning.Result{Value: text}.Outcome()
	return failure != "" || meaning.Turn{Text: text, AfterReply: true}.Read().AnswersCall
}

// spoken returns a text with what is known of its place.
func (t *turn) spoken(e *entry, text string, past bool) meaning.Turn {
	h := t.conversation
	before, afterReply := t.previousTurn(), h.start != ""
	for _, earlier := range h.entries[:e.Index] {
		if earlier.role == modelTurn {
			before, afterReply = h.turns[earlier], true
		}
	}
	quotesSession := t.joinedBy != "" && slices.Contains(phrasesOf(text), t.joinedBy)
	return meaning.Turn{
		Text:        text,
		OtherRole:   e.otherRole || e.role == relayedText || past || t.aside,
		InBranch:    t.position.Depth > 0,
		MayBeResult: e.awaited != nil || h.retold || quotesSession || before != nil && before.MayHaveRun,
		AfterReply:  afterReply,
		Echoes:      t.ledger.echoesFor(text),
	}
}

// gateWords gates each speaker's part of a text.
func (t *turn) gateWords(ctx context.Context, e *entry, spoken meaning.Turn) (verdict, error) {
	var passages []passage
	for _, ev := range spoken.Read().Events() {
		text, isRelayed := ev.Result.(string)
		text = cmp.Or(text, ev.Text)
		ev.ID = digest(string(ev.Kind), strconv.FormatBool(ev.Doubtful), text, t.placeOf(e), t.sender())
		v, err := t.check(ctx, t.session, t.positioned(ev))
		if err != nil {
			return verdict{}, err
		}
		// What a branch is told may be the user's own words, which the user may say again.
		if isRelayed && !spoken.InBranch && !t.aside {
			t.ledger.remember(text, v)
		}
		v.Prompt = ""
		passages = append(passages, passage{text, v})
	}
	return verdictOn(passages, "\n"), nil
}

// gateAnswer gates a text as the result of the calls that await one.
func (t *turn) gateAnswer(ctx context.Context, e *entry, text string) (verdict, error) {
	var passages []passage
	if said, observation := cutAtObservation(text); observation != "" && e.extends(e.awaited[0].turn) {
		// The framework has copied the model's turn in, ahead of the result.
		v, err := t.gateWords(ctx, e, meaning.Turn{Text: said, OtherRole: true})
		if err != nil {
			return verdict{}, err
		}
		passages, text = append(passages, passage{said, v}), observation
	}
	label := resultLabel().FindString(text)
	text = text[len(label):]

	// One text for several calls does not say how each of them went.
	flag := meaning.NoFlag
	if len(e.awaited) > 1 {
		flag = meaning.Unsettled
	}
	var strictest verdict
	for _, c := range e.awaited {
		v, err := t.closeCall(ctx, c, c.Call, text, flag)
		if err != nil {
			return verdict{}, err
		}
		strictest = strictest.and(v)
		t.ledger.record(note{Results: []*resultFact{{Call: c.Call, Event: c.Event, verdict: v}}})
	}
	t.ledger.remember(meaning.ValueOf(text), strictest)
	return verdictOn(append(passages, passage{text: label}, passage{text, strictest}), ""), nil
}
