package command

import (
	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/cmd/proviso/internal/demo"
)

func demoCommand() *cobra.Command {
	var (
		serve  bool
		listen string
	)
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch scripted agents run against the real pipeline",
		Long: "Start the real pipeline on a free port and in a temporary folder, and print its answers\n" +
			"to three scripted agents: two are gated, and one only exports OpenTelemetry spans.\n" +
			"With --serve it keeps running, with a fleet of them to watch in the console.",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if serve {
				return demo.Serve(cmd.Context(), listen, cmd.OutOrStdout())
			}
			return demo.Run(cmd.Context(), cmd.OutOrStdout())
		},
	}
	cmd.Flags().BoolVar(&serve, "serve", false, "keep running, with live traffic and the console")
	cmd.Flags().StringVar(&listen, "listen", "127.0.0.1:4318", "with --serve, listen on `HOST:PORT`")
	return cmd
}
