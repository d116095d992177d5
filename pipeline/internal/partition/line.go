package partition

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/state"
)

// errWaits says that a record will be answered by a later message of the log.
var errWaits = errors.New("the record waits")

// asker is who waits for a record's answer. The token is zero if nobody does.
type asker struct {
	subject string
	token   uint64
}

func (a asker) append(b []byte) []byte {
	return binary.AppendUvarint(wire.AppendBytes(b, a.subject), a.token)
}

func readAsker(r *wire.Reader) asker { return asker{r.Text(), r.Uint()} }

// line is the records that wait for a session or a shared trace while that waits for
// another partition. They are in the store, so a long wait takes no memory.
type line struct{ head, tail uint64 }

func (l line) append(b []byte) []byte {
	return binary.AppendUvarint(binary.AppendUvarint(b, l.head), l.tail)
}

func readLine(r *wire.Reader) line { return line{r.Uint(), r.Uint()} }

func placeInLine(owner string, place uint64) []byte {
	return binary.BigEndian.AppendUint64(append([]byte{lineKey}, owner...), place)
}

// postpone puts the present record at the end of a line, and returns errWaits.
func (m *Machine) postpone(owner string, l *line, record *journal.Record) error {
	m.store.Set(placeInLine(owner, l.tail), record.Append(m.asker.append(nil)))
	l.tail++
	return errWaits
}

// postponeAtHead is for a record whose turn had come already.
func (m *Machine) postponeAtHead(owner string, l *line, record *journal.Record) error {
	l.head--
	m.store.Set(placeInLine(owner, l.head), record.Append(m.asker.append(nil)))
	return errWaits
}

// serveLine applies the waiting records in order, until their owner is busy again.
func (m *Machine) serveLine(owner string, l *line, busy func() bool) error {
	for l.head != l.tail && !busy() {
		key := placeInLine(owner, l.head)
		r := wire.NewReader(m.store.Get(key))
		m.store.Delete(key)
		if l.head++; l.head == l.tail {
			*l = line{}
		}

		from := readAsker(r)
		record, err := journal.DecodeRecord(r.Rest())
		if err != nil {
			return fatal{fmt.Errorf("%w: a waiting record cannot be read: %w", state.ErrCorrupt, err)}
		}
		if err := m.perform(from, &record, m.applyOwn); err != nil {
			return err
		}
	}
	return nil
}

// applyOwn applies a record that the machine kept for itself. A message has lost its envelope by then.
func (m *Machine) applyOwn(record *journal.Record) ([]byte, error) {
	if record.Kind == journal.Shared {
		return nil, m.receive(record)
	}
	return m.applyRecord(record)
}
