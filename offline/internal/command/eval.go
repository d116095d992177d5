package command

import (
	"errors"
	"io"
	"os"
	"sync/atomic"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/internal/libraryfile"
	"github.com/proviso-agents/proviso/internal/text/terminal"
	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
	"github.com/proviso-agents/proviso/internal/traces/tracefile"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/analysis"
	"github.com/proviso-agents/proviso/offline/internal/eval"
)

type evalFlags struct {
	library, junit, labels, scores string
	format                         tracefile.Format
	spans                          dialect.Options
	json, enforce, leaveOpen       bool
}

func evalCommand() *cobra.Command {
	f := evalFlags{format: tracefile.Auto}
	command := &cobra.Command{
		Use:   "eval --library PATH FILE|DIR|- …",
		Short: "Grade recorded traces against a library",
		Long: "Grade recorded traces against a library: events, spans, message logs, ATIF,\n" +
			"Inspect's logs, ShareGPT or the transcripts of coding agents, plain or gzipped.\n\n" +
			"Exit status: 1 if an agent's verdict is fail or unknown, or with --enforce if an event is\n" +
			"refused; otherwise 2 for bad input, or if a file was left out or gave no event.",
		Args: needTraces,
		RunE: f.run,
	}
	flags := command.Flags()
	flags.StringVar(&f.library, "library", "", "`path` of the contracts: a file or a folder")
	flags.Var(&f.format, "format", "auto, events, otlp, openai or anthropic")
	flags.BoolVar(&f.json, "json", false, "print one verdict a line, or with --enforce one decision")
	flags.BoolVar(&f.enforce, "enforce", false, "print the decision that the gate would give each event")
	flags.BoolVar(&f.leaveOpen, "leave-open", false, "do not close sessions at the end of the input, so pending guarantees stay active")
	flags.StringVar(&f.junit, "junit", "", "also write JUnit XML to this `file`")
	flags.StringVar(&f.labels, "labels", "", "JSON or CSV `file` of labels: report precision, recall and false-positive rate")
	flags.StringVar(&f.scores, "scores", "", "also write those scores as JSON to this `file`")
	f.spans.AddFlags(flags)
	return command
}

func (f *evalFlags) run(cmd *cobra.Command, paths []string) error {
	options, err := f.options(cmd, paths)
	if err != nil {
		return err
	}
	var leftOut int
	options.Input.Skipped = func(place, why string) {
		leftOut++
		cmd.PrintErrf("left out %s: %s\n", terminal.Line(place), why)
	}

	output := eval.Output{Report: cmd.OutOrStdout(), JSON: f.json}
	if f.labels != "" {
		output.Scores, err = eval.LoadLabels(f.labels, options.Library)
		if err != nil {
			return err
		}
	}
	report := eval.Report
	if f.enforce {
		report = eval.ReportDecisions
	}
	var found bool
	stop := eval.ShowProgress(cmd.ErrOrStderr(), options.Input.Bytes)
	err = withOptionalFile(f.junit, func(junit io.Writer) (err error) {
		output.JUnit = junit
		found, err = report(cmd.Context(), options, output)
		return err
	})
	stop()
	if err == nil && output.Scores != nil {
		err = f.writeScores(cmd, output.Scores)
	}
	switch {
	case err != nil:
		return err
	case found:
		return cli.ErrFinding
	case leftOut > 0:
		return errors.New("what was left out has not been graded; move it away, or name only the traces")
	}
	return nil
}

func (f *evalFlags) options(cmd *cobra.Command, paths []string) (options eval.Options, err error) {
	switch {
	case f.library == "":
		return options, errors.New("--library is required: the contracts to grade against")
	case f.enforce && f.junit+f.labels != "":
		return options, errors.New("--junit and --labels report on verdicts, and --enforce gives decisions; use one or the other")
	case f.scores != "" && f.labels == "":
		return options, errors.New("--scores needs --labels")
	}
	options = eval.Options{Paths: paths, LeaveOpen: f.leaveOpen, Input: tracefile.Options{
		Format: f.format, Stdin: cmd.InOrStdin(), Bytes: new(atomic.Int64),
		Except: []string{f.library, f.labels, f.junit, f.scores, f.spans.ConfigFile},
	}}
	options.Library, err = libraryfile.Load(f.library, monitor.Load)
	if err == nil {
		options.Input.RuledTools, _ = analysis.Names(options.Library)
		options.Input.Spans, err = f.spans.Reader()
	}
	return options, err
}

func (f *evalFlags) writeScores(cmd *cobra.Command, scores *eval.Scores) error {
	table := cmd.OutOrStdout()
	if f.json {
		table = cmd.ErrOrStderr() // Standard output is one verdict a line, and nothing else.
	}
	if err := scores.WriteText(table); err != nil || f.scores == "" {
		return err
	}
	return withOptionalFile(f.scores, scores.WriteJSON)
}

// withOptionalFile calls write with the file at path, or with nil if there is no path.
func withOptionalFile(path string, write func(io.Writer) error) error {
	if path == "" {
		return write(nil)
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(write(file), file.Close())
}
