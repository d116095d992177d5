package modelproxy

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/schemas"
)

// freshTime is how long a proxy relies on its own copy of the calls that it released.
// Within it, the gate still remembers their returns if another proxy has sent them.
const freshTime = 30 * time.Second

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
	// retold says that a framework has written this conversation out of another.
	retold bool
}

func readConversation(d dialect, body *node) *conversation {
	h := &conversation{messages: d.messages(body), turns: map[*entry]*turnFact{}}
	h.start = cmp.Or(body.text("previous_response_id"), body.text("thread", "previous_message_id"))
	h.entries = d.read(h.messages)
	h.last = locate(h.entries, h.start)
	for i, e := range h.entries {
		if e.role != modelTurn {
			continue
		}
		e.observation = observationIn(e, h.messages[e.end-1])
		// A last message from the model is the beginning of its answer, written for it.
		if i+1 < len(h.entries) || e.observation != nil || e.compactions != nil {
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
	if err := t.refuseIfLost(ctx, t.session.ID(), l); err != nil {
		return err
	}
	if previous := t.previousTurn(); t.conversationID != "" && previous != nil {
		h.start = previous.Response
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

	passed := t.findPosition()
	for i, e := range h.entries {
		var v verdict
		var err error
		switch turn := h.turns[e]; {
		case e.observation != nil && turn != nil && turn.Written && !turn.Imagined:
			e = e.observation
			v, err = t.reviewText(ctx, e, i+1 == h.tail, false)
		case e.role == modelTurn:
			continue
		case e.role == toolResult:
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

	if !t.onlyCounts {
		l.record(note{Passed: passed})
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

// sender keeps apart the event ids of a sub-agent and its parent, whose events differ.
func (t *turn) sender() string { return fmt.Sprint(t.position.Depth, t.user) + t.position.Agent }

// positioned returns an event as that of the agent who is asking.
func (t *turn) positioned(ev schemas.Event) schemas.Event {
	ev.Agent, ev.Depth = t.position.Agent, t.position.Depth
	return ev
}

// check gates an event that carries content. It fails unless the gate's answer is about the event itself.
func (t *turn) check(ctx context.Context, session *client.Session, ev schemas.Event) (verdict, error) {
	decision, err := t.decide(ctx, session, ev)
	return t.verdictFrom(decision, ev), err
}

func (t *turn) verdictFrom(decision schemas.Decision, ev schemas.Event) verdict {
	switch _, redacted := gating.Redacted(decision); {
	case decision.Action == schemas.Pass:
		return verdict{Prompt: decision.Message}
	case redacted:
		return verdict{Replacement: decision.Redacted}
	}
	t.log.Info("withheld", "session", decision.Session, "kind", ev.Kind, "tool", ev.Tool, "contracts", decision.Contracts)
	return verdict{Replacement: gating.Encode(decision.Message), Withheld: true}
}

// decide takes an event that is malformed or too large as refused, since sending it again would not help.
func (t *turn) decide(ctx context.Context, session *client.Session, ev schemas.Event) (schemas.Decision, error) {
	ev = t.standing.Sendable(schemas.ByProxy, ev)
	if ev.Kind == schemas.Return && ev.CallID == "" {
		ev.CallID = cmp.Or(ev.ID, rand.Text()) // Without one it would close a call of the same tool.
	}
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
	switch {
	case v.Prompt == "":
	case e.role == toolResult:
		e.addPrompt(v.Prompt)
		h.edited = true
	case v.Replacement == nil:
		h.edited = e.replace(paragraphs(e.text, v.Prompt), false)
	}
	return nil
}
