package storage

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/state"
)

// RequestTimeout bounds one request to JetStream, which never answers some of
// those that it gets during an election.
const RequestTimeout = 2 * time.Second

// ErrUnusable reports a position from which the log cannot be continued.
var ErrUnusable = errors.New("does not fit the log")

// SnapshotStore is one partition's shipped snapshots, and its log.
type SnapshotStore struct {
	JS        jetstream.JetStream
	Partition int
}

type snapshotIndex struct {
	Snapshots []state.Position `json:"snapshots"`
}

func (s SnapshotStore) index() Document[snapshotIndex] {
	return Document[snapshotIndex]{JS: s.JS, Key: "snapshots." + strconv.Itoa(s.Partition)}
}

// Name returns the name of a snapshot in the object store.
func (s SnapshotStore) Name(at state.Position) string {
	return fmt.Sprintf("%d-%d-%d", s.Partition, at.Sequence, at.Time)
}

// List returns the positions of the snapshots, oldest first.
func (s SnapshotStore) List(ctx context.Context) ([]state.Position, error) {
	ctx, cancel := context.WithTimeout(ctx, RequestTimeout)
	defer cancel()
	index, _, err := s.index().Read(ctx)
	return index.Snapshots, err
}

// Quarantined lists the steps of the log that keep ending the process, and that every supervisor must skip.
// Their key keeps the name under which it was released.
func (s SnapshotStore) Quarantined() Document[[]Step] {
	return Document[[]Step]{JS: s.JS, Key: "condemned." + strconv.Itoa(s.Partition)}
}

// Step is one record of a log message, or one timer that the message fires.
type Step struct {
	state.Position
	Number int `json:"step"`
}

// Log returns the partition's stream and its state.
func (s SnapshotStore) Log(ctx context.Context) (jetstream.Stream, *jetstream.StreamInfo, error) {
	ctx, cancel := context.WithTimeout(ctx, RequestTimeout)
	defer cancel()
	return journal.Inspect(ctx, s.JS, journal.Stream(s.Partition))
}

// Check returns an error that wraps [ErrUnusable] unless the log holds every
// message after a position, and the very message at it.
func (s SnapshotStore) Check(ctx context.Context, at state.Position) error {
	stream, info, err := s.Log(ctx)
	switch {
	case err != nil:
		return err
	case at.Sequence > info.State.LastSeq:
		return fmt.Errorf("%w: it is at message %d, ahead of the log, which ends at %d", ErrUnusable, at.Sequence, info.State.LastSeq)
	case max(1, at.Sequence) < info.State.FirstSeq:
		return fmt.Errorf("%w: it is at message %d, and the log now starts at %d", ErrUnusable, at.Sequence, info.State.FirstSeq)
	case at.Sequence == 0:
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, RequestTimeout)
	defer cancel()
	msg, err := journal.Get(ctx, stream, &info.State, at.Sequence)
	if errors.Is(err, jetstream.ErrMsgNotFound) || err == nil && msg.Time.UnixNano() != at.Time {
		return fmt.Errorf("%w: message %d is not the one that it was made from", ErrUnusable, at.Sequence)
	}
	return err
}

// Ship stores a snapshot, and returns its size before compression.
func (s SnapshotStore) Ship(ctx context.Context, snapshot *state.Snapshot) (int, error) {
	objects, err := s.JS.ObjectStore(ctx, SnapshotBucket)
	if err != nil {
		return 0, err
	}
	reader, writer := io.Pipe()
	exported := make(chan int)
	go func() {
		size, err := snapshot.Export(paced{writer})
		writer.CloseWithError(err)
		exported <- size
	}()
	_, err = objects.Put(ctx, jetstream.ObjectMeta{Name: s.Name(snapshot.Position)}, reader)
	reader.CloseWithError(err)
	size := <-exported
	if err != nil {
		return 0, err
	}
	ctx, cancel := context.WithTimeout(ctx, RequestTimeout)
	defer cancel()
	_, err = s.index().Change(ctx, func(index *snapshotIndex) (bool, error) {
		index.Snapshots = append(index.Snapshots, snapshot.Position)
		slices.SortFunc(index.Snapshots, func(a, b state.Position) int { return cmp.Compare(a.Time, b.Time) })
		index.Snapshots = slices.Compact(index.Snapshots)
		return true, nil
	})
	return size, err
}

// paced writes at about 50 MB/s. Decisions share the connection, and the routes between NATS's nodes.
type paced struct{ io.Writer }

func (p paced) Write(data []byte) (int, error) {
	const perByte = 20 * time.Nanosecond
	time.Sleep(time.Duration(len(data)) * perByte)
	return p.Writer.Write(data)
}

// Restore replaces the folder at path with the state at a position: a
// snapshot's, or the empty one at zero. If that state cannot be had, the error
// wraps [ErrUnusable] or [state.ErrCorrupt].
func (s SnapshotStore) Restore(ctx context.Context, at state.Position, path string, options state.Options) (*state.Store, error) {
	if err := errors.Join(s.Check(ctx, at), os.RemoveAll(path)); err != nil {
		return nil, err
	}
	store, err := state.Open(path, options)
	if err != nil || at.Sequence == 0 {
		return store, err
	}
	if err := s.fetch(ctx, at, store); err != nil {
		return nil, errors.Join(err, store.Close())
	}
	return store, nil
}

func (s SnapshotStore) fetch(ctx context.Context, at state.Position, into *state.Store) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	// A request that goes to a node which is away is never answered, and another try will find one that is not.
	watchdog := time.AfterFunc(RequestTimeout/2, cancel)
	defer watchdog.Stop()
	objects, err := s.JS.ObjectStore(ctx, SnapshotBucket)
	if err != nil {
		return err
	}
	object, err := objects.Get(ctx, s.Name(at))
	if err == nil {
		stop := context.AfterFunc(ctx, func() { _ = object.Close() }) // Only closing it ends a read that waits.
		err = into.Import(watched{object, watchdog})
		if stop() {
			_ = object.Close() // It was only read.
		}
	}
	switch {
	case ctx.Err() != nil:
		return fmt.Errorf("fetch snapshot %s: %w", s.Name(at), ctx.Err())
	case errors.Is(err, jetstream.ErrObjectNotFound) && s.mayExist(ctx, at):
		return fmt.Errorf("fetch snapshot %s: the replica that answered does not have it yet", s.Name(at))
	case errors.Is(err, jetstream.ErrObjectNotFound), errors.Is(err, jetstream.ErrDigestMismatch):
		return fmt.Errorf("%w: %w", state.ErrCorrupt, err)
	case err == nil && into.Position() != at:
		return fmt.Errorf("%w: the snapshot is not of the position in its name", state.ErrCorrupt)
	}
	return err
}

// mayExist asks the leader about a snapshot.
func (s SnapshotStore) mayExist(ctx context.Context, at state.Position) bool {
	subject := "$O." + SnapshotBucket + ".M." + base64.URLEncoding.EncodeToString([]byte(s.Name(at)))
	info, sequence, err := readLast[jetstream.ObjectInfo](ctx, s.JS, "OBJ_"+SnapshotBucket, subject)
	return err != nil || sequence > 0 && !info.Deleted
}

// watched puts off a timer for as long as reads make progress.
type watched struct {
	io.Reader
	watchdog *time.Timer
}

func (w watched) Read(p []byte) (int, error) {
	w.watchdog.Reset(RequestTimeout)
	defer w.watchdog.Stop() // Only the wait for NATS counts.
	return w.Reader.Read(p)
}
