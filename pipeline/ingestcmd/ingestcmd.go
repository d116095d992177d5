// Package ingestcmd is the ingest program alone. Package pipeline offers the
// same command, and also links a NATS server for "proviso up".
package ingestcmd

import (
	"context"
	"errors"
	"log/slog"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/pipeline/internal/fleet"
	"github.com/proviso-agents/proviso/pipeline/internal/ingest"
	"github.com/proviso-agents/proviso/pipeline/internal/metrics"
	"github.com/proviso-agents/proviso/pipeline/internal/programflags"
)

// Command returns the ingest program's command.
func Command() *cobra.Command {
	var (
		bus     programflags.NATS
		logging programflags.Logging
		port    metrics.Port
		config  ingest.Config
	)
	cmd := &cobra.Command{
		Use:   "ingest --nats URL",
		Short: "Take gated events and OTLP spans for a Proviso fleet",
		Long: "Take gated events and OTLP spans for a Proviso fleet. It keeps no state: run as many as you like.\n\n" +
			"Every flag also reads a PROVISO_* variable: --nats is PROVISO_NATS.",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := errors.Join(logging.Install(), port.Open(cmd.Context())); err != nil {
				return err
			}
			return run(cmd.Context(), &bus, config)
		},
	}
	bus.AddFlags(cmd.Flags(), nats.DefaultURL)
	config.AddFlags(cmd.Flags())
	port.AddFlags(cmd.Flags())
	logging.AddFlags(cmd.Flags())
	return cmd
}

func run(ctx context.Context, bus *programflags.NATS, config ingest.Config) error {
	cli.KeepHeadroom()
	server, err := ingest.Listen(config)
	if err != nil {
		return err
	}
	conn, err := bus.Stay("proviso ingest")
	if err != nil {
		return errors.Join(err, server.Close())
	}
	defer conn.Close()
	client, err := fleet.New(conn)
	if err != nil {
		return errors.Join(err, server.Close())
	}
	defer client.Close()
	slog.Info("listening", "url", server.URL, "otlp_grpc", server.GRPCAddr)
	return server.Serve(ctx, client)
}
