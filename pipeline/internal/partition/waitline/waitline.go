// Package waitline keeps the records that wait for a session or a shared trace, while that
// waits for another partition. They are in the store, so a long wait takes no memory.
package waitline

import (
	"encoding/binary"
	"fmt"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fault"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/state"
)

// Asker is who waits for a record's answer. The token is zero if nobody does.
type Asker struct {
	Subject string
	Token   uint64
}

// Fields carries the stored form.
func (a *Asker) Fields(c *wire.Codec) {
	c.Text(&a.Subject)
	wire.Uint(c, &a.Token)
}

// Line is the places that are taken in the line of one owner, which stores it with its own state.
type Line struct{ head, tail uint64 }

// Fields carries the stored form.
func (l *Line) Fields(c *wire.Codec) {
	wire.Uint(c, &l.head)
	wire.Uint(c, &l.tail)
}

// Busy is the error with which a session or a shared trace refuses to take a record now.
// Whoever is applying the record then gives it to [Join].
type Busy struct {
	// Owner is the key of what is busy.
	Owner string
	Line  *Line
	// First is for a record whose turn had come already.
	First bool
}

func (*Busy) Error() string { return "the record must wait its turn" }

func keyOf(owner string, place uint64) []byte {
	return binary.BigEndian.AppendUint64(append([]byte{keys.Line}, owner...), place)
}

// Join puts a record into the line of what is busy.
func Join(store *state.Store, busy *Busy, from Asker, record *journal.Record) {
	place := busy.Line.tail
	if busy.First {
		busy.Line.head--
		place = busy.Line.head
	} else {
		busy.Line.tail++
	}

	c := wire.Encoder(nil)
	from.Fields(&c)
	store.Set(keyOf(busy.Owner, place), record.Append(c.Encoded()))
}

// Empty reports whether no record waits.
func (l *Line) Empty() bool { return l.head == l.tail }

// Next removes the first record from a line that is not empty. Its error is fatal.
func (l *Line) Next(store *state.Store, owner string) (from Asker, record journal.Record, err error) {
	key := keyOf(owner, l.head)
	c := wire.Decoder(store.Get(key))
	store.Delete(key)
	l.head++
	if l.Empty() {
		*l = Line{}
	}

	var data []byte
	from.Fields(&c)
	c.Rest(&data)
	record, err = journal.DecodeRecord(data)
	if err != nil {
		err = fault.Fatal(fmt.Errorf("%w: a waiting record cannot be read: %w", state.ErrCorrupt, err))
	}
	return from, record, err
}
