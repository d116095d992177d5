package modelproxy

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
)

// deliver records the turn, and only then lets the agent have its calls.
func (t *turn) deliver(ctx context.Context, r *reply, response *answer, hidden []*node) error {
	fact := &turnFact{Calls: t.unsent, Response: r.id, Closing: r.closing, Written: r.written != nil, MayHaveRun: r.mayHaveRun}
	switch {
	case fact.Written:
		fact.Before, fact.Imagined = rawOf(hidden), strings.Contains(r.text, observationLabel)
		fact.InCode, fact.Unsettled = r.inCode, r.unsettled
	case hidden != nil || r.differsForModel():
		said, answers := t.dialect.transcript(r)
		fact.Said, fact.Answers = rawOf(slices.Concat(hidden, said)), rawOf(answers)
	}

	seen := r
	switch {
	case t.stream != nil:
		t.holdEvents()
		t.stream.finish(r)
		seen = t.stream.seen()
	case !r.untouched():
		rendered := t.dialect.render(r)
		if t.refusedPart != "" {
			rendered.set(refusedField, t.refusedPart)
		}
		response.body = rendered.bytes()
		seen, _ = t.dialect.parseReply(rendered) // It was parsed before it was edited.
	}

	ids := slices.Clone(r.compactions)
	for _, id := range slices.Compact([]string{r.id, seen.id}) {
		if id != "" {
			ids = append(ids, digest("response", id))
		}
	}
	fact.Marks = slices.Concat(marksOf(r.released(), seen.text), seen.marks)
	if err := cmp.Or(ctx.Err(), t.record(ctx, fact, r, ids)); err != nil {
		t.outbox = nil
		return err
	}
	t.unsent = nil
	if t.stream == nil {
		response.write(t.w)
	}
	for _, send := range t.outbox {
		send()
	}
	return nil
}

// compact relays a request for a summary, and keeps the way from that summary back to the session.
func (t *turn) compact(ctx context.Context) error {
	response, err := t.exchange(t.requestBody())
	if err != nil {
		return err
	}
	if response.succeeded() {
		body, err := parse(response.body)
		if err != nil {
			return badGateway(err)
		}
		if err := t.record(ctx, &turnFact{}, &reply{}, compactionsIn(body.list("output"))); err != nil {
			return err
		}
	}
	response.write(t.w)
	return nil
}

// record writes a turn to the session's notes, and the links that lead to it. Ids are what else its response is known by.
func (t *turn) record(ctx context.Context, fact *turnFact, r *reply, ids []string) error {
	h := t.conversation
	fact.Marks = append(fact.Marks, ids...)
	fact.Chain, fact.After = h.chainBefore(len(h.entries)), h.last
	fact.At, fact.Setup, fact.position = time.Now().Unix(), t.setup, t.position
	if t.conversationID != "" {
		fact.Conversation = digest(t.conversationID)
	}
	if len(h.entries) > 0 {
		fact.AfterLength = len(h.entries[len(h.entries)-1].text)
	}

	t.ledger.Lock()
	t.ledger.record(note{Turns: []*turnFact{fact}})
	t.ledger.changed = time.Now()
	shareable := t.ledger.callCount == 0
	t.ledger.Unlock()

	var writes errgroup.Group
	for key, l := range t.linksTo(fact, r, ids, shareable) {
		writes.Go(func() error { return t.saveLink(ctx, key, l) })
	}
	return errors.Join(t.ledger.save(ctx, t.caller, t.noteVersion()), writes.Wait())
}
