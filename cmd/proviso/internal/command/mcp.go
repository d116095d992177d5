package command

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/internal/gateway/mcpproxy"
)

func mcpCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "mcp [flags] (-- COMMAND [ARG...] | --upstream URL)",
		Short: "Gate the tools of an MCP server",
		Long: "Serve MCP on standard input and output in front of another server.\n" +
			"Each tools/call and its result is gated, and everything else is relayed.",
		Example: "  proviso mcp -- npx @modelcontextprotocol/server-filesystem /srv/files\n" +
			"  proviso mcp --upstream https://example.com/mcp --header \"Authorization: Bearer $KEY\"",
	}
	options, flags := gateFlags(cmd), cmd.Flags()
	flags.SetInterspersed(false)
	flags.BoolVar(&options.FailOpen, "fail-open", false, "run tools unchecked while the gate is unavailable, and log it")
	address := flags.String("upstream", "", "the `URL` of a streamable HTTP server")
	headers := flags.StringArray("header", nil, "send this \"Name: value\" to the upstream; may be repeated")
	id := flags.String("session", "", "join the session with this `ID` (default: a new one, ended on exit)")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		upstream := mcpproxy.Command(args, cmd.ErrOrStderr())
		switch {
		case (len(args) == 0) == (*address == ""):
			return errors.New("give the server's command after --, or --upstream URL, and not both")
		case *address != "":
			if upstream, err = mcpproxy.Endpoint(*address, *headers); err != nil {
				return err
			}
		}
		options.Logger = stderrLog(cmd)
		gate, err := client.New(*options)
		if err != nil {
			return err
		}
		session := gate.Session(*id)
		options.Logger.Info("gating", "session", session.ID(), "server", options.Server)
		err = mcpproxy.Run(cmd.Context(), session, upstream, cmd.InOrStdin(), cmd.OutOrStdout(), options.Logger)
		if *id == "" {
			_, _ = session.End(context.WithoutCancel(cmd.Context())) // the client logs a failure
		}
		return err
	}
	return cmd
}
