package command

import (
	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/demo"
)

func demoCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "demo",
		Short: "Watch scripted agents run against the real pipeline",
		Long: "Start the real pipeline on a free port and in a temporary folder, and print its answers\n" +
			"to three scripted agents: two are gated, and one only exports OpenTelemetry spans.",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return demo.Run(cmd.Context(), cmd.OutOrStdout()) },
	}
}
