package replay

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/partition"
	"github.com/proviso-agents/proviso/pipeline/internal/storage"
	"github.com/proviso-agents/proviso/schemas"
	"github.com/proviso-agents/proviso/state"
)

// lane is one partition's log on its way through a machine.
type lane struct {
	store     *state.Store
	machine   *partition.Machine
	published *published
	messages  chan journal.Message
	// next is the message to come, if more says that there is one.
	next journal.Message
	more bool
}

func (r *run) open(ctx context.Context, index int, end uint64) (*lane, error) {
	snapshotStore := storage.SnapshotStore{JS: r.client.JS, Partition: index}
	quarantined, _, err := snapshotStore.Quarantined().Read(ctx)
	if err != nil {
		return nil, err
	}
	store, err := r.earliest(ctx, snapshotStore)
	if err != nil {
		return nil, err
	}
	l := &lane{store: store, messages: make(chan journal.Message, 16)}
	l.machine, err = partition.New(store, partition.Config{
		Partition: index, Partitions: r.partitions, First: r.first, Semantics: r.semantics, CacheBytes: 256 << 20 / r.partitions,
		Skip: func(at state.Position, step int) bool {
			return slices.Contains(quarantined, storage.Step{Position: at, Number: step})
		},
		Rehearsal: r.options.Candidate != nil,
		Library: func(digest string) (*monitor.Library, error) {
			if r.inForce {
				return r.options.Candidate, nil
			}
			return r.client.Catalog.Library(ctx, digest)
		},
	})
	if err == nil {
		l.published, err = readPublished(ctx, r.client.JS, index, r.from)
	}
	if err != nil {
		return nil, errors.Join(err, store.Close())
	}

	l.published.began = l.machine.Now()
	go l.read(ctx, r.client.JS, index, store.Position().Sequence, end)
	l.next, l.more = <-l.messages
	return l, nil
}

func (l *lane) read(ctx context.Context, js jetstream.JetStream, index int, after, end uint64) {
	defer close(l.messages)
	if after >= end {
		return
	}
	_ = journal.Tail(ctx, js, journal.Stream(index), after, func(msg journal.Message) error { // It ends only in the ways below.
		select {
		case <-ctx.Done():
			return ctx.Err()
		case l.messages <- msg:
		}
		if msg.Sequence >= end {
			return errEnd
		}
		return nil
	})
}

// play applies every lane's messages, the earliest first, since contracts across sessions join the partitions.
func (r *run) play(ctx context.Context) error {
	for ctx.Err() == nil {
		index := -1
		for i, l := range r.lanes {
			if l.more && (index < 0 || l.next.Time < r.lanes[index].next.Time) {
				index = i
			}
		}
		if index < 0 {
			break
		}
		l := r.lanes[index]
		if err := r.step(l); err != nil {
			return fmt.Errorf("partition %d: %w", index, err)
		}
		l.next, l.more = <-l.messages
	}
	return ctx.Err()
}

func (r *run) step(l *lane) error {
	if l.next.Sequence != l.machine.Position().Sequence+1 {
		return errors.New("the log was trimmed during the replay; run it again")
	}
	if r.options.AsPush && !r.inForce && l.next.Time >= r.from.UnixNano() {
		r.inForce = true
		for _, l := range r.lanes {
			if err := l.machine.Reload(); err != nil {
				return err
			}
		}
	}

	effects, err := l.machine.Apply(l.next)
	if err != nil {
		return err
	}
	published := l.published.at(l.machine.Now())
	if err := r.carryOut(l, effects); err != nil {
		return err
	}
	for i := range published {
		if err := r.meet(&published[i], true); err != nil {
			return err
		}
	}
	return nil
}

// carryOut notes a machine's decisions, and delivers its messages at once.
func (r *run) carryOut(l *lane, effects *partition.Effects) error {
	for i := range effects.Outcomes {
		if outcome := &effects.Outcomes[i].Outcome; outcome.Type == schemas.OutcomeDecision {
			if err := r.meet(outcome, false); err != nil {
				return err
			}
		}
	}
	if l.store.Unsaved() > 1<<20 || l.machine.Changed() > 10_000 {
		if err := l.machine.Checkpoint(nil); err != nil {
			return err
		}
	}

	for _, record := range effects.Sent {
		to := r.lanes[journal.Partition(record.By.Tenant, record.Key, r.partitions)]
		effects, err := to.machine.Hear(record, l.machine.Now().UnixNano())
		if err == nil {
			err = r.carryOut(to, effects)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
