package command

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/traces/inspect"
	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
	"github.com/proviso-agents/proviso/internal/traces/tracefile"
)

func inspectCommand() *cobra.Command {
	var (
		reading dialect.Options
		asJSON  bool
		format  = tracefile.Auto
	)
	command := &cobra.Command{
		Use:   "inspect FILE|DIR|- …",
		Short: "Show what was understood from each span or message, and what is missing",
		Long: "Show what was understood from each span or record of the files that eval reads, and\n" +
			"what is missing, with the setting that supplies it. Start here when a contract does not fire.",
		Args: needTraces,
		RunE: func(cmd *cobra.Command, paths []string) error {
			reader, err := reading.Reader()
			if err != nil {
				return err
			}
			inspection := inspect.NewSpans(reader)
			var records inspect.Records
			options := tracefile.Options{Format: format, Stdin: cmd.InOrStdin()}
			if err := tracefile.ReadUnassembled(cmd.Context(), paths, options, inspection.Add, records.Add); err != nil {
				return err
			}
			if inspection.Rejected > 0 {
				cmd.PrintErrf("Left out for lack of a trace id or a span id: %d\n", inspection.Rejected)
			}
			switch reports := append(records.Reports(), inspection.Reports()...); {
			case len(reports) == 0:
				return errors.New("the input holds no span, message or event")
			case asJSON:
				return inspect.WriteJSON(cmd.OutOrStdout(), reports)
			default:
				return inspect.WriteText(cmd.OutOrStdout(), reports)
			}
		},
	}
	reading.AddFlags(command.Flags())
	command.Flags().Var(&format, "format", "auto, events, otlp, openai or anthropic")
	command.Flags().BoolVar(&asJSON, "json", false, "print one JSON object for each span or record, with its events in full")
	return command
}

func needTraces(_ *cobra.Command, paths []string) error {
	if len(paths) == 0 {
		return errors.New("give a trace file, a folder, or - for standard input")
	}
	return nil
}
