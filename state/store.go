// Package state keeps one partition's sessions in Pebble.
//
// Writes gather in one batch, which reads see. A checkpoint commits that batch
// together with the log position that it reflects, so the disk always holds
// the state at some exact position. Nothing is synced: what a crash loses is
// replayed from the log.
//
// The key "\x00head" belongs to this package:
//
//	head = version(1) sequence(8, little-endian) time(8, little-endian)
package state

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/proviso-agents/proviso/internal/value/wire"
)

// Version is the latest format of a checkpoint and of the values in it. All from 1 are read.
const Version = 3

var headKey = []byte("\x00head")

var (
	// ErrCorrupt reports a checkpoint or snapshot that must be rebuilt from the log.
	ErrCorrupt = errors.New("the stored state is corrupt")
	// ErrNewer reports state that a later release wrote.
	ErrNewer = errors.New("the stored state was written by a later release of Proviso")
)

// Position is the last log message that a state reflects. Its time tells that
// message from another that has the same number, in a log that was lost or replaced.
type Position struct {
	Sequence uint64 `json:"sequence"`
	Time     int64  `json:"time"`
}

// Cache keeps blocks in memory, for any number of stores.
type Cache struct{ blocks *pebble.Cache }

// NewCache returns a cache of this many bytes.
func NewCache(bytes int64) *Cache { return &Cache{pebble.NewCache(bytes)} }

// Close frees the cache once its stores are closed too.
func (c *Cache) Close() { c.blocks.Unref() }

// Options are optional.
type Options struct {
	// Cache is shared between stores.
	Cache *Cache
	// MemTableBytes is how much is written before a flush. Zero means 4 MiB.
	MemTableBytes uint64
	// InMemory keeps the store off the disk.
	InMemory bool

	// files lets tests give a file system that can crash.
	files vfs.FS
}

// Store is one partition's state. It is not safe for concurrent use. After a
// failed read it reports nothing as found, so its user must consult
// [Store.Err] before acting on what it read.
type Store struct {
	dir      string
	options  *pebble.Options
	db       *pebble.DB
	batch    *pebble.Batch
	keys     *keyFilter // of batch
	position Position
	// version is that of the last checkpoint, and next that of the one to come.
	version, next byte
	failure       atomic.Pointer[error]
	// pending is the checkpoint under way. Until it ends the database lacks writes that no batch has.
	pending *commit
}

// Open opens or creates the store in dir.
func Open(dir string, options Options) (*Store, error) {
	s := &Store{dir: dir, keys: new(keyFilter), version: Version, next: Version}
	settings := &pebble.Options{
		FS: patientFS{cmp.Or(options.files, vfs.Default)}, MemTableSize: options.MemTableBytes, Logger: pebbleLog{},
		// Pinned, so that a new Pebble does not make the files unreadable to the release before.
		FormatMajorVersion: pebble.FormatColumnarBlocks,
		EventListener: &pebble.EventListener{DataCorruption: func(info pebble.DataCorruptionInfo) {
			s.Fail(fmt.Errorf("%w: %s", ErrCorrupt, info.Path))
		}},
		L0CompactionThreshold: 4, L0StopWritesThreshold: 64, MemTableStopWritesThreshold: 4,
	}
	if options.Cache != nil {
		settings.Cache = options.Cache.blocks
	}
	if options.InMemory {
		settings.FS = vfs.NewMem()
	}
	settings.Levels[0].FilterPolicy = bloom.FilterPolicy(10)
	settings.EnsureDefaults()
	s.options = settings
	var err error
	s.db, err = pebble.Open(dir, settings)
	if err != nil {
		return nil, fmt.Errorf("open the checkpoint in %s: %w", dir, err)
	}
	s.batch = s.db.NewIndexedBatch()
	if err := s.readHead(); err != nil {
		return nil, errors.Join(fmt.Errorf("the checkpoint in %s: %w", dir, err), s.Close())
	}
	return s, nil
}

func (s *Store) readHead() error {
	head := s.Get(headKey)
	if head == nil {
		s.Scan(nil, nil, func(_, _ []byte) bool {
			s.Fail(fmt.Errorf("%w: it has sessions and no log position", ErrCorrupt))
			return false
		})
		return s.Err()
	}
	r := wire.NewReader(head)
	version := r.Byte()
	s.position = Position{Sequence: r.Word(), Time: int64(r.Word())}
	switch {
	case version > Version:
		return fmt.Errorf("%w (format %d)", ErrNewer, version)
	case version == 0 || r.Err() != nil:
		return fmt.Errorf("%w: its log position cannot be read", ErrCorrupt)
	}
	s.version, s.next = version, version
	return nil
}

// Fail records an error, if it is one, after which nothing more is committed.
func (s *Store) Fail(err error) {
	if err == nil {
		return
	}
	if pebble.IsCorruptionError(err) {
		err = fmt.Errorf("%w: %w", ErrCorrupt, err)
	}
	s.failure.CompareAndSwap(nil, &err)
}

// Err returns the first failure of any read or write.
func (s *Store) Err() error {
	if err := s.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Position returns that of the last checkpoint.
func (s *Store) Position() Position {
	s.awaitCommit()
	return s.position
}

// Get returns a copy of a key's value, or nil.
func (s *Store) Get(key []byte) []byte {
	if s.pending != nil && s.pending.keys.mayHold(key) {
		s.awaitCommit()
	}
	value, closer, err := s.batch.Get(key)
	if err != nil {
		if !errors.Is(err, pebble.ErrNotFound) {
			s.Fail(err)
		}
		return nil
	}
	value = slices.Clone(value)
	s.Fail(closer.Close())
	return value
}

// Set copies key and value into the next checkpoint.
func (s *Store) Set(key, value []byte) {
	s.keys.add(key)
	s.Fail(s.batch.Set(key, value, nil))
}

// Delete removes a key.
func (s *Store) Delete(key []byte) {
	s.keys.add(key)
	s.Fail(s.batch.Delete(key, nil))
}

// Scan visits the keys from lower up to, but without, upper, until visit
// returns false. The slices are valid only during the call.
func (s *Store) Scan(lower, upper []byte, visit func(key, value []byte) bool) {
	s.awaitCommit()
	iter, err := s.batch.NewIter(&pebble.IterOptions{LowerBound: lower, UpperBound: upper})
	if err == nil {
		for ok := iter.First(); ok && visit(iter.Key(), iter.Value()); ok = iter.Next() {
		}
		err = iter.Close()
	}
	s.Fail(err)
}

// Unsaved returns the size in bytes of what the next checkpoint will write.
func (s *Store) Unsaved() int {
	if s.batch.Empty() {
		return 0
	}
	return s.batch.Len()
}

// UseVersion marks later checkpoints and their snapshots as of a version. While
// that is an earlier release's, that release can still open them.
func (s *Store) UseVersion(version byte) { s.next = version }

// Close drops whatever was written since the last checkpoint.
func (s *Store) Close() error {
	s.awaitCommit()
	return errors.Join(s.batch.Close(), s.db.Close())
}

type pebbleLog struct{}

func (pebbleLog) Infof(string, ...any) {}

func (pebbleLog) Errorf(format string, args ...any) {
	slog.Error("pebble", "error", fmt.Sprintf(format, args...))
}

// Fatalf must not return: Pebble calls it when it cannot go on safely.
func (pebbleLog) Fatalf(format string, args ...any) { pebble.DefaultLogger.Fatalf(format, args...) }
