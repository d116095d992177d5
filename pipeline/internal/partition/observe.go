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
	"github.com/proviso-agents/proviso/schemas"
)

// assemble puts spans into their session's reorder window.
func (m *Machine) assemble(record *journal.Record, batch fact.Batch) error {
	if batch.Session != record.Key {
		return errors.New("the spans' session is not the one that their record names")
	}
	s, err := m.open(record.By.Tenant, batch.Session)
	if err != nil {
		return err
	}
	if err := s.mayEnter(record.By); err != nil {
		return fmt.Errorf("spans were not taken: %s", err.Error()) // Nobody waits for a rejection, so they are set aside.
	}
	if s.isParked() {
		return m.postpone(s.key, &s.line, record)
	}

	if m.enter(s, record.By); s.assembler == nil {
		s.assembler = new(assemble.Assembler)
	}
	s.lastSpans, s.spanSender = m.standing.Now, record.By
	s.assembler.Add(m.Now(), m.timing(), batch)
	s.weight += len(record.Body)
	m.cache.weight += len(record.Body)
	if _, err := m.releaseSpans(s); err != nil {
		return err
	}
	m.schedule(s)
	return nil
}

// releaseSpans observes the events whose window has closed, and reports whether others still wait.
func (m *Machine) releaseSpans(s *session) (waiting bool, err error) {
	if s.assembler == nil {
		return false, nil
	}
	if deadline := s.assembler.Deadline(m.timing()); deadline.IsZero() || deadline.After(m.Now()) {
		return !deadline.IsZero(), nil
	}
	err = m.observeAll(s, s.assembler.Release(m.Now(), m.timing()))
	return s.isParked() || !s.assembler.Deadline(m.timing()).IsZero(), err
}

// observeAll records events in order. If one is parked, the rest stay with the session.
func (m *Machine) observeAll(s *session, released []assemble.Released) error {
	s.released = released
	return m.observeReleased(s)
}

func (m *Machine) observeReleased(s *session) error {
	for len(s.released) > 0 && !s.isParked() {
		err := contain(func() error { return m.observeNext(s) })
		if err != nil && !errors.Is(err, errWaits) {
			s.released = nil
			return err
		}
	}
	return nil
}

func (m *Machine) observeNext(s *session) error {
	event := &s.released[0].Event
	event.Agent, event.User = cmp.Or(s.spanSender.Agent, event.Agent), cmp.Or(s.spanSender.User, event.User)
	repeat, bypass := m.reconcile(s, &s.released[0], s.released[1:])
	if repeat {
		s.takeReleased()
		return nil
	}

	if err := m.wake(s, event); err != nil {
		return err
	}
	// The gate's clock is the log's, and no span may run it forward: not its session's, nor that of a shared trace.
	if (s.gatedSince != 0 || m.shares) && event.Time.After(m.Now()) {
		event.Time = m.Now()
	}
	if bypass != nil {
		copied := *event
		bypass.Event = &copied
		m.emit(s, s.spanSender, *bypass)
	}
	return m.observeFirst(s)
}

// observeFirst records the first of the released events, or parks it.
func (m *Machine) observeFirst(s *session) error {
	if proposal := shared.Propose(s.monitor, &s.released[0].Event, nil, true); proposal != nil {
		return m.park(s, proposal, nil)
	}
	released := s.takeReleased()
	m.reportObserved(s, released, s.monitor.Observe(&released.Event))
	return nil
}

func (s *session) takeReleased() *assemble.Released {
	first := &s.released[0]
	if s.released = s.released[1:]; len(s.released) == 0 {
		s.released = nil
	}
	return first
}

func (m *Machine) reportObserved(s *session, released *assemble.Released, findings []schemas.Finding) {
	event, late := &released.Event, released.Late
	if late {
		s.late++
	}
	findings = slices.Clone(findings)
	outcome := schemas.Outcome{Type: schemas.OutcomeObserved, Event: event, Late: late, Findings: findings, Contracts: broken(findings)}
	outcome.Unread = released.Unread.String()
	if slices.ContainsFunc(findings, func(f schemas.Finding) bool { return f.Value == schemas.Fail }) {
		outcome.Type = schemas.OutcomeViolation
		s.violations++
	}
	for _, contract := range outcome.Contracts {
		outcome.Action = schemas.Block
		if !slices.Contains(s.heldBy, contract) {
			s.heldBy = append(s.heldBy, contract)
		}
	}
	m.emit(s, s.spanSender, outcome)
	m.noteUnnamed(s, event)
}
