package command

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/analysis"
	"github.com/proviso-agents/proviso/schemas"
)

func checkCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "check --library PATH",
		Short: "Find conflicts and likely mistakes in a library",
		Long: "Find conflicts and likely mistakes in a library.\n\n" +
			"Exit status: 1 for a conflict, or with --strict for a warning; 2 if the library does not\n" +
			"load, or if the budget ran out before it was known whether there is a conflict.",
		Args: cobra.NoArgs,
	}
	flags := command.Flags()
	asJSON := flags.Bool("json", false, "print one JSON object")
	strict := flags.Bool("strict", false, "exit 1 for a warning too")
	tools := flags.String("tools", "", "`file` with an MCP tools/list reply or function schemas: warn of tools and fields that do not exist")
	way := flags.String("way", "", "proxy, mcp, hook or spans: warn of each contract that this `way` in cannot enforce")
	budget := flags.Int("budget", analysis.DefaultBudget, "`steps` of search to spend on conflicts, and again on warnings")
	return onLibrary(command, func(cmd *cobra.Command, l *monitor.Library, _ []string) (err error) {
		options := analysis.Options{Budget: *budget, Way: schemas.Way(*way)}
		if !slices.Contains([]schemas.Way{"", schemas.ByProxy, schemas.ByMCP, schemas.ByHook, schemas.BySpans}, options.Way) {
			return fmt.Errorf("--way is %q, not one of proxy, mcp, hook, spans", *way)
		}
		if *budget < 1 {
			return errors.New("--budget must be at least 1")
		}
		if *tools != "" {
			options.Tools, err = readTools(*tools, analysis.ParseTools)
			if err != nil {
				return err
			}
		}
		report := analysis.Check(l, options)
		if *asJSON {
			err = showJSON(cmd, report)
		} else {
			err = checkPage(report).show(cmd)
		}
		switch {
		case err != nil:
			return err
		case report.Status == analysis.Undecided:
			return errors.New("undecided: the budget ran out; raise --budget, or check the library in parts")
		case report.Status == analysis.Conflicted || *strict && len(report.Warnings) > 0:
			return cli.ErrFinding
		}
		return nil
	})
}

func checkPage(report analysis.Report) *page {
	p := &page{}
	for _, explanation := range report.Explanations {
		p.line("conflict: %s\n", explanation)
	}
	for _, warning := range report.Warnings {
		p.line("%s: warning (%s): %s", warning.Position, warning.Kind, warning.Message)
		if len(warning.Example) > 0 {
			p.trace("    ", warning.Example)
		}
		p.line("")
	}
	for _, question := range report.Undecided {
		p.line("undecided: %s", question)
	}
	conflicts := counted(len(report.Conflicts), "conflict")
	if report.Status == analysis.Undecided {
		conflicts = "conflicts undecided"
	}
	p.line("%s, %s, %s.", counted(report.Contracts, "contract"), conflicts, counted(len(report.Warnings), "warning"))
	return p
}
