package command

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/text/terminal"
	"github.com/proviso-agents/proviso/pipeline/internal/activity"
)

func tailCommand() *cobra.Command {
	var (
		r      remote
		filter activity.Filter
		since  time.Duration
		follow bool
	)
	cmd := &cobra.Command{
		Use:     "tail",
		Short:   "Follow refusals, violations and approvals as they happen",
		Example: "  proviso tail --agent support --action block\n  proviso tail --since 1h --follow=false --json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			query := url.Values{
				"session": {filter.Session}, "agent": {filter.Agent}, "user": {filter.User}, "contract": {filter.Contract}, "action": {filter.Action},
				"since": {since.String()}, "follow": {strconv.FormatBool(follow)},
			}
			stream, err := r.open(cmd.Context(), http.MethodGet, "/v1/feed?"+query.Encode(), nil)
			if err != nil {
				return err
			}
			defer stream.Close()
			for lines := json.NewDecoder(stream); ; {
				var entry activity.Entry
				switch err := lines.Decode(&entry); {
				case cmd.Context().Err() != nil, errors.Is(err, io.EOF) && !follow:
					return nil
				case err != nil:
					return fmt.Errorf("the feed of %s broke off; --since shows what was missed: %w", r.server, err)
				}
				if err := printEntry(cmd.OutOrStdout(), entry, r.json); err != nil {
					return err
				}
			}
		},
	}
	r.addFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&filter.Session, "session", "", "only this session")
	flags.StringVar(&filter.Agent, "agent", "", "only this agent")
	flags.StringVar(&filter.User, "user", "", "only this user")
	flags.StringVar(&filter.Contract, "contract", "", "only what involves this contract")
	flags.StringVar(&filter.Action, "action", "", "only one of "+strings.Join(activity.Actions, ", ")+"; or all, with the passes")
	flags.DurationVar(&since, "since", time.Minute, "start this long ago")
	flags.BoolVar(&follow, "follow", true, "wait for more")
	return cmd
}

func printEntry(out io.Writer, e activity.Entry, asJSON bool) error {
	if asJSON {
		return json.NewEncoder(out).Encode(e)
	}
	cell := func(text string) string { return terminal.Short(cmp.Or(text, "-"), 80) }
	_, err := fmt.Fprintf(out, "%s  %-9s  %-20s  %-12s  %-16s  %s\n", clock(e.Time), cell(e.Action), cell(e.Session), cell(e.Agent),
		cell(cmp.Or(e.Tool, string(e.Kind))), terminal.Short(cmp.Or(e.Message, strings.Join(e.Contracts, ", ")), 200))
	return err
}
