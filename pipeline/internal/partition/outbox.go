package partition

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
)

// What one partition has to tell another waits in its outbox, which is part of its
// state. Each record is sent at least once and in order, and its envelope lets the
// receiver take it at most once:
//
//	body = uvarint(sender) varint(log time) uvarint(index) content

func placeInOutbox(mark outputs.Mark) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte{movingKey}, uint64(mark.Time)), mark.Index)
}

// post puts a record into the outbox.
func (m *Machine) post(record journal.Record) {
	mark := m.nextMark()
	envelope := binary.AppendUvarint(make([]byte, 0, 24+len(record.Body)), uint64(m.config.Partition))
	record.Body = append(binary.AppendUvarint(binary.AppendVarint(envelope, mark.Time), mark.Index), record.Body...)
	m.store.Set(placeInOutbox(mark), record.Append(nil))
	m.effects.Moving = true
}

// openEnvelope returns the record as it was posted, or nil if it has been taken before.
func (m *Machine) openEnvelope(record *journal.Record) (*journal.Record, error) {
	r := wire.NewReader(record.Body)
	sender, mark := r.Uint(), outputs.Mark{Time: r.Int(), Index: r.Uint()}
	if r.Err() != nil || !mark.After(m.standing.Moved[sender]) {
		return nil, r.Err()
	}
	m.standing.Moved[sender] = mark
	opened := *record
	opened.Body = r.Rest()
	return &opened, nil
}

// Moving returns the oldest records of the outbox, in order, and the mark of the last.
// They stay there until [Machine.Delivered].
func (m *Machine) Moving() (records []journal.Record, last outputs.Mark) {
	const maxBytes = 2 << 20
	size := 0
	m.store.Scan(m.movedUpTo, []byte{movingKey + 1}, func(key, value []byte) bool {
		record, err := journal.DecodeRecord(slices.Clone(value))
		m.store.Fail(err)
		records, size = append(records, record), size+len(value)
		last = outputs.Mark{Time: int64(binary.BigEndian.Uint64(key[1:])), Index: binary.BigEndian.Uint64(key[9:])}
		return size < maxBytes
	})
	if m.store.Err() != nil {
		return nil, last
	}
	return records, last
}

// Delivered empties the outbox up to a mark. No decision depends on it.
func (m *Machine) Delivered(upTo outputs.Mark) {
	past := append(placeInOutbox(upTo), 0)
	if bytes.Compare(past, m.movedUpTo) <= 0 {
		return
	}
	var keys [][]byte
	m.store.Scan(m.movedUpTo, past, func(key, _ []byte) bool {
		keys = append(keys, slices.Clone(key))
		return true
	})
	for _, key := range keys {
		m.store.Delete(key)
		m.movedUpTo = append(key, 0)
	}
}
