package command

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/traces/inspect"
	"github.com/proviso-agents/proviso/internal/traces/spans"
	"github.com/proviso-agents/proviso/internal/traces/tracefile"
)

func inspectCommand() *cobra.Command {
	var (
		reading spans.Options
		asJSON  bool
	)
	command := &cobra.Command{
		Use:   "inspect FILE|DIR|- …",
		Short: "Show what was understood from each span, and what is missing",
		Long: "Show what was understood from each span of OTLP files, and what is missing, with the\n" +
			"framework's setting that supplies it. Start here when a contract does not fire.",
		Args: needTraces,
		RunE: func(cmd *cobra.Command, paths []string) error {
			reader, err := reading.Reader()
			if err != nil {
				return err
			}
			inspection := reader.Inspect()
			if err := tracefile.ReadSpans(cmd.Context(), paths, tracefile.Options{Stdin: cmd.InOrStdin()}, inspection.Add); err != nil {
				return err
			}
			if inspection.Rejected > 0 {
				cmd.PrintErrf("Left out for lack of a trace id or a span id: %d\n", inspection.Rejected)
			}
			switch reports := inspection.Reports(); {
			case len(reports) == 0:
				return errors.New("the input holds no span")
			case asJSON:
				return inspect.WriteJSON(cmd.OutOrStdout(), reports)
			default:
				return inspect.WriteText(cmd.OutOrStdout(), reports)
			}
		},
	}
	reading.AddFlags(command.Flags())
	command.Flags().BoolVar(&asJSON, "json", false, "print one JSON object for each span, with its events in full")
	return command
}

func needTraces(_ *cobra.Command, paths []string) error {
	if len(paths) == 0 {
		return errors.New("give a trace file, a folder, or - for standard input")
	}
	return nil
}
