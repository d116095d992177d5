package partition

import (
	"cmp"
	"errors"
	"net/http"
	"slices"

	"github.com/proviso-agents/proviso/internal/journal"
)

// heldForCrash stands, among the contracts that hold a session, for an event that was never decided.
const heldForCrash = "(an event that could not be decided)"

var errCondemned = errors.New("it kept ending the supervisor's process, so its session is on hold")

func (m *Machine) skipsStep() bool {
	m.steps++
	return m.config.Skip != nil && m.config.Skip(m.position, m.steps-1)
}

func (m *Machine) condemnRecord(record *journal.Record) ([]byte, error) {
	ofSession := record.Kind == journal.Gate || record.Kind == journal.Spans || record.Kind == journal.Moved
	if record.Kind == journal.Tick {
		aside, _ := m.parkedAside(record) // If it cannot be read, its timer comes later.
		ofSession = aside != nil
	}
	if !ofSession {
		return nil, errCondemned
	}
	_, err := m.holdForCrash(record.By.Tenant, record.Key)
	return nil, cmp.Or(err, errCondemned)
}

// condemnTimer drops the spans and the large event that were due, since those are all that a timer reads of an agent's.
func (m *Machine) condemnTimer(target []byte) error {
	if target[0] != sessionKey {
		return errCondemned
	}
	s, err := m.holdForCrash(splitTenantKey(target))
	if err != nil {
		return err
	}
	s.assembler, s.timer = nil, 0
	m.schedule(s)
	return errCondemned
}

func (m *Machine) holdForCrash(tenant, id string) (*session, error) {
	s, err := m.open(tenant, id)
	if err != nil {
		return nil, err
	}
	if !slices.Contains(s.heldBy, heldForCrash) {
		s.heldBy = append(s.heldBy, heldForCrash)
	}
	if s.isAside() {
		delete(m.readings, s.key)
		return s, m.resumeParked(s, func(*request) ([]byte, error) {
			return nil, journal.Reject(http.StatusInternalServerError, "", "the supervisor set the record aside: %v", errCondemned)
		})
	}
	if s.started() {
		return s, nil
	}
	return s, m.adopt(s, m.library) // So that it can be seen and released.
}
