package partition

import (
	"bytes"
	"encoding/binary"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/value/wire"
)

const (
	// fragmentLife is how long the pieces of a record are kept when its writer never sends the last.
	fragmentLife = 10 * time.Minute
	// maxLoose bounds the pieces that are only in memory.
	maxLoose = 64
)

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
		m.keepFragment(string(binary.BigEndian.AppendUint32(group, uint32(index))), piece)
		return nil, nil
	}
	pieces := m.takeFragments(group)
	if uint64(len(pieces)) != index {
		return nil, errors.New("a large record lacks some of its fragments")
	}
	return bytes.Join(append(pieces, piece), nil), nil
}

// keepFragment leaves a piece in memory until the next checkpoint. Most records are whole by then, and never reach the disk.
func (m *Machine) keepFragment(key string, piece []byte) {
	if m.loose[key] = piece; len(m.loose) > maxLoose {
		m.storeFragments()
	}
}

func (m *Machine) storeFragments() {
	for key, piece := range m.loose {
		m.store.Set([]byte(key), piece)
	}
	clear(m.loose)
}

// takeFragments removes a record's pieces, and returns them in order.
func (m *Machine) takeFragments(group []byte) (pieces [][]byte) {
	found := map[string][]byte{}
	m.store.Scan(group, pastPrefix(group), func(key, piece []byte) bool {
		found[string(key)] = slices.Clone(piece)
		m.store.Delete(key)
		return true
	})
	for key, piece := range m.loose {
		if string(group) <= key && key < string(pastPrefix(group)) {
			found[key] = piece
			delete(m.loose, key)
		}
	}

	for _, key := range slices.Sorted(maps.Keys(found)) {
		pieces = append(pieces, found[key])
	}
	return pieces
}
