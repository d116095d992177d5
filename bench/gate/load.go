//go:build unix

package main

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"
)

// request makes one round trip.
type request func(ctx context.Context) error

type latencies struct{ p50, p99, longest time.Duration }

// String gives two cells of a table, empty for a rate that the path cannot keep up.
func (l latencies) String() string {
	if l.p50 == 0 {
		return " | "
	}
	return fmt.Sprintf("%d | %d", l.p50.Microseconds(), l.p99.Microseconds())
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // It fails only on a wrong argument.
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// openLoop starts requests on a schedule, whether or not earlier ones have been
// answered, and counts each from the time it should have started.
func openLoop(ctx context.Context, do request, rate int, length time.Duration) (latencies, error) {
	interval := time.Second / time.Duration(rate)
	took := make([]time.Duration, max(1, length/interval))
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var all sync.WaitGroup
	start := time.Now()
	// Each request starts the wait for the next, so that no hand-off lies between its time and its start.
	var launch func(n int)
	launch = func(n int) {
		due := start.Add(time.Duration(n) * interval)
		waitUntil(due, interval)
		if n+1 < len(took) && ctx.Err() == nil {
			all.Go(func() { launch(n + 1) })
		}
		if err := do(ctx); err != nil {
			fail(err)
		}
		took[n] = time.Since(due)
	}
	launch(0)
	all.Wait()
	slices.Sort(took)
	return latencies{took[len(took)/2], took[len(took)*99/100], took[len(took)-1]}, context.Cause(ctx)
}

// waitUntil spins out the end of a long wait, since a sleep can overshoot by a
// millisecond. That would be added to both sides, and flatter their ratio.
func waitUntil(due time.Time, interval time.Duration) {
	const overshoot = 1200 * time.Microsecond
	if interval <= overshoot {
		time.Sleep(time.Until(due))
		return
	}
	time.Sleep(time.Until(due) - overshoot)
	for time.Now().Before(due) {
		runtime.Gosched()
	}
}

// backToBack returns the median of requests sent one after another. No core has
// time to fall asleep, so it shows the work alone, without the cost of waking.
func backToBack(ctx context.Context, do request, length time.Duration) (time.Duration, error) {
	var took []time.Duration
	for done := after(length); len(took) == 0 || !done(); {
		start := time.Now()
		if err := do(ctx); err != nil {
			return 0, err
		}
		took = append(took, time.Since(start))
	}
	slices.Sort(took)
	return took[len(took)/2], nil
}

// saturate keeps a number of requests in flight until done says so, and returns how many were answered a second.
func saturate(ctx context.Context, do request, inFlight int, done func() bool) (float64, error) {
	group, ctx := errgroup.WithContext(ctx)
	var answered atomic.Int64
	start := time.Now()
	for range inFlight {
		group.Go(func() (err error) {
			for err == nil && !done() {
				err = do(ctx)
				answered.Add(1)
			}
			return err
		})
	}
	err := group.Wait()
	return float64(answered.Load()) / time.Since(start).Seconds(), err
}

func after(length time.Duration) func() bool {
	over := new(atomic.Bool)
	time.AfterFunc(length, func() { over.Store(true) })
	return over.Load
}
