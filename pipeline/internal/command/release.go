package command

import (
	"fmt"
	"io"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/schemas"
)

func releaseCommand() *cobra.Command {
	r := &remote{}
	cmd := &cobra.Command{
		Use:   "release SESSION",
		Short: "Lift the hold that a violation in spans put on a session",
		Long:  "Lift the hold that a violation in spans put on a session, so that its calls are gated as usual again.\nThe violation stays in its verdict.",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			var verdict schemas.Verdict
			return r.call(cmd, http.MethodPost, "/v1/sessions/"+pathSegment(args[0])+"/release", nil, &verdict, func(out io.Writer) {
				_, _ = fmt.Fprintf(out, "Session %q is not on hold. Its verdict is %s.\n", verdict.Session, verdict.Agent)
			})
		},
	}
	r.addFlags(cmd)
	return cmd
}
