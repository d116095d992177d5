package supervisor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/pipeline/internal/partition"
	"github.com/proviso-agents/proviso/pipeline/internal/storage"
	"github.com/proviso-agents/proviso/state"
)

// stillAwaited is the age past which a replayed record has nobody waiting for its answer.
const stillAwaited = 30 * time.Second

// owner serves one partition from one recovered state, with its lease or as its standby.
type owner struct {
	*Supervisor
	standbyState
	assignment    *assignment
	crashGuard    *crashGuard
	index         int
	snapshotStore storage.SnapshotStore
	publisher     *outputs.Publisher
	replies       journal.Replies
	// backlogEnd and startedAt are the log's last message and its time when the owner began.
	backlogEnd uint64
	startedAt  int64
	// skew is the log's clock less this machine's.
	skew    atomic.Int64
	applied atomic.Uint64
	lag     atomic.Uint64
	parked  atomic.Int64
	// unshipped counts the records since the last snapshot, a large one as several.
	unshipped atomic.Int64
	// moving and heavy wake the chores that forward spans and that checkpoint.
	moving, heavy chan struct{}

	lock    sync.Mutex
	store   *state.Store
	machine *partition.Machine
	// failure, once set, says that the machine stopped in the middle of a message.
	failure error
}

func newOwner(ctx context.Context, s *Supervisor, a *assignment, index int, store *state.Store, guard *crashGuard) (*owner, error) {
	o := &owner{
		Supervisor: s, assignment: a, crashGuard: guard, index: index, store: store, snapshotStore: storage.SnapshotStore{JS: s.js, Partition: index},
		moving: make(chan struct{}, 1), heavy: make(chan struct{}, 1),
	}
	_, info, err := o.snapshotStore.Log(ctx)
	if err != nil {
		return nil, err
	}
	o.backlogEnd, o.startedAt = info.State.LastSeq, info.TimeStamp.UnixNano()
	o.skew.Store(int64(time.Until(info.TimeStamp)))
	o.machine, err = partition.New(store, partition.Config{
		Partition: index, Partitions: s.config.Storage.Partitions, First: s.revisions.Load().First, Semantics: s.config.Storage.FirstSemantics,
		CacheBytes: s.config.CacheMiB << 20 / s.config.Storage.Partitions, Skip: guard.skips, Beside: o.beside,
		Library: func(digest string) (*monitor.Library, error) {
			return s.catalog.Library(context.WithoutCancel(ctx), digest)
		},
	})
	if err != nil {
		return nil, err
	}
	o.applied.Store(store.Position().Sequence)
	o.publisher, o.replies = outputs.NewPublisher(s.js, index, o.machine.Backlog()), o.newReplies()
	o.setActing(a.leads.Load())
	return o, store.Err()
}

func (o *owner) newReplies() journal.Replies {
	const least = 4 << 10
	return journal.Replies{Limit: max(least, min(256<<10, int(o.js.Conn().MaxPayload()))), Send: o.js.Conn().Publish}
}

var errHandedOver = errors.New("handed over")

// run serves until ctx ends, or until leaving ends and a snapshot has been shipped for the next owner.
func (o *owner) run(ctx, leaving context.Context) error {
	slog.Debug("serving a partition", "partition", o.index, "from", o.applied.Load(), "to", o.backlogEnd)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		return journal.TailChecked(ctx, o.js, journal.Stream(o.index), o.applied.Load(), func() error { return o.checkLog(ctx) }, func(msg journal.Message) error {
			if err := o.publisher.AwaitRoom(ctx); err != nil {
				return err
			}
			return o.apply(msg)
		})
	})
	group.Go(func() error { return o.exchangeProgress(ctx) })
	group.Go(func() error { return o.keepCheckpoints(ctx) })
	group.Go(func() error { return o.answerQueries(ctx) })
	group.Go(func() error { return o.keepSnapshots(ctx, leaving) })
	for _, chore := range []func(context.Context){o.publisher.Run, o.keepTime, o.emptyOutbox, o.sendWebhooks} {
		group.Go(func() error {
			chore(ctx)
			return nil
		})
	}
	err := group.Wait()
	last, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	if o.acting.Load() && !errors.Is(err, journal.ErrReplaced) {
		_ = o.publisher.Flush(last) // What is left goes into the checkpoint.
	}
	return errors.Join(err, o.checkpoint())
}

// checkLog makes sure that the log is still the one that the state was made from.
func (o *owner) checkLog(ctx context.Context) error {
	var at state.Position
	_ = o.with(func(m *partition.Machine) { at = m.Position() }) // A machine that has failed takes no more messages.
	err := o.snapshotStore.Check(ctx, at)
	if errors.Is(err, storage.ErrUnusable) {
		o.metrics.add(o.metrics.replaced, labelSet{})
		return fmt.Errorf("%w: the state %w", journal.ErrReplaced, err)
	}
	return err
}

func (o *owner) apply(msg journal.Message) error {
	o.lock.Lock()
	defer o.lock.Unlock()
	if next := o.machine.Position().Sequence + 1; msg.Sequence != next {
		return o.gap(next, msg.Sequence)
	}
	effects, err := o.machine.Apply(msg)
	if err != nil {
		o.failure = err
		return err
	}
	o.crashGuard.survived(msg.Sequence)

	if msg.Time > o.startedAt-int64(stillAwaited) || msg.Sequence > o.backlogEnd {
		o.reply(effects)
	}
	o.publisher.Add(effects.Outcomes)
	if msg.Sequence > o.backlogEnd && o.acting.Load() {
		o.metrics.count(effects.Outcomes)
		if effects.Warning != "" {
			o.warnings.Do(func() { slog.Warn(effects.Warning, "session", effects.Unnamed) })
		}
	}

	o.applied.Store(msg.Sequence)
	o.lag.Store(msg.Behind)
	o.parked.Store(o.machine.Status().Parked)
	o.unshipped.Add(int64(max(effects.Records, len(msg.Data)/bytesPerRecord)))
	if effects.Moving {
		nudge(o.moving)
	}
	if o.store.Unsaved() > max(checkpointBytes, o.memTableShare()/4) || o.machine.Changed() > checkpointSessions {
		nudge(o.heavy)
	}
	return nil
}

func (o *owner) reply(effects *partition.Effects) {
	for i, reply := range effects.Answers {
		o.replies.Add(reply.Subject, reply.Token, reply.Answer)
		if i+1 == len(effects.Answers) || effects.Answers[i+1].Subject != reply.Subject {
			o.replies.Flush(reply.Subject)
		}
	}
	if !o.acting.Load() {
		return
	}
	for _, notice := range effects.Notices {
		_ = o.js.Conn().Publish(notice.Subject, notice.JSON) // A listener catches up by the notice's number.
	}
}

// gap explains missing messages. If another owner trimmed them, a snapshot has
// them. Otherwise they are gone, and to carry on would forget what was decided.
func (o *owner) gap(next, got uint64) error {
	missing := fmt.Errorf("messages %d to %d are missing from the log", next, got-1)
	if _, info, err := o.snapshotStore.Log(context.Background()); err == nil && info.State.FirstSeq < next {
		return errors.Join(errLost, missing)
	}
	return missing
}

// with runs use on the machine, unless that has failed.
func (o *owner) with(use func(*partition.Machine)) error {
	o.lock.Lock()
	defer o.lock.Unlock()
	if o.failure == nil {
		use(o.machine)
	}
	return o.failure
}

func nudge(wake chan struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}
