package command

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/internal/text/terminal"
	"github.com/proviso-agents/proviso/pipeline/internal/audit"
	"github.com/proviso-agents/proviso/pipeline/internal/metrics"
	"github.com/proviso-agents/proviso/pipeline/internal/programflags"
)

func auditCommand() *cobra.Command {
	return group("audit", "Send audit records to files and SIEMs, and verify them", auditForward(), auditVerify())
}

func auditForward() *cobra.Command {
	var (
		bus     programflags.NATS
		logging programflags.Logging
		port    metrics.Port
		config  audit.Config
	)
	cmd := &cobra.Command{
		Use:     "forward --nats URL",
		Short:   "Run the audit sinks of a fleet",
		Long:    `Run the audit sinks of a fleet. "proviso up" takes the same flags, and runs them itself.`,
		Example: "  proviso audit forward --nats nats://127.0.0.1:4222 --audit-file audit.jsonl --audit-syslog-url tls://siem.example.com",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := errors.Join(logging.Install(), port.Open(cmd.Context())); err != nil {
				return err
			}
			forwarder, err := audit.New(config)
			if err != nil {
				return err
			}
			defer forwarder.Close()
			conn, err := bus.Stay("proviso audit forward")
			if err != nil {
				return err
			}
			defer conn.Close()
			js, err := jetstream.New(conn)
			if err != nil {
				return err
			}
			slog.Info("forwarding audit records", "name", config.Name)
			return forwarder.Run(cmd.Context(), js)
		},
	}
	bus.AddFlags(cmd.Flags(), nats.DefaultURL)
	config.AddFlags(cmd.Flags())
	port.AddFlags(cmd.Flags())
	logging.AddFlags(cmd.Flags())
	return cmd
}

func auditVerify() *cobra.Command {
	var (
		checks  audit.Checks
		keyFile string
		asJSON  bool
	)
	cmd := &cobra.Command{
		Use:   "verify FILE...",
		Short: "Find audit records that were edited, removed or reordered",
		Long: "Find audit records that were edited, removed or reordered. The files that FILE was rotated to are read first.\n" +
			"A chain cannot show that its own end was cut off: keep the heads that this prints, and give them to --head later.",
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) (err error) {
			checks.Key, err = audit.ReadKey(keyFile)
			if err != nil {
				return err
			}
			report, err := audit.Verify(paths, checks)
			if err != nil {
				return err
			}
			if asJSON {
				err = json.NewEncoder(cmd.OutOrStdout()).Encode(report)
			} else {
				printAuditReport(cmd.OutOrStdout(), report)
			}
			if err == nil && len(report.Problems) > 0 {
				return cli.ErrFinding
			}
			return err
		},
	}
	cmd.Flags().StringVar(&keyFile, "audit-key-file", "", "the `FILE` with the secret that keyed the chain")
	cmd.Flags().BoolVar(&checks.Partial, "partial", false, "let chains start after their first record, as when old files were deleted")
	cmd.Flags().StringSliceVar(&checks.Heads, "head", nil, "a `HASH` from an earlier run, which must still be there")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func printAuditReport(out io.Writer, report audit.Report) {
	for _, p := range report.Problems {
		fmt.Fprintln(out, terminal.Line(fmt.Sprintf("%s:%d: %s", p.File, p.Line, p.Problem)))
	}
	if problems := len(report.Problems) + report.Omitted; problems > 0 {
		fmt.Fprintf(out, "Not intact. Problems: %d, records: %d, files: %d.\n", problems, report.Records, len(report.Files))
		return
	}
	rows := [][]string{{"TRAIL", "PARTITION", "RECORDS", "HEAD"}}
	for _, c := range report.Chains {
		rows = append(rows, []string{c.Trail, fmt.Sprint(c.Partition), fmt.Sprintf("%d to %d", c.First, c.Last), c.Head})
	}
	if len(rows) > 1 {
		printTable(out, rows...)
	}
	fmt.Fprintf(out, "Intact. Records: %d, files: %d.\n", report.Records, len(report.Files))
}
