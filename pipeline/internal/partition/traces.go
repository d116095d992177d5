package partition

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/spans"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
)

// trace is the spans that wait, under their trace id, to learn their session.
type trace struct {
	timer   int64
	sender  journal.Principal
	waiting spans.Waiting
}

func (m *Machine) takeSpans(record *journal.Record) error {
	var batch spans.Batch
	if err := batch.UnmarshalBinary(record.Body); err != nil {
		return err
	}
	if batch.Session != "" {
		return m.assemble(record, batch)
	}
	key := tenantKey(waitingKey, record.By.Tenant, record.Key)
	t, err := m.loadTrace(key)
	if err != nil {
		return err
	}
	t.sender = record.By
	return m.settleTrace(key, t, t.waiting.Add(m.Now(), m.timing(), batch))
}

func (m *Machine) traceDue(key []byte) error {
	t, err := m.loadTrace(key)
	if err != nil {
		return err
	}
	t.timer = 0
	return m.settleTrace(key, t, t.waiting.Release(m.Now(), m.timing()))
}

func (m *Machine) loadTrace(key []byte) (*trace, error) {
	data := m.store.Get(key)
	if data == nil {
		return new(trace), nil
	}
	tenant, _ := splitTenantKey(key)
	r := wire.NewReader(data)
	t := &trace{timer: r.Int(), sender: readPrincipal(r, tenant)}
	return t, errors.Join(r.Err(), t.waiting.UnmarshalBinary(r.Rest()))
}

// settleTrace sends batches on their way, and stores or drops what is left.
func (m *Machine) settleTrace(key []byte, t *trace, moving []spans.Batch) error {
	for i := range moving {
		mark := m.nextMark()
		body := binary.AppendUvarint(nil, uint64(m.config.Partition))
		body, err := moving[i].AppendBinary(binary.AppendUvarint(binary.AppendVarint(body, mark.Time), mark.Index))
		if err != nil {
			return err
		}
		record := journal.Record{Kind: journal.Moved, By: t.sender, Key: moving[i].Session, Body: body}
		place := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte{movingKey}, uint64(mark.Time)), mark.Index)
		m.store.Set(place, record.Append(nil))
		m.effects.Moving = true
	}
	deadline := t.waiting.Deadline(m.timing())
	if deadline.IsZero() {
		m.store.Delete(timerKeyOf(t.timer, string(key)))
		m.store.Delete(key)
		return nil
	}
	m.moveTimer(&t.timer, deadline.UnixNano(), string(key))
	var err error
	if m.scratch, err = t.waiting.AppendBinary(appendPrincipal(binary.AppendVarint(m.scratch[:0], t.timer), t.sender)); err == nil {
		m.store.Set(key, m.scratch)
	}
	return err
}

// Moving returns the oldest records that are to be appended to other
// partitions, in order. They stay in the state until delivered is called, so
// each is sent at least once; the receiver takes it at most once.
func (m *Machine) Moving() (records []journal.Record, delivered func()) {
	const maxBytes = 2 << 20
	var keys [][]byte
	size := 0
	m.store.Scan(m.movedUpTo, []byte{movingKey + 1}, func(key, value []byte) bool {
		record, err := journal.DecodeRecord(slices.Clone(value))
		m.store.Fail(err)
		keys, records, size = append(keys, slices.Clone(key)), append(records, record), size+len(value)
		return size < maxBytes
	})
	if m.store.Err() != nil {
		return nil, nil
	}
	return records, func() {
		for _, key := range keys {
			m.store.Delete(key)
			m.movedUpTo = key
		}
	}
}

// takeMoved relies on each partition sending in the order of its marks.
func (m *Machine) takeMoved(record *journal.Record) error {
	r := wire.NewReader(record.Body)
	source, mark := r.Uint(), outputs.Mark{Time: r.Int(), Index: r.Uint()}
	var batch spans.Batch
	if err := errors.Join(r.Err(), batch.UnmarshalBinary(r.Rest())); err != nil {
		return err
	}
	if !mark.After(m.standing.Moved[source]) {
		return nil
	}
	m.standing.Moved[source] = mark
	return m.assemble(record, batch)
}
