package partition

import (
	"errors"
	"slices"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/spans"
	"github.com/proviso-agents/proviso/schemas"
)

// assemble puts spans into their session's reorder window.
func (m *Machine) assemble(record *journal.Record, batch spans.Batch) error {
	if batch.Session != record.Key {
		return errors.New("the spans' session is not the one that their record names")
	}
	s, err := m.open(record.By.Tenant, batch.Session)
	if err != nil {
		return err
	}
	if s.assembler == nil {
		s.assembler = new(spans.Assembler)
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
	return !s.assembler.Deadline(m.timing()).IsZero(), err
}

func (m *Machine) observeAll(s *session, released []spans.Released) error {
	for i := range released {
		event := &released[i].Event
		if s.spanSender.Agent != "" {
			event.Agent = s.spanSender.Agent
		}
		repeat, bypass := m.reconcile(s, &released[i], released[i+1:])
		if repeat {
			continue
		}
		if err := m.wake(s, event); err != nil {
			return err
		}
		// The gate's clock is the log's, and no span may run it forward.
		if s.gatedSince != 0 && event.Time.After(m.Now()) {
			event.Time = m.Now()
		}
		if bypass != nil {
			m.emit(s, s.spanSender, *bypass)
		}
		m.observe(s, &released[i])
	}
	return nil
}

func (m *Machine) observe(s *session, released *spans.Released) {
	event, late := &released.Event, released.Late
	if late {
		s.late++
	}
	findings := slices.Clone(s.monitor.Observe(event))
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
}
