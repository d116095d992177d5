package command

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/libraryfile"
	"github.com/proviso-agents/proviso/pipeline/internal/catalog"
	"github.com/proviso-agents/proviso/pipeline/internal/ingest"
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
	return &cobra.Command{
		Use:   "push PATH",
		Short: "Put a library in force, with no restart",
		Long: "Put a library in force, with no restart. Running sessions keep the state of unchanged contracts;\n" +
			"a new or changed one starts at their next event.",
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			library, err := libraryfile.LoadChecked(args[0])
			if err != nil {
				return err
			}
			return switchLibrary(r, cmd, "/v1/libraries", ingest.Push{Source: string(library.Source())})
		},
	}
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
			return r.call(cmd, http.MethodGet, "/v1/libraries/"+pathSegment(append(args, "current")[0]), nil, &reply, func(out io.Writer) {
				_, _ = io.WriteString(out, reply.Source)
			})
		},
	}
}
