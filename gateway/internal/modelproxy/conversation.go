package modelproxy

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/schemas"
)

// freshTime is how long a proxy relies on its own copy of the calls that it released.
// Within it, the gate still remembers their returns if another proxy has sent them.
const freshTime = 30 * time.Second

// revisedSuffix names the session in which a result is checked when the agent sends it again with other content.
const revisedSuffix = "#revised"

// conversation is the messages of a request, read into entries.
type conversation struct {
	messages []*node
	entries  []*entry
	// start stands for what the provider holds of the conversation, ahead of the messages.
	start string
	// last stands for the last entry.
	last string
	// tail is the index of the first entry that the model has not answered.
	tail int
	// turns holds, for each entry that is a turn of this session, what is known of it.
	turns  map[*entry]*turnFact
	edited bool
}

func readConversation(d dialect, body *node) *conversation {
	h := &conversation{messages: d.messages(body), start: body.text("previous_response_id"), turns: map[*entry]*turnFact{}}
	h.entries = d.read(h.messages)
	h.last = locate(h.entries, h.start)
	for i, e := range h.entries {
		// A last message from the model is the beginning of its answer, written for it.
		if e.role == modelTurn && i+1 < len(h.entries) {
			h.tail = i + 1
		}
	}
	return h
}

// chainBefore stands for the conversation ahead of an entry.
func (h *conversation) chainBefore(index int) string {
	if index == 0 {
		return h.start
	}
	return h.entries[index-1].Chain
}

// review gates what is new in the conversation, and makes all of it what the model may read.
func (t *turn) review(ctx context.Context) error {
	l, h := t.ledger, t.conversation
	l.Lock()
	defer l.Unlock()
	if !t.answersOwnCalls() {
		if err := l.refresh(ctx, t.caller); err != nil {
			return err
		}
	}
	if t.conversationID != "" && l.latest != nil {
		h.start = l.latest.Response
		h.last = locate(h.entries, h.start)
	}

	settled := 0
	for i, e := range h.entries {
		if e.role == modelTurn {
			h.turns[e] = l.turnOf(e, h.chainBefore(i))
			if h.turns[e] != nil {
				settled = i
			}
		}
	}

	for i, e := range h.entries {
		var v verdict
		var err error
		switch e.role {
		case modelTurn:
			continue
		case toolResult:
			v, err = t.reviewResult(ctx, e, i >= h.tail)
		default:
			v, err = t.reviewText(ctx, e, i >= h.tail, i < settled)
		}
		if err == nil {
			err = h.enforce(e, v)
		}
		if err != nil {
			return err
		}
	}

	t.restore()
	return nil
}

// answersOwnCalls reports that the request only brings the results of calls that this proxy has just released.
func (t *turn) answersOwnCalls() bool {
	tail := t.conversation.entries[t.conversation.tail:]
	return len(tail) > 0 && t.conversationID == "" && time.Since(t.ledger.changed) < freshTime &&
		!slices.ContainsFunc(tail, func(e *entry) bool { return e.role != toolResult || len(t.ledger.open[digest(e.callID)]) == 0 })
}

// reviewText gates an input. New words among turns that are past are a summary of the agent's making.
func (t *turn) reviewText(ctx context.Context, e *entry, atEnd, past bool) (verdict, error) {
	text := digest(e.text)
	if known := t.ledger.textOf(e, text, atEnd); known != nil {
		return known.verdict, nil
	}
	if e.text == "" || t.onlyCounts {
		return verdict{}, nil
	}

	ev := schemas.Event{Kind: schemas.Input, Text: e.text}
	if e.role == relayedText || past || t.depth > 0 {
		ev = gating.Relayed(e.text)
		ev.CallID = e.Chain
	}
	ev.ID = digest(string(ev.Kind), e.Chain, t.sender())
	v, err := t.check(ctx, t.session, ev)
	if err == nil {
		v.Prompt = ""
		t.ledger.record(note{Texts: []*textFact{{Text: text, place: e.place, verdict: v}}})
	}
	return v, err
}

// sender keeps apart the event ids of a sub-agent and its parent, whose events differ.
func (t *turn) sender() string { return fmt.Sprint(t.depth, t.user) }

func (t *turn) reviewResult(ctx context.Context, e *entry, atEnd bool) (verdict, error) {
	fact := &resultFact{Call: digest(e.callID), Content: digest(e.content, strconv.FormatBool(e.failed)), Chain: e.Chain}
	earlier, open := t.ledger.results[fact.Call], t.ledger.open[fact.Call]
	here := latestOf(earlier, func(r *resultFact) bool { return r.Chain == e.Chain })
	same := latestOf(earlier,
		func(r *resultFact) bool { return r.Content == fact.Content && r.Chain == e.Chain },
		func(r *resultFact) bool { return r.Content == fact.Content })

	var err error
	switch {
	// Some models use an id again, so an old result with an open call's id is told by its place.
	case len(open) > 0 && here == nil && (atEnd || len(earlier) == 0):
		fact.Event = open[0].Event
		fact.verdict, err = t.check(ctx, t.session, returnOf(e, open[0].Tool, fact.Event+":return"))
		if gating.IsStatus(err, http.StatusConflict) {
			fact.verdict, err = t.reviewContested(ctx, e, fact)
		}
	case same != nil:
		return same.verdict, nil
	case len(earlier) > 0:
		fact.verdict, err = t.reviewRevised(ctx, e, cmp.Or(here, earlier[len(earlier)-1]))
	default:
		fact.verdict, err = t.reviewUnreleased(ctx, e, fact)
	}

	if err == nil {
		t.ledger.record(note{Results: []*resultFact{fact}})
	}
	return fact.verdict, err
}

// reviewContested judges a result whose call has been answered with other content, through another proxy.
func (t *turn) reviewContested(ctx context.Context, e *entry, fact *resultFact) (verdict, error) {
	if err := t.ledger.refresh(ctx, t.caller); err != nil {
		return verdict{}, err
	}
	first := latestOf(t.ledger.results[fact.Call], func(r *resultFact) bool { return r.Event == fact.Event })
	return t.reviewRevised(ctx, e, cmp.Or(first, &resultFact{}))
}

// reviewRevised judges a result that the agent has trimmed or changed. It has been counted, so it is
// checked in a session apart. Trimming can cut a secret so that no pattern finds it, so an objection stands.
func (t *turn) reviewRevised(ctx context.Context, e *entry, first *resultFact) (verdict, error) {
	const slack = 1024
	switch {
	case first.Withheld || first.Replacement != nil && len(first.Replacement) <= len(e.resultText())+slack:
		return first.verdict, nil
	case first.Replacement != nil:
		return verdict{Replacement: gating.Encode("This result was cleared."), Withheld: true}, nil
	}

	ev := returnOf(e, t.toolOf(e), "")
	v, err := t.check(ctx, t.caller.Session(shortID(t.session.ID()+revisedSuffix)), ev)
	v.Prompt = ""
	return v, err
}

// reviewUnreleased checks the content of a result whose call the proxy never released, as that of a failure.
func (t *turn) reviewUnreleased(ctx context.Context, e *entry, fact *resultFact) (verdict, error) {
	id := digest("unreleased", fact.Call, fact.Content, t.toolOf(e), t.sender())
	ev := schemas.Event{Kind: schemas.Return, ID: id, Tool: t.toolOf(e), CallID: shortID(cmp.Or(e.callID, id)), Error: cmp.Or(e.resultText(), "error")}
	return t.check(ctx, t.session, ev)
}

// toolOf returns the tool that the conversation names for a result.
func (t *turn) toolOf(result *entry) string {
	for _, e := range slices.Backward(t.conversation.entries[:result.Index]) {
		if c := latestOf(e.calls, func(c *call) bool { return c.id == result.callID && c.tool != "" }); c != nil {
			return c.tool
		}
	}
	for _, turn := range t.ledger.turns[digest("call", result.callID)] {
		if c := latestOf(turn.Calls, func(c *callFact) bool { return c.Call == digest(result.callID) }); c != nil {
			return c.Tool
		}
	}
	return "unknown_tool"
}

func returnOf(e *entry, tool, id string) schemas.Event {
	ev := schemas.Event{Kind: schemas.Return, ID: id, Tool: tool, CallID: shortID(e.callID)}
	if text := e.resultText(); e.failed || gating.CommandFailed(tool, text) {
		ev.Error = cmp.Or(text, "error")
	} else {
		ev.Result = gating.ResultOf(text)
	}
	return ev
}

// check gates an event that carries content. It fails unless the gate's answer is about the event itself.
func (t *turn) check(ctx context.Context, session *client.Session, ev schemas.Event) (verdict, error) {
	decision, err := decide(ctx, session, ev)
	switch _, redacted := gating.Redacted(decision); {
	case err != nil:
		return verdict{}, err
	case decision.Action == schemas.Pass:
		return verdict{Prompt: decision.Message}, nil
	case redacted:
		return verdict{Replacement: decision.Redacted}, nil
	}
	t.log.Info("withheld", "session", session.ID(), "kind", ev.Kind, "tool", ev.Tool, "contracts", decision.Contracts)
	return verdict{Replacement: gating.Encode(decision.Message), Withheld: true}, nil
}

// decide takes an event that is malformed or too large as refused, since sending it again would not help.
func decide(ctx context.Context, session *client.Session, ev schemas.Event) (schemas.Decision, error) {
	decision, err := session.Gate(ctx, ev)
	if gating.IsStatus(err, http.StatusBadRequest) || gating.IsStatus(err, http.StatusRequestEntityTooLarge) {
		return decision, nil
	}
	return decision, err
}

// enforce edits an entry as its verdict says.
func (h *conversation) enforce(e *entry, v verdict) error {
	if v.Replacement != nil {
		value, err := schemas.DecodeValue(v.Replacement)
		if err != nil || !e.replace(value, v.Withheld) {
			return &refusal{http.StatusForbidden, "a result is withheld, and its kind has no room for the reason: " + gating.Text(value)}
		}
		h.edited = true
	}
	if v.Prompt != "" && e.role == toolResult {
		e.addPrompt(v.Prompt)
		h.edited = true
	}
	return nil
}

// restore puts back into the conversation what the model said and the agent never saw.
func (t *turn) restore() {
	h := t.conversation
	restored := map[*turnFact]*entry{}
	for _, e := range h.entries {
		if turn := h.turns[e]; turn != nil && turn.Said != nil && restored[turn] == nil && h.isWhole(e, turn) {
			restored[turn] = e
		}
	}

	for _, e := range slices.Backward(h.entries) {
		switch turn := h.turns[e]; {
		case restored[turn] == e:
			said := nodesOf(turn.Said)
			keepCacheMark(h.messages[e.first:e.end], said)
			following := h.messages[e.end:]
			if turn.Closing != "" {
				following = slices.Concat([]*node{t.dialect.saying(turn.Closing)}, following)
			}
			h.messages, h.edited = slices.Concat(h.messages[:e.first], said, t.dialect.join(nodesOf(turn.Answers), following)), true
		case restored[turn] != nil && len(e.calls) > 0 && e.calls[0].id != firstID(restored[turn]):
			// The client has given each of the turn's calls a message of its own.
			h.messages = slices.Concat(h.messages[:e.first], h.messages[e.end:])
		}
	}

	// The provider holds the earlier turns itself, and waits for an answer to each call of the last.
	if previous := t.previousTurn(); previous != nil {
		if len(previous.Answers) > 0 {
			h.messages, h.edited = t.dialect.join(nodesOf(previous.Answers), h.messages), true
		}
		if t.conversationID == "" && previous.Response != h.start {
			t.body.set("previous_response_id", previous.Response)
			h.edited = true
		}
	}
}

func firstID(e *entry) string {
	if len(e.calls) == 0 {
		return ""
	}
	return e.calls[0].id
}

func (t *turn) previousTurn() *turnFact {
	if t.conversationID != "" {
		return t.ledger.latest
	}
	return latestOf(t.ledger.turns[digest("response", t.conversation.start)], func(*turnFact) bool { return t.conversation.start != "" })
}

// isWhole reports that the conversation has kept all of a turn's calls and added none. A provider refuses a call without its result.
func (h *conversation) isWhole(e *entry, turn *turnFact) bool {
	for _, c := range e.calls {
		if !slices.ContainsFunc(turn.Calls, func(released *callFact) bool { return released.Call == digest(c.id) }) {
			return false
		}
	}

	missing := len(turn.Calls)
	for _, later := range h.entries[e.Index:] {
		if missing == 0 {
			break
		}
		if later.role == toolResult && slices.ContainsFunc(turn.Calls, func(c *callFact) bool { return c.Call == digest(later.callID) }) {
			missing--
		}
	}
	return missing == 0 || e.Index == len(h.entries)-1 || slices.ContainsFunc(h.messages[e.end:], func(m *node) bool { return m.get("approval_request_id") != nil })
}

// keepCacheMark moves the client's mark for the provider's cache to the messages that replace the one that had it.
func keepCacheMark(from, to []*node) {
	for _, message := range from {
		for _, part := range message.list("content") {
			if blocks := to[len(to)-1].list("content"); part.get("cache_control") != nil && len(blocks) > 0 {
				blocks[len(blocks)-1].set("cache_control", part.get("cache_control"))
			}
		}
	}
}

func nodesOf(messages []json.RawMessage) (nodes []*node) {
	for _, message := range messages {
		parsed, err := parse(message)
		if err != nil {
			parsed = &node{raw: message}
		}
		nodes = append(nodes, parsed)
	}
	return nodes
}

func rawOf(nodes []*node) (messages []json.RawMessage) {
	for _, n := range nodes {
		messages = append(messages, n.bytes())
	}
	return messages
}
