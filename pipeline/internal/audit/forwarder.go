package audit

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/retry"
	"github.com/proviso-agents/proviso/pipeline/internal/storage"
)

// drainTime is how long a forwarder that stops waits for its working sinks to catch up.
const drainTime = 3 * time.Second

// Forwarder records a fleet's outcomes and feeds the sinks.
type Forwarder struct {
	config      Config
	key         []byte
	trail       *trail
	recorders   []*recorder
	sinkWorkers []*sinkWorker
	// gaps counts the times that outcomes were missed, and unrecorded the batches of them that wait.
	gaps, unrecorded atomic.Int64
}

// New checks the configuration and opens the audit file. It contacts no server.
func New(config Config) (*Forwarder, error) {
	if err := config.settle(); err != nil {
		return nil, err
	}
	key, err := ReadKey(config.KeyFile)
	if err != nil {
		return nil, err
	}
	sinks, err := config.sinks()
	if err != nil {
		return nil, err
	}
	f := &Forwarder{config: config, key: key}
	for _, name := range slices.Sorted(maps.Keys(sinks)) {
		f.sinkWorkers = append(f.sinkWorkers, &sinkWorker{Forwarder: f, name: name, sink: sinks[name]})
	}
	return f, nil
}

// Close releases the audit file, once [Forwarder.Run] has returned.
func (f *Forwarder) Close() error {
	for _, w := range f.sinkWorkers {
		if file, ok := w.sink.(*file); ok {
			return file.close()
		}
	}
	return nil
}

// Run forwards until ctx ends. It outlasts failures of NATS and of the sinks.
func (f *Forwarder) Run(ctx context.Context, js jetstream.JetStream) error {
	if err := f.open(ctx, js); f.trail == nil {
		return err
	}
	working, stop := context.WithCancel(context.WithoutCancel(ctx))
	var parts sync.WaitGroup
	for p := range f.trail.partitions {
		r := &recorder{Forwarder: f, partition: p}
		f.recorders = append(f.recorders, r)
		parts.Go(func() {
			persist(working, r.run, func(err error) {
				slog.Warn("cannot add to the audit trail; still trying", "partition", p, "error", err)
			})
		})
	}
	for _, w := range f.sinkWorkers {
		parts.Go(func() { persist(working, w.run, w.report) })
	}
	defer f.measure()()
	for pause := 4 * gathering; retry.Sleep(ctx, pause); pause = surveyEvery {
		f.survey(ctx, false)
	}
	last, cancel := context.WithTimeout(working, drainTime)
	defer cancel()
	for !f.caughtUp(last) && retry.Sleep(last, gathering/2) {
	}
	stop()
	parts.Wait()
	f.survey(context.WithoutCancel(ctx), true)
	return nil
}

// open waits for the log to exist. Only a lack of room is beyond waiting for.
func (f *Forwarder) open(ctx context.Context, js jetstream.JetStream) error {
	delays := retry.Linear(20*time.Millisecond, 20*time.Millisecond, 200*time.Millisecond)
	warner := retry.Warner{Message: "cannot open the audit trail; still trying", After: 30, Every: 100}
	for {
		// Even a forwarder that is stopped at once gets one more try, to deliver what there is.
		stopping := ctx.Err() != nil
		t, err := openTrail(context.WithoutCancel(ctx), js, &f.config)
		if err == nil {
			f.trail = t
			return nil
		}
		if storage.IsNoRoom(err) {
			return err
		}
		warner.Failed("error", err)
		if stopping {
			return nil
		}
		retry.Sleep(ctx, delays.NextBackOff())
	}
}

// persist runs a part again after each failure, until ctx ends.
func persist(ctx context.Context, run func(context.Context) error, report func(error)) {
	delays := retry.Doubling(firstPause, lastPause)
	for {
		start := time.Now()
		err := run(ctx)
		if ctx.Err() != nil {
			return
		}
		report(err)
		if time.Since(start) > lastPause {
			delays.Reset()
		}
		retry.Sleep(ctx, delays.NextBackOff())
	}
}

// caughtUp reports whether every sink that works has all that the fleet has concluded.
func (f *Forwarder) caughtUp(ctx context.Context) bool {
	for _, r := range f.recorders {
		if behind, err := r.behind(ctx); err != nil || behind > 0 {
			return false
		}
	}
	_, info, err := journal.Inspect(ctx, f.trail.js, f.trail.stream())
	return err == nil && !slices.ContainsFunc(f.sinkWorkers, func(w *sinkWorker) bool {
		w.mu.Lock()
		defer w.mu.Unlock()
		return w.failure == "" && w.done.Sequence < info.State.LastSeq
	})
}
