package command

import (
	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/gateway/internal/modelproxy"
)

func proxyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "proxy",
		Short: "Gate an agent through its model's API",
		Long: "Serve Chat Completions, Responses and Anthropic Messages in front of the provider.\n" +
			"The agent changes its base URL, and its inputs, outputs, calls and results are gated.",
		Example: "  proviso proxy --openai-upstream https://api.openai.com/v1   # OPENAI_BASE_URL=http://127.0.0.1:4320/v1\n" +
			"  proviso proxy --anthropic-upstream https://api.anthropic.com # ANTHROPIC_BASE_URL=http://127.0.0.1:4320",
		Args: cobra.NoArgs,
	}
	var config modelproxy.Config
	options, listen := gateFlags(cmd), listenFlags(cmd, "127.0.0.1:4320")
	cmd.Flags().StringVar(&config.OpenAI, "openai-upstream", "", "the `URL` that OPENAI_BASE_URL would be, ending in /v1")
	cmd.Flags().StringVar(&config.Anthropic, "anthropic-upstream", "", "the `URL` that ANTHROPIC_BASE_URL would be")
	cmd.Flags().BoolVar(&config.RequireSession, "require-session", false, "refuse a request that does not name its session in a header")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		options.Logger = stderrLog(cmd)
		config.Gate = *options
		proxy, err := modelproxy.New(config)
		if err != nil {
			return err
		}

		listener, err := listen.open()
		if err != nil {
			return err
		}
		options.Logger.Info("listening", "url", listener.URL, "server", options.Server)
		go proxy.LogBlindSpots(cmd.Context())
		return listener.Serve(cmd.Context(), proxy, options.Logger)
	}
	return cmd
}
