package supervisor

import (
	"context"
	"log/slog"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/retry"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/pipeline/internal/partition"
	"github.com/proviso-agents/proviso/pipeline/internal/storage"
	"github.com/proviso-agents/proviso/schemas"
)

const choreEvery = 100 * time.Millisecond

// keepTime writes to the log what the machine cannot learn otherwise: that a
// timer is due, and that the fleet has a newer library.
func (o *owner) keepTime(ctx context.Context) {
	for wait := time.Duration(0); retry.Sleep(ctx, wait); {
		wait = choreEvery
		record, needed := o.overdue(time.Now().UnixNano() + o.skew.Load())
		if !needed {
			continue
		}
		attempt, cancel := context.WithTimeout(ctx, storage.RequestTimeout)
		before := o.applied.Load()
		_, err := o.writer.AskPartition(attempt, o.index, record)
		cancel()
		// One message fires only so many timers, and the rest should not wait.
		if _, more := o.overdue(0); more && err == nil && o.applied.Load() > before {
			wait = 0
		}
	}
}

// overdue returns the record that the log lacks at a time, or at its own time if that is later.
func (o *owner) overdue(now int64) (record journal.Record, needed bool) {
	if o.applied.Load() < o.backlogEnd || !o.acting.Load() {
		return record, false
	}
	current := o.revisions.Load().Current()
	_ = o.with(func(m *partition.Machine) { // A machine that has failed needs nothing.
		if m.Activation().Revision < current.Revision {
			record, needed = current.Record(), true
		} else if m.NextDue() <= max(now, m.Now().UnixNano()) {
			record, needed = journal.Record{Kind: journal.Tick}, true
		}
	})
	return record, needed
}

// emptyOutbox appends to other partitions what this one has to tell them.
func (o *owner) emptyOutbox(ctx context.Context) {
	warner := retry.Warner{Message: "cannot write to another partition; still trying", After: 10, Every: 100}
	for {
		if !o.acting.Load() {
			if !o.shedDelivered(ctx) {
				return
			}
			continue
		}

		var records []journal.Record
		var last outputs.Mark
		if o.with(func(m *partition.Machine) { records, last = m.Moving() }) != nil {
			return
		}
		if len(records) == 0 {
			select {
			case <-ctx.Done():
				return
			case <-o.moving:
				continue
			}
		}
		err := o.writer.Append(ctx, records...)
		if err == nil {
			o.delivered.Store(&last)
			err = o.with(func(m *partition.Machine) { m.Delivered(last) })
		}
		if err == nil {
			warner.Succeeded()
			continue
		}
		if !retry.Sleep(ctx, choreEvery) {
			return
		}
		warner.Failed("partition", o.index, "error", err)
	}
}

// shedDelivered is a standby's part of emptyOutbox. It reports false when it is time to stop.
func (o *owner) shedDelivered(ctx context.Context) bool {
	if !retry.Sleep(ctx, reportEvery) {
		return false
	}
	delivered := o.delivered.Load()
	return delivered == nil || o.with(func(m *partition.Machine) { m.Delivered(*delivered) }) == nil
}

// sendWebhooks posts each approval until the webhook takes it or it stops waiting.
func (o *owner) sendWebhooks(ctx context.Context) {
	delays := retry.Doubling(2*choreEvery, 30*time.Second)
	for wait := choreEvery; o.webhook != nil && retry.Sleep(ctx, wait); {
		var unsent []*schemas.Approval
		if !o.assignment.leads.Load() || o.applied.Load() < o.backlogEnd || o.with(func(m *partition.Machine) { unsent = m.Unsent() }) != nil {
			continue
		}
		var failure error
		for _, approval := range unsent {
			if !o.webhook.Wanted() {
				break
			}
			if err := o.webhook.Send(ctx, approval); err != nil {
				failure = err
			} else if o.with(func(m *partition.Machine) { m.Sent(approval.ID) }) != nil {
				return
			}
		}
		if failure == nil {
			delays.Reset()
			wait = choreEvery
			continue
		}
		wait = delays.NextBackOff()
		if ctx.Err() == nil {
			slog.Warn("the approval webhook failed", "error", failure, "retry_in", wait)
		}
	}
}

// beside does a machine's slow work on another core. Not during a replay, where a crash must show whose step it was.
func (o *owner) beside(work func(), tick journal.Record) bool {
	if o.applied.Load() < o.backlogEnd {
		return false
	}
	go func() {
		_ = o.readers.Acquire(context.Background(), 1) // It fails only when its context ends.
		work()
		o.readers.Release(1)

		ctx, cancel := context.WithTimeout(context.Background(), storage.RequestTimeout)
		defer cancel()
		if o.acting.Load() {
			_, _ = o.writer.AskPartition(ctx, o.index, tick) // Failing that, a timer does the same.
		}
	}()
	return true
}
