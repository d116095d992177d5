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
	k := &keeper{owner: o, shippedAt: time.Now(), sweptAt: time.Now().Add(time.Minute - snapshotEvery)}
	warner := retry.Warner{Message: "cannot ship a snapshot or trim the log; still trying", After: 5, Every: 100}
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-leaving.Done():
			k.handOver(ctx)
			return errHandedOver
		case <-time.After(250 * time.Millisecond):
		}
		if !o.tenure.leads.Load() {
			o.unshipped.Store(0)
		} else if err := k.tend(ctx); err == nil || ctx.Err() != nil {
			warner.Succeeded()
		} else {
			warner.Failed("partition", o.index, "error", err)
		}
	}
}

type keeper struct {
	*owner
	// shipped is the latest snapshot's sequence, and size is its size if this owner made it.
	shipped   uint64
	size      int
	shippedAt time.Time
	// tended is the position at the last look.
	tended            uint64
	tendedAt, sweptAt time.Time
}

func (k *keeper) tend(ctx context.Context) error {
	settings, applied := k.config.Storage, k.applied.Load()
	overdue := time.Since(k.tendedAt) > min(time.Minute, settings.KeepLog)
	if applied == k.tended && !overdue {
		return nil
	}
	_, info, err := k.shelf.Log(ctx)
	if err != nil {
		return err
	}
	k.skew.Store(int64(time.Until(info.TimeStamp)))
	if overdue {
		snapshots, err := k.shelf.List(ctx)
		if err != nil {
			return err
		}
		if len(snapshots) > 0 && snapshots[len(snapshots)-1].Sequence <= info.State.LastSeq {
			k.shipped = snapshots[len(snapshots)-1].Sequence
		}
	}
	// A larger state is shipped less often, so that the cost for each record stays the same.
	records := int64(max(settings.SnapshotRecords, k.size/bytesPerRecord))
	if k.config.Alone {
		records *= rarerAlone
	}
	due := k.unshipped.Load() >= records || time.Since(k.shippedAt) > min(snapshotEvery, settings.KeepLog)
	if storage.Crowded(info) && k.shipped <= info.State.FirstSeq {
		due = true
	}
	if due = due && applied > k.shipped; due {
		if err := k.ship(ctx); err != nil {
			return err
		}
	}
	if due || overdue || storage.Crowded(info) {
		if err := k.shelf.Trim(ctx, settings.KeepLog); err != nil {
			return err
		}
		k.tendedAt = time.Now()
		k.sweep(ctx)
		return nil // Look again: the log may still be crowded, with no new message to say so.
	}
	k.tended = applied
	return nil
}

// sweep is the first partition's chore, since all share one store of snapshots.
func (k *keeper) sweep(ctx context.Context) {
	if k.index != 0 || time.Since(k.sweptAt) < snapshotEvery {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	k.sweptAt = time.Now()
	if err := storage.Sweep(ctx, k.js, snapshotEvery); err != nil {
		slog.Debug("cannot remove what failed uploads left", "error", err)
	}
}

func (k *keeper) ship(ctx context.Context) error {
	records := k.unshipped.Load()
	if err := k.checkpoint(); err != nil {
		return err
	}
	var snapshot *state.Snapshot
	if err := k.with(func(*partition.Machine) { snapshot = k.store.Snapshot() }); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second+time.Duration(k.size+int(records)*bytesPerRecord)*time.Microsecond)
	defer cancel()
	size, err := k.shelf.Ship(ctx, snapshot)
	if err == nil {
		k.shipped, k.size, k.shippedAt = snapshot.Position.Sequence, size, time.Now()
		k.unshipped.Add(-records)
		slog.Debug("shipped a snapshot", "partition", k.index, "position", k.shipped, "bytes", size)
	}
	return errors.Join(err, snapshot.Close())
}

func (k *keeper) handOver(ctx context.Context) {
	if ctx.Err() != nil || !k.tenure.leads.Load() || k.unshipped.Load() < handOverRecords {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, handOverTimeout)
	defer cancel()
	if err := k.ship(ctx); err != nil {
		slog.Warn("leaving without a fresh snapshot; the next owner will replay more", "partition", k.index, "error", err)
	}
}
