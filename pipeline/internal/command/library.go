package command

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/apiclient"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/analysis"
	"github.com/proviso-agents/proviso/pipeline/internal/catalog"
	"github.com/proviso-agents/proviso/pipeline/internal/ingest"
	"github.com/proviso-agents/proviso/pipeline/internal/librarycheck"
)

func libraryCommand() *cobra.Command {
	r := &remote{}
	cmd := group("library", "Change the library of a running fleet", libraryPush(r), libraryList(r), libraryShow(r), libraryRollback(r))
	r.addFlags(cmd)
	return cmd
}

// switchLibrary returns once every partition has switched.
func switchLibrary(r *remote, cmd *cobra.Command, path string, body any) error {
	var entry catalog.Entry
	return r.call(cmd, http.MethodPost, path, body, &entry, func(out io.Writer) {
		_, _ = fmt.Fprintf(out, "%s is in force: revision %d, contracts: %d\n", entry.Library, entry.Revision, entry.Contracts)
	})
}

func libraryPush(r *remote) *cobra.Command {
	var tools string
	var dryRun bool
	cmd := &cobra.Command{
		Use:   "push PATH",
		Short: "Put a library in force, with no restart",
		Long: "Put a library in force, with no restart. Running sessions keep every count, sum, key and past fact that\n" +
			"the old and the new text of a contract share. What cannot be carried over is named first.",
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			library, err := librarycheck.Load(args[0])
			if err != nil {
				return err
			}
			pitfalls, err := librarycheck.Pitfalls(library, tools)
			if err != nil {
				return err
			}
			for _, warning := range slices.Concat(pitfalls, r.losses(cmd.Context(), library)) {
				cmd.PrintErrln("warning: " + warning)
			}

			if dryRun {
				cmd.PrintErrln("Nothing was pushed.")
				return nil
			}
			return switchLibrary(r, cmd, "/v1/libraries", ingest.Push{Source: string(library.Source())})
		},
	}
	cmd.Flags().StringVar(&tools, "tools", "", toolsUsage)
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "only print the warnings")
	return cmd
}

const toolsUsage = "the agent's tools, as for proviso check, in this JSON `FILE`; it finds more to warn of"

// losses says what would not be carried over from the library in force.
func (r *remote) losses(ctx context.Context, next *monitor.Library) []string {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	stream, err := r.open(ctx, http.MethodGet, "/v1/libraries/current", nil)
	if err != nil {
		return nil // There is none yet, or the push itself will meet the same fault.
	}
	var reply ingest.Library
	var current *monitor.Library
	err = errors.Join(json.NewDecoder(stream).Decode(&reply), stream.Close())
	if err == nil {
		current, err = monitor.Parse("the library in force", []byte(reply.Source))
	}
	if err != nil {
		return []string{"cannot tell what would be carried over: " + err.Error()}
	}
	return analysis.Losses(current, next)
}

func libraryRollback(r *remote) *cobra.Command {
	return &cobra.Command{
		Use:   "rollback [DIGEST]",
		Short: "Return to the library before this one, or to a named one",
		Args:  cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return switchLibrary(r, cmd, "/v1/libraries/rollback", ingest.Rollback{Library: append(args, "")[0]})
		},
	}
}

func libraryList(r *remote) *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the libraries that were put in force, latest first",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var reply ingest.Libraries
			return r.call(cmd, http.MethodGet, "/v1/libraries", nil, &reply, func(out io.Writer) {
				rows := [][]string{{"REVISION", "LIBRARY", "CONTRACTS", "TIME", "HOW", "BY"}}
				for i, e := range reply.Libraries {
					revision := strconv.FormatUint(e.Revision, 10)
					if i == 0 {
						revision += " (current)"
					}
					rows = append(rows, []string{revision, fmt.Sprintf("%.19s", e.Library), strconv.Itoa(e.Contracts), e.Time.Format(time.RFC3339), e.How, e.Actor})
				}
				printTable(out, rows...)
			})
		},
	}
}

func libraryShow(r *remote) *cobra.Command {
	return &cobra.Command{
		Use:   "show [DIGEST]",
		Short: "Print the current library, or a named one",
		Args:  cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			var reply ingest.Library
			return r.call(cmd, http.MethodGet, "/v1/libraries/"+apiclient.Segment(append(args, "current")[0]), nil, &reply, func(out io.Writer) {
				_, _ = io.WriteString(out, reply.Source)
			})
		},
	}
}
