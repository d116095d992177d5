// Package pipeline runs Proviso inside another program: ingest, a supervisor,
// or both with a log of their own.
//
// Settings are given as the flags of the program that does the same job, so
// that its --help is their reference. The PROVISO_* variables are not read.
package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/command"
	"github.com/proviso-agents/proviso/pipeline/internal/standalone"
)

// Config needs Data, and one of Library and Source.
type Config struct {
	// Library is a file or folder, which is watched for changes. Source is used if it is empty.
	Library string
	Source  *monitor.Library
	// Data is the folder that keeps the log and the sessions.
	Data string
	// Listen is the HOST:PORT of the HTTP API. Port 0 takes a free one. The default is 127.0.0.1:4318.
	Listen string
	// Flags are other flags of "proviso up", such as "--idle=5m". Those for logging and the metrics port are not taken.
	Flags []string
}

// Pipeline is an embedded NATS server, a supervisor and ingest, running in this process.
type Pipeline struct {
	// URL is the base of the HTTP API. GRPCAddr and NATSURL are empty without --otlp-grpc and --nats-listen.
	URL, GRPCAddr, NATSURL string

	running *standalone.Pipeline
}

// Start does what "proviso up" does, and returns once a decision can be made. ctx bounds only the start.
func Start(ctx context.Context, config Config) (*Pipeline, error) {
	var full standalone.Config
	flags := pflag.NewFlagSet("pipeline", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	full.AddFlags(flags)
	if err := flags.Parse(config.Flags); err != nil {
		return nil, err
	}
	if flags.NArg() > 0 {
		return nil, fmt.Errorf("%q is not a flag", flags.Arg(0))
	}
	full.Library, full.Source = cmp.Or(config.Library, full.Library), config.Source
	full.Data, full.Listen = cmp.Or(config.Data, full.Data), config.Listen

	running, err := standalone.Start(ctx, full)
	if err != nil {
		return nil, err
	}
	return &Pipeline{URL: running.URL, GRPCAddr: running.GRPCAddr, NATSURL: running.NATSURL, running: running}, nil
}

// Wait runs the pipeline until ctx ends or a part of it fails, and closes it.
func (p *Pipeline) Wait(ctx context.Context) error { return p.running.Wait(ctx) }

// Close finishes the requests under way and stops everything.
func (p *Pipeline) Close() error { return p.running.Close() }

// RunIngest does what the ingest program does with these flags, until ctx ends. It sets log/slog's default logger.
func RunIngest(ctx context.Context, flags ...string) error { return run(ctx, "ingest", flags) }

// RunSupervisor does what the supervisor program does with these flags, until ctx ends. It sets log/slog's default logger.
func RunSupervisor(ctx context.Context, flags ...string) error { return run(ctx, "supervisor", flags) }

func run(ctx context.Context, name string, flags []string) error {
	cmd := Command(name)
	cmd.SilenceErrors, cmd.SilenceUsage = true, true
	cmd.SetArgs(append([]string{}, flags...)) // With nil, cobra would read os.Args.
	return cmd.ExecuteContext(ctx)
}

// Command returns a command for a program of your own: "ingest", "supervisor", or
// one of proviso's that runs or operates a pipeline, such as "up" or "status".
// It returns nil for any other name.
func Command(name string) *cobra.Command { return command.Named(name) }
