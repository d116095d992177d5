package command

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/apiclient"
	"github.com/proviso-agents/proviso/schemas"
)

func approvalsCommand() *cobra.Command {
	r := &remote{}
	cmd := group("approvals", "List and decide the calls that wait for a person", approvalsList(r),
		approvalsResolve(r, "approve", "Let one call through, once, with exactly the arguments shown"),
		approvalsResolve(r, "deny", "Refuse a waiting call, or withdraw an approval that was not used yet"))
	r.addFlags(cmd)
	return cmd
}

func approvalsList(r *remote) *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the waiting calls with their arguments, oldest first",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var reply struct {
				Approvals []schemas.Approval `json:"approvals"`
			}
			return r.call(cmd, http.MethodGet, "/v1/approvals?limit=1000", nil, &reply, func(out io.Writer) {
				rows := [][]string{{"ID", "EXPIRES IN", "SESSION", "AGENT", "USER", "CONTRACTS", "CALL"}}
				for _, a := range reply.Approvals {
					rows = append(rows, []string{
						a.ID, time.Until(a.Expires).Round(time.Second).String(), strings.TrimPrefix(a.Tenant+"/", "/") + a.Session,
						cmp.Or(a.Agent, "-"), cmp.Or(a.User, "-"), strings.Join(a.Contracts, ","), callOf(&a),
					})
				}
				if len(reply.Approvals) == 0 {
					rows = [][]string{{"No call is waiting for approval."}}
				}
				printTable(out, rows...)
			})
		},
	}
}

// callOf never shortens the arguments: what is left out is what would be approved unseen.
func callOf(a *schemas.Approval) string {
	return a.Tool + " " + cmp.Or(string(a.Args), "(arguments not captured)")
}

func approvalsResolve(r *remote, verb, short string) *cobra.Command {
	var note string
	cmd := &cobra.Command{
		Use:   verb + " ID",
		Short: short,
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			var a schemas.Approval
			return r.call(cmd, http.MethodPost, "/v1/approvals/"+apiclient.Segment(args[0])+"/"+verb, map[string]string{"note": note}, &a, func(out io.Writer) {
				printTable(out, []string{fmt.Sprintf("%s %s by %s: %s", a.ID, a.Status, a.DecidedBy, callOf(&a))})
			})
		},
	}
	cmd.Flags().StringVar(&note, "note", "", "a comment to record with the decision")
	return cmd
}
