package command

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/apiclient"
	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/pipeline/internal/ingest"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

// holdTarget is what hold and release both take.
type holdTarget struct {
	remote
	request ingest.HoldRequest
}

func (t *holdTarget) command(use, short, long string, run func(*cobra.Command) error) *cobra.Command {
	cmd := &cobra.Command{
		Use: use + " SESSION | --user NAME | --agent NAME | --all", Short: short, Long: long, Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			t.request.Session = append(args, "")[0]
			if t.named() != 1 {
				return errors.New("name exactly one of SESSION, --user, --agent and --all")
			}
			return run(cmd)
		},
	}
	t.addFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&t.request.User, "user", "", "every session of this user")
	flags.StringVar(&t.request.Agent, "agent", "", "every call of this agent")
	flags.BoolVar(&t.request.All, "all", false, "every session: the fleet's, or with a tenant that tenant's")
	flags.StringVar(&t.request.Tenant, "tenant", "", "the tenant, for an operator who has none")
	flags.StringVar(&t.request.Note, "note", "", "a comment for the audit record")
	// A PROVISO_AGENT that is set for the hooks must not choose what is held.
	cli.IgnoreEnvironment(flags, "user", "agent", "all")
	return cmd
}

func (t *holdTarget) named() (count int) {
	for _, given := range []bool{t.request.Session != "", t.request.User != "", t.request.Agent != "", t.request.All} {
		if given {
			count++
		}
	}
	return count
}

func (t *holdTarget) change(cmd *cobra.Command, path, changed, unchanged string) error {
	var reply ingest.HoldReply
	return t.call(cmd, http.MethodPost, path, t.request, &reply, func(out io.Writer) {
		if !reply.Changed {
			changed = unchanged
		}
		fmt.Fprintf(out, changed+"\n", reply.Hold.What())
	})
}

func holdCommand() *cobra.Command {
	t := &holdTarget{}
	return t.command("hold", "Block every call of a session, a user, an agent or the fleet",
		"Block every call of a session, a user, an agent or the fleet, until \"proviso release\".\n"+
			"The command returns once every partition has the hold. \"proviso status\" lists the holds.",
		func(cmd *cobra.Command) error {
			return t.change(cmd, "/v1/holds", "Calls are on hold for %s.", "Calls were on hold already for %s.")
		})
}

func releaseCommand() *cobra.Command {
	t := &holdTarget{}
	return t.command("release", "Lift a hold",
		"Lift a hold, so that calls are gated as usual again. For a session that includes the hold that a\n"+
			"violation in spans put on it; the violation stays in its verdict.",
		func(cmd *cobra.Command) error {
			if t.request.Session == "" {
				return t.change(cmd, "/v1/holds/release", "The hold on %s is lifted.", "There was no hold on %s.")
			}
			return t.releaseSession(cmd)
		})
}

func (t *holdTarget) releaseSession(cmd *cobra.Command) error {
	var verdict schemas.Verdict
	path := "/v1/sessions/" + apiclient.Segment(t.request.Session) + "/release?tenant=" + url.QueryEscape(t.request.Tenant)
	return t.call(cmd, http.MethodPost, path, nil, &verdict, func(out io.Writer) {
		if verdict.Held {
			fmt.Fprintf(out, "Session %q has no hold of its own, but a wider one covers it; \"proviso status\" lists them.\n", verdict.Session)
			return
		}
		fmt.Fprintf(out, "Session %q is not on hold. Its verdict is %s.\n", verdict.Session, verdict.Agent)
	})
}

func printHolds(out io.Writer, holds []protocol.Hold) {
	if len(holds) == 0 {
		return
	}
	rows := [][]string{{"ON HOLD", "TENANT", "SINCE", "BY", "NOTE"}}
	for _, h := range holds {
		rows = append(rows, []string{h.What(), cmp.Or(h.Tenant, "-"), h.Since.Local().Format(time.DateTime), h.By, h.Note})
	}
	fmt.Fprintln(out)
	printTable(out, rows...)
}
