package command

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/gateway/internal/mcpproxy"
	"github.com/proviso-agents/proviso/internal/text/terminal"
	"github.com/proviso-agents/proviso/schemas"
)

type mcpOptions struct {
	gate   *client.Options
	listen *listenOptions

	upstream, upstreams, session, pins string
	issuer, publicURL                  string
	headers, accept, scopes            []string
	shared, allowNoTokens              bool
}

func mcpCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "mcp [flags] (-- COMMAND [ARG...] | --upstream URL | --upstreams FILE)",
		Short: "Gate the tools of an MCP server",
		Long: "Serve MCP in front of another server: to one client on standard input and output,\n" +
			"or with --listen to many, at /mcp. Each tools/call and its result is gated, and everything else is relayed.",
		Example: "  proviso mcp -- npx @modelcontextprotocol/server-filesystem /srv/files\n" +
			"  proviso mcp --listen 127.0.0.1:4321 --upstream https://example.com/mcp --header \"Authorization: Bearer $KEY\"\n" +
			"  proviso mcp --pins pins.json --accept send_mail",
	}
	o, flags := &mcpOptions{gate: gateFlags(cmd), listen: listenFlags(cmd, "")}, cmd.Flags()
	flags.SetInterspersed(false)
	flags.BoolVar(&o.gate.FailOpen, "fail-open", false, "run tools unchecked while the gate is unavailable, and log it")
	flags.StringVar(&o.upstream, "upstream", "", "the `URL` of a streamable HTTP server")
	flags.StringVar(&o.upstreams, "upstreams", "", "with --listen, a JSON `FILE` that lists several servers under mcpServers")
	flags.StringArrayVar(&o.headers, "header", nil, "send this \"Name: value\" to the upstream; may be repeated")
	flags.StringVar(&o.session, "session", "", "join the session with this `ID` (default: a new one, ended on exit)")
	flags.StringVar(&o.pins, "pins", "", "record each tool's definition in this `FILE`, and refuse a tool that changes")
	flags.StringArrayVar(&o.accept, "accept", nil, "accept the changed definition of this `TOOL` in the pins, and exit; may be repeated")
	flags.BoolVar(&o.allowNoTokens, "allow-no-tokens", false, "listen beyond loopback although the gate has no tokens")
	flags.StringVar(&o.issuer, "oidc-issuer", "", "with --listen, tell clients to log in at this `URL`, the gate's issuer")
	flags.StringArrayVar(&o.scopes, "oidc-scope", nil, "a `SCOPE` that clients should ask the issuer for; may be repeated")
	flags.StringVar(&o.publicURL, "public-url", "", "the `URL` of /mcp as clients know it, behind a load balancer")

	// Args runs before the environment is read: a PROVISO_LISTEN that is there for the gate must not turn a client's proxy into a gateway.
	cmd.Args = func(*cobra.Command, []string) error {
		o.shared = flags.Changed("listen")
		return nil
	}
	cmd.RunE = o.run
	return cmd
}

func (o *mcpOptions) run(cmd *cobra.Command, args []string) (err error) {
	o.gate.Logger = stderrLog(cmd)
	var pins *mcpproxy.Pins
	if o.pins != "" {
		pins, err = mcpproxy.OpenPins(o.pins, o.gate.Logger)
		if err != nil {
			return err
		}
	}
	if len(o.accept) > 0 {
		return acceptChanges(cmd, pins, o.accept)
	}

	servers, err := o.servers(cmd, args)
	if err != nil {
		return err
	}
	if o.shared {
		return o.serveMany(cmd, servers, pins)
	}
	if o.upstreams != "" {
		return errors.New("--upstreams needs --listen; on standard input, give each server a proxy, and them all one --session")
	}
	return o.serveOne(cmd, servers[0], pins)
}

func (o *mcpOptions) servers(cmd *cobra.Command, args []string) ([]mcpproxy.Server, error) {
	switch given := [3]bool{len(args) > 0, o.upstream != "", o.upstreams != ""}; given {
	case [3]bool{true, false, false}:
		return []mcpproxy.Server{{Upstream: mcpproxy.Command(args, cmd.ErrOrStderr())}}, nil
	case [3]bool{false, true, false}:
		upstream, err := mcpproxy.Endpoint(o.upstream, o.headers)
		return []mcpproxy.Server{{Upstream: upstream}}, err
	case [3]bool{false, false, true}:
		return mcpproxy.ReadServers(o.upstreams, cmd.ErrOrStderr())
	}
	return nil, errors.New("give the server's command after --, or --upstream URL, or --upstreams FILE, and only one of them")
}

func (o *mcpOptions) serveOne(cmd *cobra.Command, server mcpproxy.Server, pins *mcpproxy.Pins) error {
	caller, err := callerOf(*o.gate)
	if err != nil {
		return err
	}
	session := caller.SessionBy(schemas.ByMCP, o.session)
	defer o.logBlindSpots(cmd.Context(), caller)()
	o.gate.Logger.Info("gating", "session", session.ID(), "server", o.gate.Server)

	err = mcpproxy.Run(cmd.Context(), session, server.Upstream, pins, cmd.InOrStdin(), cmd.OutOrStdout(), o.gate.Logger)
	if o.session == "" {
		_, _ = session.End(context.WithoutCancel(cmd.Context())) // the client logs a failure
	}
	return err
}

func (o *mcpOptions) serveMany(cmd *cobra.Command, servers []mcpproxy.Server, pins *mcpproxy.Pins) error {
	listener, err := o.listen.open()
	if err != nil {
		return err
	}
	defer listener.Close()
	if o.gate.Token != "" {
		o.gate.Logger.Warn("--token is not used for calls with --listen: each caller brings its own")
	}

	config := mcpproxy.Config{
		Gate: *o.gate, Servers: servers, Pins: pins, Session: o.session, AllowNoTokens: o.allowNoTokens || listener.Loopback,
		Issuer: o.issuer, Scopes: o.scopes,
	}
	if o.publicURL != "" {
		config.PublicURL, err = gating.ParseUpstream(o.publicURL)
		if err != nil {
			return fmt.Errorf("--public-url: %w", err)
		}
	}
	caller, err := callerOf(*o.gate)
	if err != nil {
		return err
	}
	defer o.logBlindSpots(cmd.Context(), caller)()

	shared, err := mcpproxy.NewGateway(cmd.Context(), config)
	if err != nil {
		return err
	}
	defer shared.Close()
	o.gate.Logger.Info("listening", "url", listener.URL+"/mcp", "server", o.gate.Server)
	return listener.Serve(cmd.Context(), shared, o.gate.Logger)
}

// logBlindSpots asks in the background, so that a gate that is down does not delay the start. Call stop before returning.
func (o *mcpOptions) logBlindSpots(ctx context.Context, caller *gating.Caller) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var asking sync.WaitGroup
	asking.Go(func() {
		sentences, err := caller.BlindSpots(ctx, schemas.ByMCP)
		if err != nil && ctx.Err() == nil {
			o.gate.Logger.Warn("could not ask which contracts MCP cannot enforce; run proviso check --way mcp", "error", err)
		}
		for _, sentence := range sentences {
			o.gate.Logger.Warn(sentence)
		}
	})
	return func() {
		cancel()
		asking.Wait()
	}
}

func acceptChanges(cmd *cobra.Command, pins *mcpproxy.Pins, tools []string) error {
	if pins == nil {
		return errors.New("--accept needs --pins FILE")
	}
	for _, tool := range tools {
		before, after, err := pins.Accept(tool)
		if err != nil {
			return err
		}
		fmt.Fprintf(cmd.OutOrStdout(), "accepted %s\n  was %s\n  is  %s\n", tool, terminal.Line(before), terminal.Line(after))
	}
	return nil
}
