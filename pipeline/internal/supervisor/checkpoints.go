package supervisor

import (
	"context"
	"errors"
	"log/slog"
	"runtime"
	"time"

	"github.com/proviso-agents/proviso/internal/retry"
	"github.com/proviso-agents/proviso/pipeline/internal/partition"
	"github.com/proviso-agents/proviso/pipeline/internal/storage"
	"github.com/proviso-agents/proviso/state"
)

// A checkpoint is taken at the first of these. They bound the replay after a restart.
// Where Pebble has room for more bytes, waiting for them saves writing a session at each of its steps.
const (
	checkpointEvery    = time.Second
	checkpointBytes    = 1 << 20
	checkpointSessions = 2048
)

const (
	snapshotEvery = 10 * time.Minute
	// bytesPerRecord is how much snapshot each record pays for.
	bytesPerRecord = 1024
	// rarerAlone spaces out the snapshots that no other supervisor waits for.
	rarerAlone = 64
	// handOverRecords is the tail below which the next owner is quicker without a fresh snapshot.
	handOverRecords = 1000
)

func (o *owner) keepCheckpoints(ctx context.Context) error {
	ticker := time.NewTicker(checkpointEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		case <-o.heavy:
		}
		if err := o.checkpoint(); err != nil {
			return err
		}
	}
}

// checkpoint encodes sessions a few at a time, letting decisions in between.
func (o *owner) checkpoint() error {
	const step, rounds = 16, checkpointSessions / 16
	for round, left := 0, step+1; left > step && round < rounds; round++ {
		left = 0
		_ = o.with(func(m *partition.Machine) { // A failure is returned below.
			m.Spill(step)
			left = m.Changed()
		})
		runtime.Gosched()
	}
	wait := o.store.Err
	failure := o.with(func(m *partition.Machine) {
		if m.Position() != o.store.Position() || o.store.Unsaved() > 0 {
			wait = m.StartCheckpoint(o.publisher.Backlog())
		}
	})
	return errors.Join(failure, wait())
}

// keepSnapshots ships snapshots, so that the log's tail stays short and the rest can be trimmed.
func (o *owner) keepSnapshots(ctx, leaving context.Context) error {
	s := &snapshotShipper{owner: o, shippedAt: time.Now(), sweptAt: time.Now().Add(time.Minute - snapshotEvery)}
	warner := retry.Warner{Message: "cannot ship a snapshot or trim the log; still trying", After: 5, Every: 100}
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-leaving.Done():
			s.handOver(ctx)
			return errHandedOver
		case <-time.After(250 * time.Millisecond):
		}
		if !o.assignment.leads.Load() {
			o.unshipped.Store(0)
		} else if err := s.tend(ctx); err == nil || ctx.Err() != nil {
			warner.Succeeded()
		} else {
			warner.Failed("partition", o.index, "error", err)
		}
	}
}

type snapshotShipper struct {
	*owner
	// shipped is the latest snapshot's sequence, and size is its size if this owner made it.
	shipped   uint64
	size      int
	shippedAt time.Time
	// tended is the position at the last look.
	tended            uint64
	tendedAt, sweptAt time.Time
}

func (s *snapshotShipper) tend(ctx context.Context) error {
	settings, applied := s.config.Storage, s.applied.Load()
	overdue := time.Since(s.tendedAt) > min(time.Minute, settings.KeepLog)
	if applied == s.tended && !overdue {
		return nil
	}
	_, info, err := s.snapshotStore.Log(ctx)
	if err != nil {
		return err
	}
	s.skew.Store(int64(time.Until(info.TimeStamp)))
	if overdue {
		snapshots, err := s.snapshotStore.List(ctx)
		if err != nil {
			return err
		}
		if len(snapshots) > 0 && snapshots[len(snapshots)-1].Sequence <= info.State.LastSeq {
			s.shipped = snapshots[len(snapshots)-1].Sequence
		}
	}
	// A larger state is shipped less often, so that the cost for each record stays the same.
	records := int64(max(settings.SnapshotRecords, s.size/bytesPerRecord))
	if s.config.Alone {
		records *= rarerAlone
	}
	due := s.unshipped.Load() >= records || time.Since(s.shippedAt) > min(snapshotEvery, settings.KeepLog)
	if storage.Crowded(info) && s.shipped <= info.State.FirstSeq {
		due = true
	}
	due = due && applied > s.shipped
	if due {
		if err := s.ship(ctx); err != nil {
			return err
		}
	}
	if due || overdue || storage.Crowded(info) {
		if err := s.snapshotStore.Trim(ctx, settings.KeepLog); err != nil {
			return err
		}
		s.tendedAt = time.Now()
		s.sweep(ctx)
		return nil // Look again: the log may still be crowded, with no new message to say so.
	}
	s.tended = applied
	return nil
}

// sweep is the first partition's chore, since all share one store of snapshots.
func (s *snapshotShipper) sweep(ctx context.Context) {
	if s.index != 0 || time.Since(s.sweptAt) < snapshotEvery {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	s.sweptAt = time.Now()
	if err := storage.Sweep(ctx, s.js, snapshotEvery); err != nil {
		slog.Debug("cannot remove what failed uploads left", "error", err)
	}
}

func (s *snapshotShipper) ship(ctx context.Context) error {
	records := s.unshipped.Load()
	if err := s.checkpoint(); err != nil {
		return err
	}
	var snapshot *state.Snapshot
	if err := s.with(func(*partition.Machine) { snapshot = s.store.Snapshot() }); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second+time.Duration(s.size+int(records)*bytesPerRecord)*time.Microsecond)
	defer cancel()
	size, err := s.snapshotStore.Ship(ctx, snapshot)
	if err == nil {
		s.shipped, s.size, s.shippedAt = snapshot.Position.Sequence, size, time.Now()
		s.unshipped.Add(-records)
		slog.Debug("shipped a snapshot", "partition", s.index, "position", s.shipped, "bytes", size)
	}
	return errors.Join(err, snapshot.Close())
}

func (s *snapshotShipper) handOver(ctx context.Context) {
	if ctx.Err() != nil || !s.assignment.leads.Load() || s.unshipped.Load() < handOverRecords {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, handOverTimeout)
	defer cancel()
	if err := s.ship(ctx); err != nil {
		slog.Warn("leaving without a fresh snapshot; the next owner will replay more", "partition", s.index, "error", err)
	}
}
