// Package fragments puts together the records that were too large for one log message.
package fragments

import (
	"bytes"
	"encoding/binary"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/logclock"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/timers"
	"github.com/proviso-agents/proviso/state"
)

const (
	// life is how long the pieces of a record are kept when its writer never sends the last.
	life = 10 * time.Minute
	// maxUnstored bounds the pieces that are only in memory.
	maxUnstored = 64
)

// Pieces holds those of the records that are not yet whole.
type Pieces struct {
	store  *state.Store
	clock  *logclock.Clock
	timers *timers.Queue
	// unstored holds pieces under the keys that they would have in the store. Most records
	// are whole before the next checkpoint, and so never reach the disk.
	unstored map[string][]byte
}

// New resumes with the pieces that are in the store.
func New(store *state.Store, clock *logclock.Clock, timers *timers.Queue) *Pieces {
	return &Pieces{store: store, clock: clock, timers: timers, unstored: map[string][]byte{}}
}

// Add keeps a [journal.Fragment] and returns nil, or with the last piece returns the whole record.
func (p *Pieces) Add(fragment *journal.Record) ([]byte, error) {
	r := wire.NewReader(fragment.Body)
	index, count, piece := r.Uint(), r.Uint(), r.Rest()
	if r.Err() != nil || index >= count {
		return nil, errors.New("a fragment has no valid place in its record")
	}
	group := wire.AppendBytes([]byte{keys.Fragment}, fragment.Key)

	if index+1 < count {
		p.timers.Set(p.clock.Now()+int64(life), string(group))
		p.unstored[string(binary.BigEndian.AppendUint32(group, uint32(index)))] = piece
		if len(p.unstored) > maxUnstored {
			p.Save()
		}
		return nil, nil
	}

	earlier := p.take(group)
	if uint64(len(earlier)) != index {
		return nil, errors.New("a large record lacks some of its fragments")
	}
	return bytes.Join(append(earlier, piece), nil), nil
}

// Save puts every piece into the store, as a checkpoint needs.
func (p *Pieces) Save() {
	for key, piece := range p.unstored {
		p.store.Set([]byte(key), piece)
	}
	clear(p.unstored)
}

// Due drops the pieces that a timer names.
func (p *Pieces) Due(group []byte) { p.take(group) }

// take removes a record's pieces, and returns them in order.
func (p *Pieces) take(group []byte) (pieces [][]byte) {
	found, past := map[string][]byte{}, keys.Past(group)
	p.store.Scan(group, past, func(key, piece []byte) bool {
		found[string(key)] = slices.Clone(piece)
		p.store.Delete(key)
		return true
	})
	for key, piece := range p.unstored {
		if string(group) <= key && key < string(past) {
			found[key] = piece
			delete(p.unstored, key)
		}
	}

	for _, key := range slices.Sorted(maps.Keys(found)) {
		pieces = append(pieces, found[key])
	}
	return pieces
}
