package command

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/pipeline/internal/audit"
	"github.com/proviso-agents/proviso/pipeline/internal/ingest"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
)

func statusCommand() *cobra.Command {
	r := &remote{}
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the health of the partitions and the audit sinks",
		Long:  "Show the health of the partitions and the audit sinks. The exit status is 1 if a partition has no supervisor or a sink is failing.",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var status ingest.Status
			if err := r.call(cmd, http.MethodGet, "/v1/status", nil, &status, func(out io.Writer) { printStatus(out, &status) }); err != nil {
				return err
			}
			if holds := (ingest.Holds{}); !r.json && !slices.ContainsFunc(status.Partitions, func(p protocol.Status) bool { return p.Owner == "" }) {
				// A server of release 1 has no such route, and no holds.
				_ = r.call(cmd, http.MethodGet, "/v1/holds", nil, &holds, func(out io.Writer) { printHolds(out, holds.Holds) })
			}
			if slices.ContainsFunc(status.Partitions, func(p protocol.Status) bool { return p.Owner == "" }) ||
				slices.ContainsFunc(status.Sinks, func(s audit.SinkStatus) bool { return s.State == audit.SinkFailing }) {
				return cli.ErrFinding
			}
			return nil
		},
	}
	r.addFlags(cmd)
	return cmd
}

func printStatus(out io.Writer, status *ingest.Status) {
	// row leaves out the cells that span tenants, unless the caller may see them.
	row := func(shared int, cells ...any) (texts []string) {
		for i, cell := range cells {
			if i < shared || status.FleetWide {
				texts = append(texts, fmt.Sprint(cell))
			}
		}
		return texts
	}
	rows := [][]string{row(7, "PARTITION", "SUPERVISOR", "LAG", "LIBRARY", "REVISION", "SEMANTICS", "STANDBY", "SESSIONS", "SET ASIDE")}
	for _, p := range status.Partitions {
		rows = append(rows, row(7, p.Partition, cmp.Or(p.Owner, "none"), p.Lag, fmt.Sprintf("%.19s", p.Library), p.Revision, max(1, p.Semantics),
			cmp.Or(p.Standby, "-"), p.Sessions, p.SetAside))
	}
	printTable(out, rows...)
	rows = [][]string{row(3, "SINK", "TRAIL", "STATE", "WAITING", "LAG", "DELIVERED", "REJECTED", "LOST", "ERROR")}
	for _, s := range status.Sinks {
		lag := time.Duration(s.LagSeconds) * time.Second
		rows = append(rows, row(3, s.Sink, s.Trail, s.State, s.Waiting, lag, s.Delivered, s.Rejected, s.Lost, cmp.Or(s.Error, "-")))
	}
	if len(status.Sinks) == 0 {
		rows = [][]string{{"No audit sink has reported."}}
	}
	fmt.Fprintln(out)
	printTable(out, rows...)
}
