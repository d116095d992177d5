package eval

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/proviso-agents/proviso/internal/tracefile"
	"github.com/proviso-agents/proviso/internal/wire"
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
	// seen holds the events that came with an id.
	seen  map[string]seenEvent
	notes []Note

	used, spilled bool
}

type seenEvent struct {
	digest uint64
	// decision is nil unless it says more than "pass".
	decision *schemas.Decision
}

func (s *session) apply(item *tracefile.Item, enforce bool, decision *schemas.Decision) error {
	event, id := &item.Event, item.ID
	var seen seenEvent
	if id == "" {
		event.ID = "#" + strconv.FormatInt(s.events+1, 10)
	} else {
		if !item.FromSpans() {
			seen.digest = digest(event)
		}
		if first, repeated := s.seen[id]; repeated {
			return s.retry(item, first, seen.digest, decision)
		}
	}
	s.events++
	if item.FromSpans() {
		if at := event.Time.UnixNano(); at < s.reached {
			s.late++
		} else {
			s.reached = at
		}
	}
	if !enforce {
		s.note(item, s.monitor.Observe(event))
	} else if *decision = s.monitor.Gate(event); id != "" && !isPlainPass(decision) {
		seen.decision = new(*decision)
	}
	if id != "" {
		if s.seen == nil {
			s.seen = map[string]seenEvent{}
		}
		s.seen[id] = seen
	}
	return nil
}

func isPlainPass(d *schemas.Decision) bool {
	return d.Action == schemas.Pass && d.Message == "" && len(d.Findings) == 0 && len(d.Contracts) == 0
}

func (s *session) retry(item *tracefile.Item, first seenEvent, digest uint64, decision *schemas.Decision) error {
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
	result.Late = s.late
	return result
}

// encode writes a form that lives only as long as the process.
func (s *session) encode(b []byte) ([]byte, error) {
	b = wire.AppendBytes(b, s.id)
	for _, number := range [...]int64{s.position, s.events, s.reached, s.late} {
		b = binary.AppendVarint(b, number)
	}
	b = binary.AppendUvarint(b, uint64(len(s.seen)))
	for id, seen := range s.seen {
		var decision []byte
		if seen.decision != nil {
			decision, _ = json.Marshal(seen.decision) // It holds only text.
		}
		b = wire.AppendBytes(binary.LittleEndian.AppendUint64(wire.AppendBytes(b, id), seen.digest), decision)
	}
	b = binary.AppendUvarint(b, uint64(len(s.notes)))
	for _, note := range s.notes {
		b = wire.AppendBytes(wire.AppendBytes(wire.AppendBytes(b, note.Contract), note.Event), note.At)
		b = binary.AppendUvarint(b, uint64(len(note.Because)))
		for _, fact := range note.Because {
			b = wire.AppendBytes(wire.AppendBytes(b, fact.Predicate), fact.Holds)
		}
	}
	return s.monitor.AppendBinary(b)
}

func decodeSession(library *monitor.Library, ordinal int64, record []byte) (s *session, err error) {
	r := wire.NewReader(record)
	s = &session{id: r.Text(), position: r.Int(), events: r.Int(), reached: r.Int(), late: r.Int(), ordinal: ordinal, spilled: true}
	count := r.Count()
	s.seen = make(map[string]seenEvent, count)
	for range count {
		id, seen := r.Text(), seenEvent{digest: r.Word()}
		if decision := r.Bytes(); len(decision) > 0 {
			if err := json.Unmarshal(decision, &seen.decision); err != nil {
				return nil, err
			}
		}
		s.seen[id] = seen
	}
	for range r.Count() {
		note := Note{Contract: r.Text(), Event: r.Text(), At: r.Text()}
		for range r.Count() {
			note.Because = append(note.Because, schemas.Fact{Predicate: r.Text(), Holds: r.Text()})
		}
		s.notes = append(s.notes, note)
	}
	s.monitor, err = library.Restore(r.Rest())
	return s, errors.Join(r.Err(), err)
}
