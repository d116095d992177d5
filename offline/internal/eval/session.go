package eval

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/proviso-agents/proviso/internal/traces/tracefile"
	"github.com/proviso-agents/proviso/internal/traces/unread"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

// maxNotes bounds the explanations that a session keeps; its verdict still lists the violations.
const maxNotes = 64

type session struct {
	id                string
	ordinal, position int64
	monitor           *monitor.Session
	// events counts the events so far, retries left out.
	events int64
	// reached is the time of the latest event from spans, and late counts those that came before it.
	reached, late int64
	// seen holds the events that came with an id. Only a long session gets an index of them.
	seen   []seenEvent
	index  map[string]int
	notes  []Note
	gated  gated
	unread unread.Counts

	used, spilled bool
}

type seenEvent struct {
	id     string
	digest uint64
	// decision is nil unless it says more than "pass".
	decision *schemas.Decision
}

func (s *session) apply(item *tracefile.Item, enforce bool, decision *schemas.Decision) error {
	event, id := &item.Event, item.ID
	seen, args := seenEvent{id: id}, digestArgs(event)
	if id == "" {
		event.ID = "#" + strconv.FormatInt(s.events+1, 10)
	} else {
		if !item.FromSpans() {
			seen.digest = digest(event, args)
		}
		if first := s.find(id); first != nil {
			return s.retry(item, first, seen.digest, decision)
		}
	}
	if item.FromSpans() && s.gated.repeats(item, args) {
		item.Kind = "" // It is no event, and gets no decision.
		return nil
	}

	s.events++
	s.unread.Add(item.Unread)
	if item.FromSpans() {
		if at := event.Time.UnixNano(); at < s.reached {
			s.late++
		} else {
			s.reached = at
		}
	}
	if !enforce {
		s.note(item, s.monitor.Observe(event))
	} else {
		*decision = s.monitor.Gate(event)
	}
	if enforce && id != "" && !isPlainPass(decision) {
		seen.decision = new(*decision)
	}

	if !item.FromSpans() {
		s.gated.note(event, args, enforce && decision.Action != schemas.Pass)
	}
	if id != "" {
		if s.seen == nil {
			s.seen = make([]seenEvent, 0, 16)
		}
		s.seen = append(s.seen, seen)
	}
	return nil
}

func (s *session) find(id string) *seenEvent {
	const short = 48
	if len(s.seen) <= short {
		for i := range s.seen {
			if s.seen[i].id == id {
				return &s.seen[i]
			}
		}
		return nil
	}
	if s.index == nil {
		s.index = map[string]int{}
	}
	for i := len(s.index); i < len(s.seen); i++ {
		s.index[s.seen[i].id] = i
	}
	if i, found := s.index[id]; found {
		return &s.seen[i]
	}
	return nil
}

func isPlainPass(d *schemas.Decision) bool {
	return d.Action == schemas.Pass && d.Message == "" && len(d.Findings) == 0 && len(d.Contracts) == 0
}

func (s *session) retry(item *tracefile.Item, first *seenEvent, digest uint64, decision *schemas.Decision) error {
	switch {
	case first.digest != digest:
		return fmt.Errorf("%s: event %.100q of session %.100q came before with other content; an id may repeat only in a retry",
			item.At, item.ID, s.id)
	case first.decision != nil:
		*decision = *first.decision
	default:
		*decision = schemas.Decision{Session: s.id, Event: item.ID, Action: schemas.Pass, Contracts: []string{}}
	}
	return nil
}

func (s *session) note(item *tracefile.Item, findings []schemas.Finding) {
	for _, finding := range findings {
		if finding.Value != schemas.Fail || len(s.notes) >= maxNotes {
			continue
		}
		at := item.At.String()
		if item.FromSpans() {
			at = "trace " + item.TraceID
		}
		s.notes = append(s.notes, Note{Contract: finding.Contract, Event: item.ID, At: at, Because: slices.Clone(finding.Because)})
	}
}

func (s *session) result(leaveOpen bool) *Result {
	if !leaveOpen && !s.monitor.Ended() {
		s.monitor.Observe(&schemas.Event{Session: s.id, Kind: schemas.End, ID: "end"})
	}
	result := &Result{Verdict: s.monitor.Verdict(), Notes: s.notes}
	result.Late, result.Unread = s.late, s.unread.List()
	return result
}
