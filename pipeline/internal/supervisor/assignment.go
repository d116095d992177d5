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

// assignment is a supervisor's time with one partition. Whatever goes wrong, it
// starts again from the last state that can be trusted.
type assignment struct {
	stop, handOver context.CancelFunc
	over           chan struct{}
	owner          atomic.Pointer[owner]
	// leads says that the supervisor has the lease, and is otherwise the standby.
	leads atomic.Bool
	// surplusSince is when the lease was first found to be beyond the supervisor's share.
	surplusSince time.Time
}

func (a *assignment) isOver() bool {
	select {
	case <-a.over:
		return true
	default:
		return false
	}
}

func (a *assignment) hasStandby() bool {
	o := a.owner.Load()
	if o == nil || o.standby.Load() == nil {
		return false
	}
	a.surplusSince = time.Time{}
	return true
}

// waited returns how long a lease that is to go has had no standby to go to.
func (a *assignment) waited() time.Duration {
	if a.surplusSince.IsZero() {
		a.surplusSince = time.Now()
	}
	return time.Since(a.surplusSince)
}

func (s *Supervisor) begin(index int, leads bool) *assignment {
	ctx, stop := context.WithCancel(context.Background())
	leaving, handOver := context.WithCancel(ctx)
	a := &assignment{stop: stop, handOver: handOver, over: make(chan struct{})}
	a.leads.Store(leads)
	go func() {
		defer close(a.over)
		defer stop()
		var damage error
		delays := retry.Doubling(50*time.Millisecond, time.Second)
		for {
			err := s.serve(ctx, leaving, a, index, damage)
			if leaving.Err() != nil {
				return
			}
			damage = nil
			if errors.Is(err, state.ErrCorrupt) {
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
	return a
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

func (s *Supervisor) serve(ctx, leaving context.Context, a *assignment, index int, damage error) error {
	store, err := s.recover(leaving, index, damage)
	if err != nil {
		return err
	}
	guard, err := s.openCrashGuard(leaving, storage.SnapshotStore{JS: s.js, Partition: index}, store.Position())
	if err != nil {
		return errors.Join(err, store.Close())
	}
	defer guard.file.Close()

	o, err := newOwner(leaving, s, a, index, store, guard)
	if err == nil {
		a.owner.Store(o)
		err = o.run(ctx, leaving)
		a.owner.Store(nil)
	}
	return errors.Join(err, store.Close())
}
