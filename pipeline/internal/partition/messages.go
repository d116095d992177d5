package partition

import (
	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/waitline"
)

// send is how every message of [crosssession] leaves.
func (m *Machine) send(record journal.Record) {
	switch {
	case journal.Partition(record.By.Tenant, record.Key, m.config.Partitions) == m.config.Partition:
		m.local = append(m.local, record)
	case m.config.Rehearsal:
		m.effects.Sent = append(m.effects.Sent, record)
	default:
		m.outbox.Post(record)
	}
}

// takeLocal delivers the partition's messages to itself, which need no trip through the log.
func (m *Machine) takeLocal() error {
	for len(m.local) > 0 {
		record := m.local[0]
		m.local = m.local[1:]
		if err := m.perform(waitline.Asker{}, &record, (*Machine).applyKept); err != nil {
			return err
		}
	}
	return nil
}

// takeShared takes another partition's message from the log.
func (m *Machine) takeShared(_ waitline.Asker, record *journal.Record) ([]byte, error) {
	if m.config.Rehearsal {
		return nil, nil
	}
	fresh, err := m.received.Open(record)
	if !fresh {
		return nil, err
	}
	return nil, m.receive(record)
}

// Hear gives a rehearsal one of another's [Effects.Sent], at a log time.
func (m *Machine) Hear(record journal.Record, now int64) (*Effects, error) {
	m.begin(now)
	m.local = append(m.local, record)
	if err := m.takeLocal(); err != nil {
		return nil, err
	}
	return m.finish()
}

func (m *Machine) receive(record *journal.Record) error {
	reply, err := m.traces.Receive(record)
	if reply == nil {
		return err
	}
	return m.takeReply(record.By.Tenant, reply)
}
