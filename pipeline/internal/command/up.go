package command

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/pipeline/internal/metrics"
	"github.com/proviso-agents/proviso/pipeline/internal/programflags"
	"github.com/proviso-agents/proviso/pipeline/internal/standalone"
)

func upCommand() *cobra.Command {
	var (
		config  standalone.Config
		logging programflags.Logging
		port    metrics.Port
	)
	cmd := &cobra.Command{
		Use:     "up --library PATH",
		Short:   "Run the whole pipeline in one process",
		Long:    "Run the whole pipeline in one process: the gate, OTLP ingest, the log and a supervisor. It needs no set-up.",
		Example: "  proviso up --library contracts.yaml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := errors.Join(logging.Install(), port.Open(cmd.Context())); err != nil {
				return err
			}
			cli.KeepHeadroom()
			pipeline, err := standalone.Start(cmd.Context(), config)
			if err != nil {
				return err
			}
			cmd.PrintErrf("Proviso is ready on %s\n  library  %s (contracts: %d, %.19s)\n  data     %s\n",
				pipeline.URL, config.Library, len(pipeline.Library.Contracts()), pipeline.Library.Digest(), config.Data)
			cmd.PrintErrf("  console  %s/console/\n", pipeline.URL)
			if config.Audit.File != "" {
				cmd.PrintErrf("  audit    %s\n", config.Audit.File)
			}
			if pipeline.GRPCAddr != "" {
				cmd.PrintErrf("  gRPC     %s\n", pipeline.GRPCAddr)
			}
			if pipeline.NATSURL != "" {
				cmd.PrintErrf("  NATS     %s\n", pipeline.NATSURL)
			}
			for _, warning := range pipeline.Warnings {
				cmd.PrintErrln("warning: " + warning)
			}
			return pipeline.Wait(cmd.Context())
		},
	}
	config.AddFlags(cmd.Flags())
	port.AddFlags(cmd.Flags())
	logging.AddFlags(cmd.Flags())
	return cmd
}
