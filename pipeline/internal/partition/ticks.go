package partition

import (
	"cmp"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fault"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/libraries"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/timers"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/waitline"
)

// tick fires timers. First it concludes the large event of the session that it names, if there is one.
func (m *Machine) tick(_ waitline.Asker, record *journal.Record) ([]byte, error) {
	s, err := m.sessionBeingRead(record)
	if s != nil {
		err = m.concludeReading(s)
	}
	return nil, cmp.Or(err, m.fireTimers(m.pace.AtTick(m.clock.Now())))
}

// fireTimersBefore fires those that a message's records make room for.
func (m *Machine) fireTimersBefore(entries []journal.Entry) error {
	ofSpans := 0
	for _, entry := range entries {
		switch kind := entry.Kind(); {
		case kind == journal.Gate && m.inForce.Has(libraries.GatedEventsFirst):
			m.pace.LastGated = m.clock.Now()
		case kind == journal.Spans, kind == journal.Moved:
			ofSpans++
		}
	}
	return m.fireTimers(m.pace.BeforeRecords(m.clock.Now(), ofSpans, len(entries)-ofSpans))
}

// fireTimers returns only an error that must stop the machine.
func (m *Machine) fireTimers(rounds [2]timers.Round) error {
	for _, round := range rounds {
		if m.timers.NextDue() > round.By {
			continue
		}
		if err := m.timers.Fire(round, m.fire); err != nil {
			return err
		}
		if err := m.takeLocal(); err != nil {
			return err
		}
	}
	return nil
}

func (m *Machine) fire(target []byte) error {
	due := m.due
	if m.skipsStep() {
		due = m.quarantineTimer
	}
	err := fault.Contain(func() error { return due(target) })
	if err == nil || m.mustStop(err) {
		return err
	}
	m.setAside(journal.Principal{}, err)
	return nil
}

// due gives a timer to the part that owns its target.
func (m *Machine) due(target []byte) error {
	switch target[0] {
	case keys.Session:
		return m.sessionDue(keys.SplitTenant(target))
	case keys.UnroutedSpans:
		return m.unrouted.Due(target)
	case keys.SharedTrace:
		return m.traces.Due(target)
	case keys.Approval:
		return m.approvals.Due(target)
	case keys.Fragment:
		m.fragments.Due(target)
	}
	return nil
}
