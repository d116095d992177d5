package supervisor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/proviso-agents/proviso/pipeline/internal/storage"
	"github.com/proviso-agents/proviso/state"
)

// staleBy is how many messages a checkpoint may trail the latest snapshot before fetching that is quicker.
const staleBy = 2000

var errLost = errors.New("no checkpoint or snapshot fits the log, so its sessions cannot be rebuilt; restore the NATS data from a backup")

// recover returns the best state from which the log can be continued: the
// local checkpoint, else the latest sound snapshot, else none at all if the
// log is whole. damage, if not nil, is why the checkpoint is not to be trusted.
func (s *Supervisor) recover(ctx context.Context, index int, damage error) (*state.Store, error) {
	snapshotStore := storage.SnapshotStore{JS: s.js, Partition: index}
	snapshots, err := snapshotStore.List(ctx)
	if err != nil {
		return nil, err
	}
	path := s.folder.checkpoint(index)
	if damage == nil {
		store, err := s.open(path)
		if errors.Is(err, state.ErrNewer) {
			return nil, err
		}
		damage = err
		if err == nil {
			at := store.Position()
			err = snapshotStore.Check(ctx, at)
			if err == nil && (len(snapshots) == 0 || at.Sequence > 0 && snapshots[len(snapshots)-1].Sequence <= at.Sequence+staleBy) {
				return store, nil
			}
			if closeErr := store.Close(); closeErr != nil || err != nil && !errors.Is(err, storage.ErrUnusable) {
				return nil, errors.Join(err, closeErr)
			}
			if err != nil && at.Sequence > 0 {
				damage = fmt.Errorf("the checkpoint %w", err)
			}
		}
	}
	if damage != nil {
		slog.Warn("rebuilding a partition from its log", "partition", index, "reason", damage)
	}
	return s.rebuild(ctx, snapshotStore, path, snapshots)
}

func (s *Supervisor) open(path string) (*state.Store, error) {
	return state.Open(path, state.Options{Cache: s.blocks, MemTableBytes: uint64(s.memTableShare())})
}

func (s *Supervisor) memTableShare() int {
	const least, most = 2 << 20, 16 << 20
	return max(least, min(most, memTableBytes/s.config.Storage.Partitions))
}

// rebuild replaces the checkpoint only once it has something better.
func (s *Supervisor) rebuild(ctx context.Context, snapshotStore storage.SnapshotStore, path string, snapshots []state.Position) (*state.Store, error) {
	if err := s.restores.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer s.restores.Release(1)
	fresh, reasons := path+".new", []error{errLost}
	for _, at := range slices.Backward(append([]state.Position{{}}, snapshots...)) {
		began := time.Now()
		store, err := snapshotStore.Restore(ctx, at, fresh, state.Options{Cache: s.blocks})
		if errors.Is(err, storage.ErrUnusable) || errors.Is(err, state.ErrCorrupt) {
			slog.Warn("cannot start from a snapshot", "partition", snapshotStore.Partition, "position", at.Sequence, "reason", err)
			reasons = append(reasons, fmt.Errorf("the state at message %d: %s", at.Sequence, err.Error()))
			continue
		}
		if err == nil {
			err = errors.Join(store.Close(), os.RemoveAll(path))
		}
		if err == nil {
			err = os.Rename(fresh, path)
		}
		if err != nil {
			return nil, err
		}
		if at.Sequence > 0 {
			slog.Info("restored a snapshot", "partition", snapshotStore.Partition, "position", at.Sequence, "took", time.Since(began))
		}
		return s.open(path)
	}
	return nil, errors.Join(reasons...)
}
