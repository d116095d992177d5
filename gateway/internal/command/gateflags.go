package command

import (
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

// gateFlags binds the flags of a command that gates on an agent's behalf.
func gateFlags(cmd *cobra.Command) *client.Options {
	options, flags := &client.Options{}, cmd.Flags()
	flags.StringVar(&options.Server, "server", "http://127.0.0.1:4318", "the gate's `URL`")
	flags.StringVar(&options.Token, "token", "", "a bearer token; PROVISO_TOKEN keeps it out of the process list")
	flags.StringVar(&options.Agent, "agent", "", "the agent's `NAME` in its events (default: the token's)")
	flags.StringVar(&options.User, "user", "", "the `NAME` of the person for whom the agent acts (default: the token's)")
	flags.DurationVar(&options.Timeout, "timeout", 5*time.Second, "how long to wait for a decision")
	flags.DurationVar(&options.ApprovalWait, "approval-wait", 0, "how long an escalated call waits for a person")
	return options
}

func callerOf(options client.Options) (*gating.Caller, error) {
	gate, err := gating.NewGate(options)
	if err != nil {
		return nil, err
	}
	return gate.Caller("", "", 0)
}

// listenOptions say where a proxy or a gateway serves.
type listenOptions struct{ address, certFile, keyFile string }

func listenFlags(cmd *cobra.Command, address string) *listenOptions {
	options, flags := &listenOptions{}, cmd.Flags()
	flags.StringVar(&options.address, "listen", address, "serve HTTP on `HOST:PORT`")
	flags.StringVar(&options.certFile, "tls-cert", "", "serve TLS with the certificate in this `FILE`")
	flags.StringVar(&options.keyFile, "tls-key", "", "the `FILE` of the certificate's key")
	return options
}

func (o *listenOptions) open() (*gating.Listener, error) {
	return gating.Listen(o.address, o.certFile, o.keyFile)
}

func stderrLog(cmd *cobra.Command) *slog.Logger {
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
}
