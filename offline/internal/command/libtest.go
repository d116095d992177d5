package command

import (
	"cmp"
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/analysis"
)

func testCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "test --library PATH",
		Short: "Run the tests written in a library",
		Long: "Run the tests written in a library, and name the contracts that no test violates.\n\n" +
			"Exit status: 1 if a test fails, or with --strict if a contract is never violated; 2 if there is no test.",
		Args: cobra.NoArgs,
	}
	asJSON := command.Flags().Bool("json", false, "print one JSON object")
	strict := command.Flags().Bool("strict", false, "exit 1 if no test violates some contract")
	return onLibrary(command, func(cmd *cobra.Command, l *monitor.Library, _ []string) (err error) {
		report := analysis.Test(l)
		if *asJSON {
			err = showJSON(cmd, report)
		} else {
			err = testPage(report).show(cmd)
		}
		switch {
		case err != nil:
			return err
		case len(report.Results) == 0:
			return errors.New("the library has no tests; write some under tests, beside a contract or at the top")
		case report.Failed() || *strict && len(report.Unviolated) > 0:
			return cli.ErrFinding
		}
		return nil
	})
}

func testPage(report analysis.TestReport) *page {
	p, failed := &page{}, 0
	for _, result := range report.Results {
		if result.Failure != "" {
			failed++
			p.line("FAIL %s: %s\n  %s", cmp.Or(result.Contract, "the library"), result.Name, result.Failure)
		}
	}
	if len(report.Unviolated) > 0 {
		p.line("No test violates: %s", strings.Join(report.Unviolated, ", "))
	}
	p.line("%d passed, %d failed", len(report.Results)-failed, failed)
	return p
}
