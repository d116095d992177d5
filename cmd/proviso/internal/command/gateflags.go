package command

import (
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/client"
)

// gateFlags binds the flags of a command that gates on an agent's behalf.
func gateFlags(cmd *cobra.Command) *client.Options {
	options, flags := &client.Options{}, cmd.Flags()
	flags.StringVar(&options.Server, "server", "http://127.0.0.1:4318", "the gate's `URL`")
	flags.StringVar(&options.Token, "token", "", "a bearer token; PROVISO_TOKEN keeps it out of the process list")
	flags.StringVar(&options.Agent, "agent", "", "the agent's `NAME` in its events (default: the token's)")
	flags.DurationVar(&options.Timeout, "timeout", 5*time.Second, "how long to wait for a decision")
	flags.DurationVar(&options.ApprovalWait, "approval-wait", 0, "how long an escalated call waits for a person")
	return options
}

func stderrLog(cmd *cobra.Command) *slog.Logger {
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
}
