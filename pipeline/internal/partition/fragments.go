package partition

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/value/wire"
)

// fragmentLife is how long the pieces of a record are kept when its writer never sends the last.
const fragmentLife = 10 * time.Minute

// gather keeps a piece of a large record, and returns the whole with the last.
func (m *Machine) gather(record *journal.Record) ([]byte, error) {
	r := wire.NewReader(record.Body)
	index, count, piece := r.Uint(), r.Uint(), r.Rest()
	if r.Err() != nil || index >= count {
		return nil, errors.New("a fragment has no valid place in its record")
	}
	group := wire.AppendBytes([]byte{fragmentKey}, record.Key)
	if index+1 < count {
		m.setTimer(m.standing.Now+int64(fragmentLife), string(group))
		m.store.Set(binary.BigEndian.AppendUint32(group, uint32(index)), piece)
		return nil, nil
	}
	whole, pieces := m.takeFragments(group)
	if pieces != index {
		return nil, errors.New("a large record lacks some of its fragments")
	}
	return append(whole, piece...), nil
}

// takeFragments removes a record's stored pieces and returns them joined.
func (m *Machine) takeFragments(group []byte) (joined []byte, pieces uint64) {
	m.store.Scan(group, pastPrefix(group), func(key, piece []byte) bool {
		joined = append(joined, piece...)
		pieces++
		m.store.Delete(key)
		return true
	})
	return joined, pieces
}
