package partition

import (
	"cmp"
	"errors"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/session"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/waitline"
)

// A record or a timer that keeps ending the supervisor's process is quarantined: [Config.Skip] names it.
// It is set aside unread, and its session is held, since that has missed an event.

// heldForCrash stands, among the contracts that hold a session, for an event that was never decided.
const heldForCrash = "(an event that could not be decided)"

var errQuarantined = errors.New("it kept ending the supervisor's process, so its session is on hold")

// skipsStep counts a step, and reports whether it is quarantined.
func (m *Machine) skipsStep() bool {
	m.steps++
	return m.config.Skip != nil && m.config.Skip(m.clock.Position, m.steps-1)
}

func (m *Machine) quarantineRecord(_ waitline.Asker, record *journal.Record) ([]byte, error) {
	ofSession := record.Kind == journal.Gate || record.Kind == journal.Spans || record.Kind == journal.Moved
	if record.Kind == journal.Tick {
		s, _ := m.sessionBeingRead(record) // If the session cannot be read, its timer comes later.
		ofSession = s != nil
	}
	if !ofSession {
		return nil, errQuarantined
	}
	_, err := m.holdForCrash(record.By.Tenant, record.Key)
	return nil, cmp.Or(err, errQuarantined)
}

// quarantineTimer drops the spans and the large event that were due, since those are all that a timer reads of an agent's.
func (m *Machine) quarantineTimer(target []byte) error {
	if target[0] != keys.Session {
		return errQuarantined
	}
	s, err := m.holdForCrash(keys.SplitTenant(target))
	if err != nil {
		return err
	}
	s.Assembler, s.Timer = nil, 0
	m.sessions.Schedule(s)
	return errQuarantined
}

func (m *Machine) holdForCrash(tenant, id string) (*session.Session, error) {
	s, err := m.sessions.Open(tenant, id)
	if err != nil {
		return nil, err
	}
	s.Hold(heldForCrash)
	switch {
	case s.IsBeingRead():
		delete(m.readings, s.Key)
		return s, m.resume(s, func(*session.Parked) ([]byte, error) { return nil, rejectSetAside(errQuarantined) })
	case s.Started():
		return s, nil
	}
	return s, m.sessions.Adopt(s, m.inForce.Library()) // So that the session can be seen and released.
}
