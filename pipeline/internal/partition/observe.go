package partition

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/spans/assemble"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/monitor/shared"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fault"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/libraries"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/session"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/waitline"
	"github.com/proviso-agents/proviso/schemas"
)

func (m *Machine) takeSpans(_ waitline.Asker, record *journal.Record) ([]byte, error) {
	var batch fact.Batch
	if err := batch.UnmarshalBinary(record.Body); err != nil {
		return nil, err
	}
	if batch.Session == "" {
		return nil, m.unrouted.Add(record.By, record.Key, batch)
	}
	return nil, m.addSpans(record, batch)
}

// takeMoved takes spans that have waited in another partition for their session's name.
func (m *Machine) takeMoved(_ waitline.Asker, record *journal.Record) ([]byte, error) {
	fresh, err := m.received.Open(record)
	if !fresh {
		return nil, err
	}
	record.Kind = journal.Spans // Without its envelope that is all it is, should it have to wait.

	var batch fact.Batch
	if err := batch.UnmarshalBinary(record.Body); err != nil {
		return nil, err
	}
	return nil, m.addSpans(record, batch)
}

// addSpans puts spans into their session's reorder window.
func (m *Machine) addSpans(record *journal.Record, batch fact.Batch) error {
	if batch.Session != record.Key {
		return errors.New("the spans' session is not the one that their record names")
	}
	s, err := m.sessions.Open(record.By.Tenant, batch.Session)
	if err != nil {
		return err
	}
	if err := s.MayEnter(record.By); err != nil {
		return fmt.Errorf("spans were not taken: %s", err.Error()) // Nobody waits for a rejection, so they are set aside.
	}
	if err := s.Ready(); err != nil {
		return err
	}
	enter(m.inForce, s, record.By)

	if s.Assembler == nil {
		s.Assembler = new(assemble.Assembler)
	}
	s.LastSpans, s.SpanSender = m.clock.Now(), record.By
	s.Assembler.Add(m.clock.Time(), m.inForce.SpanTiming(), batch)
	m.sessions.Grow(s, len(record.Body))
	if _, err := m.releaseSpans(s); err != nil {
		return err
	}
	m.sessions.Schedule(s)
	return nil
}

// releaseSpans observes the events whose window has closed, and reports whether others still wait.
func (m *Machine) releaseSpans(s *session.Session) (othersWait bool, err error) {
	if s.Assembler == nil {
		return false, nil
	}
	now, timing := m.clock.Time(), m.inForce.SpanTiming()
	if deadline := s.Assembler.Deadline(timing); deadline.IsZero() || deadline.After(now) {
		return !deadline.IsZero(), nil
	}
	s.Released = s.Assembler.Release(now, timing)
	err = m.observeReleased(s)
	return s.IsParked() || !s.Assembler.Deadline(timing).IsZero(), err
}

// observeReleased records a session's released events in order. If one is parked, the rest stay with the session.
func (m *Machine) observeReleased(s *session.Session) error {
	for len(s.Released) > 0 && !s.IsParked() {
		waiting := len(s.Released)
		err := fault.Contain(func() error { return m.observeNext(s) })
		switch {
		case err == nil, errors.Is(err, errParked):
		case m.mustStop(err) || !m.inForce.Has(libraries.FailedEventsHold):
			s.Released = nil
			return err
		default:
			if len(s.Released) == waiting {
				s.TakeReleased()
			}
			m.missEvent(s, err)
		}
	}
	return nil
}

// missEvent holds a session one of whose events could not be observed, and leaves its contracts unknown.
func (m *Machine) missEvent(s *session.Session, cause error) {
	s.Hold(heldForCrash)
	m.setAside(s.SpanSender, fmt.Errorf("an event of session %.100q was not observed, so the session is on hold: %w", s.ID, cause))
	// If even this fails, the hold still stops the session's calls.
	_ = fault.Contain(func() error {
		if err := m.sessions.Adopt(s, m.inForce.Library()); err != nil {
			return err
		}
		s.Monitor.Observe(&schemas.Event{}) // An event of no kind cannot be read.
		return nil
	})
}

func (m *Machine) observeNext(s *session.Session) error {
	event := &s.Released[0].Event
	event.Agent, event.User = cmp.Or(s.SpanSender.Agent, event.Agent), cmp.Or(s.SpanSender.User, event.User)
	repeat, bypass := compareWithGate(s, &m.hasher)
	if repeat {
		s.TakeReleased()
		return nil
	}

	if err := m.wake(s, event); err != nil {
		return err
	}
	// The gate's clock is the log's, and no span may run it forward: not its session's, nor that of a shared trace.
	if (s.GatedSince != 0 || m.inForce.Shares()) && event.Time.After(m.clock.Time()) {
		event.Time = m.clock.Time()
	}
	if bypass != nil {
		bypass.Event = new(*event)
		m.reporter.Emit(s, s.SpanSender, *bypass)
	}
	return m.observeFirst(s)
}

// observeFirst records the first of the released events, or parks it.
func (m *Machine) observeFirst(s *session.Session) error {
	if proposal := shared.Propose(s.Monitor, &s.Released[0].Event, nil, true); proposal != nil {
		return m.parkForTraces(s, session.ObservedForTraces, nil, proposal)
	}
	released := s.TakeReleased()
	m.reportObserved(s, released, s.Monitor.Observe(&released.Event))
	return nil
}

func (m *Machine) reportObserved(s *session.Session, released *assemble.Released, findings []schemas.Finding) {
	findings = slices.Clone(findings)
	outcome := schemas.Outcome{
		Type: schemas.OutcomeObserved, Event: &released.Event, Late: released.Late, Unread: released.Unread.String(),
		Findings: findings, Contracts: broken(findings),
	}
	if released.Late {
		s.Late++
	}
	if slices.ContainsFunc(findings, func(f schemas.Finding) bool { return f.Value == schemas.Fail }) {
		outcome.Type = schemas.OutcomeViolation
		s.Violations++
	}
	for _, contract := range outcome.Contracts {
		outcome.Action = schemas.Block
		s.Hold(contract)
	}
	m.reporter.Emit(s, s.SpanSender, outcome)
	m.noteUnnamed(s, &released.Event)
}
