// Package supervisor runs partitions: it takes leases, recovers each
// partition's state, feeds its log to the machine, and carries out what the
// machine concludes.
package supervisor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/pflag"
	"golang.org/x/sync/semaphore"
	"golang.org/x/time/rate"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/retry"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/catalog"
	"github.com/proviso-agents/proviso/pipeline/internal/lease"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/pipeline/internal/storage"
	"github.com/proviso-agents/proviso/pipeline/internal/webhook"
	"github.com/proviso-agents/proviso/state"
)

const (
	defaultCacheMiB = 128
	// Pebble takes its memtables out of the block cache, and may have two for each partition.
	memTableBytes   = 32 << 20
	blockCacheBytes = 4 * memTableBytes
	// handOverTimeout bounds the snapshot that a departing owner ships.
	handOverTimeout = 10 * time.Second
)

// Config configures a supervisor. Only Data is required.
type Config struct {
	// Data is the folder for checkpoints. Losing it costs only time.
	Data string
	// Library is what the supervisor was started with, if anything; see [catalog.Catalog.Start].
	Library *monitor.Library
	// Alone says that this is the only supervisor: its library always takes
	// effect, and it has nobody to hand over to.
	Alone    bool
	Settings protocol.Settings
	Storage  storage.Config
	Webhook  webhook.Config
	Lease    time.Duration
	CacheMiB int
	// NoStandby keeps each partition on one supervisor alone.
	NoStandby bool
	// UpgradeAfter is how long every member must have been able to follow this release before the log is raised to it.
	UpgradeAfter time.Duration
}

// AddFlags binds what every supervisor can be told, alone or in a fleet.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	c.Settings.AddFlags(flags)
	c.Storage.AddFlags(flags)
	c.Webhook.AddFlags(flags)
	flags.IntVar(&c.CacheMiB, "cache-mib", defaultCacheMiB, "memory for the sessions that spoke lately; the rest stay on disk")
}

// Supervisor owns a share of the partitions.
type Supervisor struct {
	config    Config
	folder    *folder
	js        jetstream.JetStream
	writer    *journal.Writer
	catalog   *catalog.Catalog
	webhook   *webhook.Sender
	blocks    *state.Cache
	metrics   *metrics
	member    *lease.Member
	upgrade   upgrade
	revisions atomic.Pointer[catalog.Revisions]
	// lastRound is when the leases were last renewed, in nanoseconds since 1970.
	lastRound atomic.Int64
	refusals  chan error
	// warnings spaces out the warnings that any event can cause.
	warnings rate.Sometimes
	// restores admits a few snapshot fetches at a time, since NATS sends each as fast as it can.
	restores *semaphore.Weighted
	// readers keeps a core free of the work that is done beside the partitions' loops.
	readers *semaphore.Weighted

	mu          sync.Mutex
	assignments map[int]*assignment
}

// New prepares the folder and JetStream, waiting for JetStream until ctx ends.
// Call [Supervisor.Run] next, which also frees what New took.
func New(ctx context.Context, conn *nats.Conn, config Config) (*Supervisor, error) {
	config.Lease, config.CacheMiB = cmp.Or(config.Lease, lease.DefaultTTL), cmp.Or(config.CacheMiB, defaultCacheMiB)
	if config.Lease < time.Second || config.CacheMiB < 0 {
		return nil, errors.New("--lease must be at least 1s, and --cache-mib positive")
	}
	s := &Supervisor{config: config, assignments: map[int]*assignment{}, refusals: make(chan error, 1), restores: semaphore.NewWeighted(3)}
	s.warnings.Interval, s.readers = time.Minute, semaphore.NewWeighted(int64(max(1, runtime.GOMAXPROCS(0)-1)))
	var err error
	s.webhook, err = webhook.New(config.Webhook)
	if err != nil {
		return nil, err
	}
	if err := config.Settings.Validate(); err != nil {
		return nil, err
	}
	s.js, err = jetstream.New(conn)
	if err != nil {
		return nil, err
	}
	s.folder, err = openFolder(config.Data)
	if err != nil {
		return nil, err
	}
	s.catalog = catalog.New(s.js)
	if err = s.awaitJetStream(ctx); err == nil {
		s.writer, err = journal.NewWriter(conn)
	}
	if err != nil {
		return nil, errors.Join(err, s.folder.lock.Close())
	}
	s.blocks, s.metrics = state.NewCache(blockCacheBytes), newMetrics(s)
	return s, nil
}

// awaitJetStream outlasts a cluster that is starting at the same moment. That
// ignores requests until it has elected leaders, so the first attempts are short.
func (s *Supervisor) awaitJetStream(ctx context.Context) error {
	warner := retry.Warner{Message: "waiting for JetStream", After: 3, Every: 10}
	hopeless := false
	err := retry.Do(ctx, retry.Constant(250*time.Millisecond), func() error {
		attempt := warner.Failures() + 1
		err := s.prepare(ctx, time.Duration(min(1+attempt/4, 20))*time.Second)
		hopeless = errors.Is(err, storage.ErrMismatch) || s.js.Conn().IsClosed()
		if err == nil || hopeless {
			return retry.Permanent(err)
		}
		warner.Failed("error", cmp.Or(s.js.Conn().LastError(), err))
		return err
	})
	if err != nil && !hopeless {
		return fmt.Errorf("JetStream is not ready: %w", err)
	}
	return err
}

func (s *Supervisor) prepare(ctx context.Context, patience time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	settled, err := storage.Provision(ctx, s.js, s.config.Storage)
	if err != nil {
		return err
	}
	s.config.Storage = settled
	if err = s.recordStart(ctx); err != nil {
		return err
	}
	s.member, err = lease.Join(ctx, s.js, s.Name(), settled.Partitions, settled.Replicas, s.config.Lease)
	return err
}

// Name identifies the supervisor. It belongs to the data folder.
func (s *Supervisor) Name() string { return s.folder.name }

func (s *Supervisor) principal() journal.Principal {
	return journal.Principal{Name: s.Name(), Role: "supervisor"}
}

// Trouble says why the supervisor is not taking part in the fleet, or is nil.
func (s *Supervisor) Trouble() error {
	if state.DiskFull() {
		return fmt.Errorf("the disk of %s is full; decisions go on once there is room", s.folder.path)
	}
	if time.Since(time.Unix(0, s.lastRound.Load())) >= s.config.Lease {
		return errors.New("not taking part in the fleet: NATS is away, or there is no library yet")
	}
	return nil
}

// Refusals carries the reason when a partition cannot be recovered.
func (s *Supervisor) Refusals() <-chan error { return s.refusals }

// Run serves partitions until ctx ends, and then hands them over.
func (s *Supervisor) Run(ctx context.Context) error {
	const roundsPerLease = 8
	warner := retry.Warner{Message: "cannot take or renew leases; still trying", After: 5, Every: 50}
	for {
		if err := s.round(ctx); err != nil {
			warner.Failed("error", err)
		} else {
			warner.Succeeded()
		}
		if !retry.Sleep(ctx, s.config.Lease/roundsPerLease) {
			return s.drain()
		}
	}
}

func (s *Supervisor) round(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, s.config.Lease/3)
	defer cancel()
	// A failed upgrade must not cost the leases: a full log needs its owner to trim it.
	upgradeErr := s.followSemantics(ctx)
	if errors.Is(upgradeErr, journal.ErrLater) {
		return s.withdraw(ctx, upgradeErr)
	}
	upgradeErr = errors.Join(upgradeErr, s.recordStart(ctx))

	revisions, err := s.catalog.Revisions(ctx)
	if err == nil && revisions.First.Library != "" {
		if s.revisions.Swap(&revisions) == nil && s.config.Library == nil && revisions.Current().Revision == 1 {
			// Revision 1 may be the first push, which could not know this supervisor's settings.
			_, err = s.catalog.Start(ctx, nil, s.config.Settings, s.principal(), false)
		}
	}
	if s.revisions.Load() == nil {
		return cmp.Or(err, errors.New(`there is no library yet: give --library, or run "proviso library push"`))
	}
	surplus, err := s.member.Round(ctx)
	if err == nil {
		s.lastRound.Store(time.Now().UnixNano())
	}
	for _, p := range s.adjust(surplus) {
		err = errors.Join(err, s.member.Release(ctx, p))
	}
	return errors.Join(err, upgradeErr)
}

// adjust starts and stops assignments to match the leases, and returns the
// partitions that have been handed over and whose leases can go.
func (s *Supervisor) adjust(surplus []int) (free []int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for p := range s.config.Storage.Partitions {
		a, held, follows := s.assignments[p], s.member.Holds(p), s.member.Follows(p) && !s.config.NoStandby
		switch {
		case a == nil:
			if held || follows {
				s.assignments[p] = s.begin(p, held)
			}
		case a.isOver():
			delete(s.assignments, p)
			if held {
				free = append(free, p)
			}
		case !held && !follows && !s.member.IsAlone(): // The last one left is about to get the lease.
			a.stop()
		case !slices.Contains(surplus, p):
			a.leads.Store(held)
		case !follows:
			a.handOver()
		case a.hasStandby():
			// The supervisor stays on as the standby, and stands in until the other has taken the lease.
			a.leads.Store(false)
			free = append(free, p)
		case a.waited() > s.config.Lease:
			a.handOver()
		}
	}
	return free
}

func (s *Supervisor) drain() error {
	s.lastRound.Store(0)
	s.metrics.close()
	for _, a := range s.assignments {
		if s.config.Alone {
			a.stop()
		} else {
			a.handOver()
		}
	}
	for _, a := range s.assignments {
		<-a.over
	}
	ctx, cancel := context.WithTimeout(context.Background(), storage.RequestTimeout)
	defer cancel()
	if err := s.member.Leave(ctx); err != nil {
		slog.Warn("could not release the leases; they will expire", "error", err)
	}
	s.writer.Close()
	s.blocks.Close()
	return s.folder.lock.Close()
}
