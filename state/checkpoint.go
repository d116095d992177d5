package state

import (
	"encoding/binary"
	"errors"

	"github.com/cespare/xxhash/v2"
	"github.com/cockroachdb/pebble/v2"
)

// commit is a checkpoint on its way into the database.
type commit struct {
	keys     *keyFilter
	position Position
	version  byte
	done     chan struct{}
	err      error
}

// Checkpoint commits every write so far, with the position that they reflect.
func (s *Store) Checkpoint(position Position) error { return s.StartCheckpoint(position)() }

// StartCheckpoint is [Store.Checkpoint] in the background. Meanwhile only scans, and reads of
// what it writes, wait. Any goroutine may call the result, which waits too and returns [Store.Err].
func (s *Store) StartCheckpoint(position Position) (wait func() error) {
	head := binary.LittleEndian.AppendUint64([]byte{s.next}, position.Sequence)
	s.Set(headKey, binary.LittleEndian.AppendUint64(head, uint64(position.Time)))
	s.awaitCommit()
	if s.Err() != nil {
		return s.Err
	}

	full, c := s.batch, &commit{keys: s.keys, position: position, version: s.next, done: make(chan struct{})}
	// The next batch will be of a like size, and growing it costs more than filling it.
	s.batch, s.keys, s.pending = s.db.NewIndexedBatchWithSize(min(full.Len()*5/4, 4<<20)), new(keyFilter), c
	go func() {
		defer close(c.done)
		c.err = errors.Join(full.Commit(pebble.NoSync), full.Close())
		s.Fail(c.err)
	}()
	return func() error {
		<-c.done
		return s.Err()
	}
}

func (s *Store) awaitCommit() {
	c := s.pending
	if c == nil {
		return
	}
	<-c.done
	if c.err == nil {
		s.position, s.version = c.position, c.version
	}
	s.pending = nil
}

// keyFilter tells of most keys that a batch does not hold them. It is a Bloom filter with one probe.
type keyFilter [4096]uint64

func (f *keyFilter) probe(key []byte) (word *uint64, bit uint64) {
	hash := xxhash.Sum64(key)
	return &f[hash/64%uint64(len(f))], 1 << (hash % 64)
}

func (f *keyFilter) add(key []byte) {
	word, bit := f.probe(key)
	*word |= bit
}

func (f *keyFilter) mayHold(key []byte) bool {
	word, bit := f.probe(key)
	return *word&bit != 0
}
