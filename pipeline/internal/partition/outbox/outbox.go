// Package outbox holds what one partition has to tell another. The outbox is part of
// the partition's state. Each record is sent at least once and in order, and its
// envelope lets the receiver take it at most once:
//
//	body = uvarint(sender) varint(log time) uvarint(index) content
package outbox

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/logclock"
	"github.com/proviso-agents/proviso/state"
)

func keyOf(mark outputs.Mark) []byte {
	key := binary.BigEndian.AppendUint64([]byte{keys.Outbox}, uint64(mark.Time))
	return binary.BigEndian.AppendUint64(key, mark.Index)
}

func markOf(key []byte) outputs.Mark {
	return outputs.Mark{Time: int64(binary.BigEndian.Uint64(key[1:])), Index: binary.BigEndian.Uint64(key[9:])}
}

type envelope struct {
	sender  uint64
	mark    outputs.Mark
	content []byte
}

func (e *envelope) fields(c *wire.Codec) {
	wire.Uint(c, &e.sender)
	logclock.MarkFields(c, &e.mark)
	c.Rest(&e.content)
}

// Outbox is the sender's side.
type Outbox struct {
	store     *state.Store
	clock     *logclock.Clock
	partition int
	// deliveredBelow is the key below which every record has been delivered.
	deliveredBelow []byte
	lastPost       int64
}

// New resumes with the records that are in the store.
func New(store *state.Store, clock *logclock.Clock, partition int) *Outbox {
	return &Outbox{store: store, clock: clock, partition: partition, deliveredBelow: []byte{keys.Outbox}}
}

// Post puts a record into the outbox.
func (o *Outbox) Post(record journal.Record) {
	e := envelope{sender: uint64(o.partition), mark: o.clock.NextMark(), content: record.Body}
	c := wire.Encoder(make([]byte, 0, 24+len(record.Body)))
	e.fields(&c)
	record.Body = c.Encoded()

	o.store.Set(keyOf(e.mark), record.Append(nil))
	o.lastPost = o.clock.Now()
}

// HasNews reports whether the present message has posted anything.
func (o *Outbox) HasNews() bool { return o.lastPost == o.clock.Now() }

// Oldest returns some records, in order, and the mark of the last. They stay until [Outbox.Delivered].
func (o *Outbox) Oldest() (records []journal.Record, last outputs.Mark) {
	const maxBytes = 2 << 20
	size := 0
	o.store.Scan(o.deliveredBelow, []byte{keys.Outbox + 1}, func(key, value []byte) bool {
		record, err := journal.DecodeRecord(slices.Clone(value))
		o.store.Fail(err)
		records = append(records, record)
		last = markOf(key)
		size += len(value)
		return size < maxBytes
	})
	if o.store.Err() != nil {
		return nil, last
	}
	return records, last
}

// Delivered empties the outbox up to a mark. No decision depends on it.
func (o *Outbox) Delivered(upTo outputs.Mark) {
	past := append(keyOf(upTo), 0)
	if bytes.Compare(past, o.deliveredBelow) <= 0 {
		return
	}
	var delivered [][]byte
	o.store.Scan(o.deliveredBelow, past, func(key, _ []byte) bool {
		delivered = append(delivered, slices.Clone(key))
		return true
	})
	for _, key := range delivered {
		o.store.Delete(key)
		o.deliveredBelow = append(key, 0)
	}
}

// Received is the receiver's side: the mark of the last record taken from each sender. It is stored as JSON.
type Received map[uint64]outputs.Mark

// Open takes a record out of its envelope, in place. It reports false for a record that has been taken before.
func (r Received) Open(record *journal.Record) (fresh bool, err error) {
	var e envelope
	c := wire.Decoder(record.Body)
	e.fields(&c)
	if err := c.Finish(); err != nil || !e.mark.After(r[e.sender]) {
		return false, err
	}
	r[e.sender] = e.mark
	record.Body = e.content
	return true, nil
}
