package command

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/pipeline/internal/fleet"
	"github.com/proviso-agents/proviso/pipeline/internal/ingest"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
)

func usageCommand() *cobra.Command {
	var (
		r       remote
		request ingest.ResetRequest
		limit   int
	)
	cmd := &cobra.Command{
		Use:     "usage [CONTRACT]",
		Short:   "Show how much of each shared limit is spent, and by whom",
		Example: "  proviso usage --user ann\n  proviso usage reset daily-refunds --user ann --note 'ticket 4711'",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			query := url.Values{
				"contract": {append(args, "")[0]}, "user": {request.User}, "agent": {request.Agent}, "key": {request.Key},
				"tenant": {request.Tenant}, "limit": {strconv.Itoa(limit)},
			}
			var report fleet.UsageReport
			return r.call(cmd, http.MethodGet, "/v1/usage?"+query.Encode(), nil, &report, func(out io.Writer) {
				printUsage(out, report.Usage, "Nothing has been spent of a contract across sessions.")
				if !report.Complete {
					fmt.Fprintln(out, "There are more: name a contract, --user or --agent, or raise --limit.")
				}
			})
		},
	}
	r.addFlags(cmd)
	flags := cmd.PersistentFlags()
	flags.StringVar(&request.User, "user", "", "only this user")
	flags.StringVar(&request.Agent, "agent", "", "only this agent")
	flags.StringVar(&request.Key, "key", "", "only this value of the contract's for_each")
	flags.StringVar(&request.Tenant, "tenant", "", "the tenant, for an operator who has none")
	cli.IgnoreEnvironment(flags, "user", "agent")
	cmd.Flags().IntVar(&limit, "limit", 100, "list at most this many, up to 1000")
	cmd.AddCommand(usageReset(&r, &request))
	return cmd
}

func usageReset(r *remote, request *ingest.ResetRequest) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reset CONTRACT",
		Short: "Make a contract forget what a user, an agent or the tenant has spent",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			var report fleet.UsageReport
			request.Contract = args[0]
			return r.call(cmd, http.MethodPost, "/v1/usage/reset", request, &report, func(out io.Writer) {
				if len(report.Usage) > 0 {
					fmt.Fprintln(out, "This has been forgotten:")
				}
				printUsage(out, report.Usage, "There was nothing to reset.")
			})
		},
	}
	cmd.Flags().StringVar(&request.Note, "note", "", "a comment for the audit record")
	return cmd
}

func printUsage(out io.Writer, usage []protocol.Usage, none string) {
	rows := [][]string{{"CONTRACT", "WHOSE", "KEY", "USED", "LIMIT", "OF"}}
	for _, u := range usage {
		whose := strings.TrimSpace(u.Across + " " + u.Owner)
		rows = append(rows, []string{u.Contract, whose, cmp.Or(u.Key, "-"), cmp.Or(u.Used, "-"), cmp.Or(u.Limit, "-"), u.Quantity})
	}
	if len(usage) == 0 {
		rows = [][]string{{none}}
	}
	printTable(out, rows...)
}
