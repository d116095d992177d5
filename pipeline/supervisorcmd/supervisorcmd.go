// Package supervisorcmd is the supervisor program alone. Package pipeline offers
// the same command, and also links ingest, the console and a NATS server.
package supervisorcmd

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/httpserve"
	"github.com/proviso-agents/proviso/pipeline/internal/lease"
	"github.com/proviso-agents/proviso/pipeline/internal/librarycheck"
	"github.com/proviso-agents/proviso/pipeline/internal/metrics"
	"github.com/proviso-agents/proviso/pipeline/internal/programflags"
	"github.com/proviso-agents/proviso/pipeline/internal/supervisor"
)

type program struct {
	bus             programflags.NATS
	logging         programflags.Logging
	config          supervisor.Config
	library, probes string
	running         atomic.Pointer[supervisor.Supervisor]
}

// Command returns the supervisor program's command.
func Command() *cobra.Command {
	p := &program{}
	cmd := &cobra.Command{
		Use:   "supervisor --nats URL --library PATH --data DIR",
		Short: "Decide the events of a share of a Proviso fleet's partitions",
		Long: "Decide the events of a share of a Proviso fleet's partitions. The first supervisor creates the log.\n" +
			"Give every supervisor the same limits and durations: the last to start sets them for all.\n\n" +
			"Every flag also reads a PROVISO_* variable: --nats is PROVISO_NATS.",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return p.run(cmd.Context()) },
	}
	flags := cmd.Flags()
	p.bus.AddFlags(flags, nats.DefaultURL)
	flags.StringVar(&p.library, "library", "", "the contract library at `PATH`; put in force unless the last supervisor started with the same")
	flags.StringVar(&p.config.Data, "data", "proviso-supervisor", "keep checkpoints in `DIR`; if it is lost they are rebuilt from NATS")
	flags.StringVar(&p.probes, "probe-listen", "", "serve /healthz, /readyz and /metrics on `HOST:PORT`")
	flags.IntVar(&p.config.Storage.Replicas, "replicas", 0, "copies of each stream, fixed at the first start (default 3 on a cluster, else 1)")
	flags.DurationVar(&p.config.Lease, "lease", lease.DefaultTTL, "how long a dead supervisor's partitions wait for a new owner")
	flags.DurationVar(&p.config.UpgradeAfter, "upgrade-after", supervisor.DefaultUpgradeAfter,
		"once every supervisor has run this release for so long, upgrade the log; until then you can go back")
	flags.BoolVar(&p.config.NoStandby, "no-standby", false, "keep each partition on one supervisor only: half the work, and a pause of --lease when one is lost")
	p.config.AddFlags(flags)
	p.logging.AddFlags(flags)
	return cmd
}

func (p *program) run(ctx context.Context) error {
	cli.KeepHeadroom()
	err := p.logging.Install()
	if err == nil && p.library != "" {
		p.config.Library, err = librarycheck.Load(p.library)
	}
	if err != nil {
		return err
	}
	if p.config.Library != nil {
		pitfalls, _ := librarycheck.Pitfalls(p.config.Library, "") // Only a file of tools can fail.
		for _, warning := range pitfalls {
			slog.Warn(warning)
		}
	}

	conn, err := p.bus.Stay("proviso supervisor")
	if err != nil {
		return err
	}
	defer conn.Close()
	group, ctx := errgroup.WithContext(ctx)
	if p.probes != "" {
		listener, err := net.Listen("tcp", p.probes)
		if err != nil {
			return fmt.Errorf("--probe-listen: %w", err)
		}
		server := &http.Server{Handler: p.probeRoutes(), ReadHeaderTimeout: 10 * time.Second}
		group.Go(func() error { return httpserve.Run(ctx, server, listener, time.Second) })
	}
	group.Go(func() error {
		s, err := supervisor.New(ctx, conn, p.config)
		if err != nil {
			return err
		}
		p.running.Store(s)
		slog.Info("joined the fleet", "name", s.Name())
		return s.Run(ctx)
	})
	return group.Wait()
}

func (p *program) probeRoutes() *http.ServeMux {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", metrics.Handler())
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		httpserve.WriteAnswer(w, journal.Answer{Status: http.StatusOK, Body: []byte(`{"alive":true}`)})
	})
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		trouble := errors.New("not taking part in the fleet: waiting for NATS")
		if s := p.running.Load(); s != nil {
			trouble = s.Trouble()
		}
		answer := journal.Answer{Status: http.StatusOK, Body: []byte(`{"ready":true}`)}
		if trouble != nil {
			answer = journal.Reject(http.StatusServiceUnavailable, "", "%v", trouble).Answer()
		}
		httpserve.WriteAnswer(w, answer)
	})
	return mux
}
