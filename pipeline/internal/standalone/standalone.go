// Package standalone runs the whole pipeline in one process: an embedded NATS
// server, a supervisor and ingest.
package standalone

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/spf13/pflag"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/audit"
	"github.com/proviso-agents/proviso/pipeline/internal/fleet"
	"github.com/proviso-agents/proviso/pipeline/internal/ingest"
	"github.com/proviso-agents/proviso/pipeline/internal/librarycheck"
	"github.com/proviso-agents/proviso/pipeline/internal/metrics"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/pipeline/internal/supervisor"
)

// Few partitions suit one machine: more events share each message and its fsync.
const defaultPartitions = 2

// Config needs Data, and one of Library and Source.
type Config struct {
	// Library is a file or folder, which is watched for changes. Source is used if it is empty.
	Library string
	Source  *monitor.Library
	// Tools, if set, is a file of the agent's tools, for the warnings about the library.
	Tools string
	Data  string
	// Listen, OTLPGRPC and Settings, when set, replace those in Ingest and Supervisor.
	Listen, OTLPGRPC string
	Settings         protocol.Settings
	// NATSListen gives the embedded NATS a port. It has none by default.
	NATSListen string
	// SyncEvery is zero to sync every write before it is acknowledged.
	SyncEvery time.Duration

	Ingest     ingest.Config
	Supervisor supervisor.Config
	Audit      audit.Config
}

// AddFlags binds the configuration to flags.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&c.Library, "library", "", "the contract library, a file or folder at `PATH`; reloaded when it changes")
	flags.StringVar(&c.Tools, "tools", "", "the agent's tools, as for proviso check, in this JSON `FILE`; it finds more to warn of")
	flags.StringVar(&c.Data, "data", "proviso-data", "keep the log and the sessions in `DIR`")
	c.Ingest.AddFlags(flags)
	c.Supervisor.Storage.DefaultPartitions = defaultPartitions
	c.Supervisor.AddFlags(flags)
	c.Audit.AddFlags(flags)
	flags.StringVar(&c.NATSListen, "nats-listen", "", "let other programs reach the embedded NATS on this loopback `HOST:PORT`")
	flags.DurationVar(&c.SyncEvery, "sync-every", 0, "sync the log this often rather than at every write; a power cut can then lose answered events")
}

// Pipeline is a running pipeline.
type Pipeline struct {
	// URL is the base of the HTTP API. The other two are empty unless asked for.
	URL, GRPCAddr, NATSURL string
	// Library is the one that it started with.
	Library *monitor.Library
	// Warnings names the rules of that library which mean less than they seem to.
	Warnings []string
	Conn     *nats.Conn
	Fleet    *fleet.Client

	// closers undo the start, last first.
	closers []func() error
	close   func() error
	trouble func() error
	failed  chan struct{}
}

// Start returns once a decision can be made. ctx bounds only the start.
func Start(ctx context.Context, config Config) (*Pipeline, error) {
	p := &Pipeline{Library: config.Source, failed: make(chan struct{}, 1)}
	p.close = sync.OnceValue(func() (err error) {
		for _, closer := range slices.Backward(p.closers) {
			err = errors.Join(err, closer())
		}
		return err
	})
	if err := p.start(ctx, config); err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

func (p *Pipeline) start(ctx context.Context, config Config) (err error) {
	metrics.Handler() // Counting starts here, before there is anything to count.
	var file *librarycheck.Watch
	if config.Library != "" {
		file = librarycheck.NewWatch(config.Library)
		p.Library, err = file.Load()
	} else if p.Library == nil {
		err = errors.New("--library is required: a gate with no contracts would pass everything")
	}
	if err == nil {
		p.Warnings, err = librarycheck.Pitfalls(p.Library, config.Tools)
	}
	if err != nil {
		return err
	}
	config.Ingest.Listen, config.Ingest.OTLPGRPC = cmp.Or(config.Listen, config.Ingest.Listen), cmp.Or(config.OTLPGRPC, config.Ingest.OTLPGRPC)
	server, err := ingest.Listen(config.Ingest)
	if err != nil {
		return err
	}
	p.URL, p.GRPCAddr = server.URL, server.GRPCAddr
	err = p.startLog(config)
	if err == nil {
		err = p.startAudit(config)
	}
	if err == nil {
		err = p.startSupervisor(ctx, config)
	}
	if err != nil {
		return errors.Join(err, server.Close())
	}
	if config.Audit.HasSink() {
		p.later(p.awaitLog)
	}
	if file != nil {
		p.Go(func(ctx context.Context) error { return p.reload(ctx, file, config.Tools) })
	}
	server.Trouble = p.trouble
	p.Go(func(ctx context.Context) error { return server.Serve(ctx, p.Fleet) })
	return nil
}

func (p *Pipeline) later(undo func()) {
	p.closers = append(p.closers, func() error {
		undo()
		return nil
	})
}

func (p *Pipeline) startLog(config Config) error {
	if config.SyncEvery < 0 {
		return errors.New("--sync-every must be positive")
	}
	_, unseen := os.Stat(config.Data)
	lock, err := supervisor.Lock(config.Data)
	if err != nil {
		return err
	}
	p.closers = append(p.closers, lock.Close)
	if errors.Is(unseen, fs.ErrNotExist) {
		// The folder often lies in a project, and its log holds results before redaction.
		if err := os.WriteFile(filepath.Join(config.Data, ".gitignore"), []byte("*\n"), 0o600); err != nil {
			return fmt.Errorf("--data: %w", err)
		}
	}

	embedded := &bus{folder: filepath.Join(config.Data, "nats"), listen: config.NATSListen, syncEvery: config.SyncEvery}
	if err := embedded.start(); err != nil {
		return err
	}
	p.later(embedded.stop)
	p.Go(embedded.watch)
	p.trouble = embedded.trouble
	if config.NATSListen != "" {
		p.NATSURL = embedded.server.Load().ClientURL()
	}
	p.Conn, err = (journal.Connection{URL: nats.DefaultURL}).Connect("proviso up", nats.InProcessServer(embedded))
	if err != nil {
		return err
	}
	p.later(p.Conn.Close)
	p.Fleet, err = fleet.New(p.Conn)
	if err == nil {
		p.later(p.Fleet.Close)
	}
	return err
}

// startAudit comes before the supervisor so that it stops after it, with every outcome delivered.
func (p *Pipeline) startAudit(config Config) error {
	if !config.Audit.HasSink() {
		return nil
	}
	config.Audit.Rejected = cmp.Or(config.Audit.Rejected, filepath.Join(config.Data, audit.DefaultRejected))
	forwarder, err := audit.New(config.Audit)
	if err != nil {
		return err
	}
	p.closers = append(p.closers, forwarder.Close)
	p.Go(func(ctx context.Context) error { return forwarder.Run(ctx, p.Fleet.JS) })
	return nil
}

// awaitLog lets the supervisor reach the end of the log before it stops, so that
// the audit is whole even just after a recovery. Any question waits for that.
func (p *Pipeline) awaitLog() {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	_, _ = p.Fleet.Approvals(ctx, journal.Principal{}, 1) // What is left is audited at the next start.
}

func (p *Pipeline) startSupervisor(ctx context.Context, config Config) error {
	own := config.Supervisor
	own.Data, own.Library, own.Alone = filepath.Join(config.Data, "supervisor"), p.Library, true
	own.Settings, own.Storage.DefaultPartitions = cmp.Or(config.Settings, own.Settings), defaultPartitions
	s, err := supervisor.New(ctx, p.Conn, own)
	if err != nil {
		return err
	}
	p.Go(s.Run)
	for !p.decides(ctx) {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case err := <-s.Refusals():
			return fmt.Errorf("%s: %w", config.Data, err)
		case <-time.After(5 * time.Millisecond):
		}
	}
	return nil
}

// decides reports whether every partition has caught up and runs the current library.
func (p *Pipeline) decides(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	revisions, err := p.Fleet.Catalog.Revisions(ctx)
	if err != nil || revisions.Current().Library != p.Library.Digest() {
		return false
	}
	statuses, err := p.Fleet.Status(ctx)
	return err == nil && !slices.ContainsFunc(statuses, func(s protocol.Status) bool {
		return s.Revision < revisions.Current().Revision || s.Semantics < journal.Semantics || s.Lag > 100
	})
}

// Go runs a part of the pipeline until [Pipeline.Close], which stops the parts
// in the reverse order of their start. It must not be called beside Close.
func (p *Pipeline) Go(run func(context.Context) error) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() {
		err := run(ctx)
		if err != nil && ctx.Err() == nil {
			select {
			case p.failed <- struct{}{}:
			default:
			}
		}
		done <- err
	}()
	p.closers = append(p.closers, func() error {
		cancel()
		return <-done
	})
}

// Wait runs the pipeline until ctx ends or a part of it fails, and closes it.
func (p *Pipeline) Wait(ctx context.Context) error {
	select {
	case <-ctx.Done():
	case <-p.failed:
	}
	return p.Close()
}

// Close finishes the requests under way and stops everything.
func (p *Pipeline) Close() error { return p.close() }
