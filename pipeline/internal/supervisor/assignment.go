package supervisor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/retry"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/pipeline/internal/storage"
	"github.com/proviso-agents/proviso/state"
)

// tenure is a supervisor's time with one partition. Whatever goes wrong, it
// starts again from the last state that can be trusted.
type tenure struct {
	stop, handOver context.CancelFunc
	over           chan struct{}
	owner          atomic.Pointer[owner]
	// leads says that the supervisor has the lease, and is otherwise the standby.
	leads atomic.Bool
	// surplusSince is when the lease was first found to be beyond the supervisor's share.
	surplusSince time.Time
}

func (t *tenure) isOver() bool {
	select {
	case <-t.over:
		return true
	default:
		return false
	}
}

func (t *tenure) hasStandby() bool {
	o := t.owner.Load()
	if o == nil || o.standby.Load() == nil {
		return false
	}
	t.surplusSince = time.Time{}
	return true
}

// waited returns how long a lease that is to go has had no standby to go to.
func (t *tenure) waited() time.Duration {
	if t.surplusSince.IsZero() {
		t.surplusSince = time.Now()
	}
	return time.Since(t.surplusSince)
}

func (s *Supervisor) begin(index int, leads bool) *tenure {
	ctx, stop := context.WithCancel(context.Background())
	leaving, handOver := context.WithCancel(ctx)
	t := &tenure{stop: stop, handOver: handOver, over: make(chan struct{})}
	t.leads.Store(leads)
	go func() {
		defer close(t.over)
		defer stop()
		var damage error
		delays := retry.Doubling(50*time.Millisecond, time.Second)
		for {
			err := s.serve(ctx, leaving, t, index, damage)
			if leaving.Err() != nil {
				return
			}
			if damage = nil; errors.Is(err, state.ErrCorrupt) {
				damage = err
			}
			if errors.Is(err, errLost) || errors.Is(err, errOthersPassed) || errors.Is(err, state.ErrNewer) || errors.Is(err, journal.ErrLater) || errors.Is(err, protocol.ErrBadLibrary) {
				s.refuse(leaving, fmt.Errorf("partition %d: %w", index, err))
				return // Another supervisor may have a checkpoint that fits.
			}
			slog.Warn("restarting a partition", "partition", index, "error", err)
			retry.Sleep(leaving, delays.NextBackOff())
		}
	}()
	return t
}

func (s *Supervisor) refuse(ctx context.Context, err error) {
	s.announceRefusal(err)
	retry.Sleep(ctx, s.config.Lease)
}

func (s *Supervisor) announceRefusal(err error) {
	slog.Error("refusing to serve a partition", "error", err)
	select {
	case s.refusals <- err:
	default:
	}
}

func (s *Supervisor) serve(ctx, leaving context.Context, t *tenure, index int, damage error) error {
	store, err := s.recover(leaving, index, damage)
	if err != nil {
		return err
	}
	lookout, err := s.openLookout(leaving, storage.Shelf{JS: s.js, Partition: index}, store.Position())
	if err != nil {
		return errors.Join(err, store.Close())
	}
	defer lookout.file.Close()

	o, err := newOwner(leaving, s, t, index, store, lookout)
	if err == nil {
		t.owner.Store(o)
		err = o.run(ctx, leaving)
		t.owner.Store(nil)
	}
	return errors.Join(err, store.Close())
}
