package command

import (
	"cmp"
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
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
)

func sessionsCommand() *cobra.Command {
	var (
		r             remote
		prefix, after string
		limit         int
	)
	cmd := &cobra.Command{
		Use:     "sessions [ID]",
		Short:   "List sessions, or show what happened in one and why",
		Example: "  proviso sessions --prefix support-\n  proviso sessions support-17",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 {
				return showSession(cmd, &r, args[0])
			}
			var reply struct {
				Sessions []protocol.Summary `json:"sessions"`
			}
			query := url.Values{"prefix": {prefix}, "after": {after}, "limit": {strconv.Itoa(limit)}}
			return r.call(cmd, http.MethodGet, "/v1/sessions?"+query.Encode(), nil, &reply, func(out io.Writer) {
				printSessions(out, reply.Sessions...)
				if len(reply.Sessions) == limit {
					fmt.Fprintf(out, "There may be more: add --after %q\n", reply.Sessions[limit-1].Session)
				}
			})
		},
	}
	r.addFlags(cmd)
	cmd.Flags().StringVar(&prefix, "prefix", "", "list only the ids that start with this")
	cmd.Flags().StringVar(&after, "after", "", "list only the ids after this one")
	cmd.Flags().IntVar(&limit, "limit", 100, "list at most this many, up to 1000")
	return cmd
}

func printSessions(out io.Writer, sessions ...protocol.Summary) {
	rows := [][]string{{"SESSION", "AGENT", "VERDICT", "STATE", "CALLS", "REFUSALS", "VIOLATIONS", "LAST EVENT", "USER"}}
	for _, s := range sessions {
		state := "open"
		if s.Ended {
			state = "ended"
		} else if s.Held {
			state = "held"
		}
		rows = append(rows, []string{
			s.Session, cmp.Or(s.Agent, "-"), string(s.Value), state, fmt.Sprint(s.Calls), fmt.Sprint(s.Refusals), fmt.Sprint(s.Violations),
			s.Last.Local().Format(time.DateTime), cmp.Or(s.User, "-"),
		})
	}
	if len(sessions) == 0 {
		rows = [][]string{{"No sessions."}}
	}
	printTable(out, rows...)
}

func showSession(cmd *cobra.Command, r *remote, id string) error {
	for after, more := uint64(0), true; more; {
		var page activity.Timeline
		if err := r.call(cmd, http.MethodGet, fmt.Sprintf("/v1/timeline?session=%s&after=%d", url.QueryEscape(id), after), nil, &page, func(out io.Writer) {
			if after == 0 {
				printSessions(out, page.Session)
				fmt.Fprintln(out)
			}
			for _, step := range page.Steps {
				printStep(out, step)
			}
		}); err != nil {
			return err
		}
		after, more = page.Next, page.More
	}
	return nil
}

func printStep(out io.Writer, step activity.Step) {
	words := strings.Fields(fmt.Sprint(step.Kind, " ", terminal.Line(step.Tool), " ", terminal.Short(step.Content, 200)))
	fmt.Fprintf(out, "%s  %-9s  %s\n", clock(step.Time), terminal.Line(step.Action), strings.Join(words, " "))
	explain := func(format string, args ...any) {
		fmt.Fprintf(out, "%25s%s\n", "", terminal.Line(fmt.Sprintf(format, args...)))
	}
	if len(step.Findings) == 0 && step.Message != "" {
		explain("%s", step.Message)
	}
	for _, f := range step.Findings {
		explain("%s (%s): %s", f.Contract, f.Value, f.Message)
		for _, fact := range f.Because {
			explain("  %s is %s", fact.Predicate, fact.Holds)
		}
	}
}

func clock(t time.Time) string { return t.Local().Format("15:04:05.000") }
