package command

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/text/terminal"
	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
	"github.com/proviso-agents/proviso/internal/traces/tracefile"
	"github.com/proviso-agents/proviso/offline/internal/eval"
	"github.com/proviso-agents/proviso/offline/internal/mine"
)

type mineFlags struct {
	options     mine.Options
	bad         []string
	labels, out string
	format      tracefile.Format
	spans       dialect.Options
}

func mineCommand() *cobra.Command {
	f := mineFlags{format: tracefile.Auto}
	command := &cobra.Command{
		Use:   "mine FILE|DIR|- …",
		Short: "Propose contracts from recorded traces, with no model",
		Long: "Propose contracts from recorded traces: what all good sessions have in common, and what sets\n" +
			"bad ones apart. Sessions are good unless --bad or --labels says otherwise.",
		Args: needTraces,
		RunE: f.run,
	}
	flags := command.Flags()
	flags.StringArrayVar(&f.bad, "bad", nil, "`path` of traces of bad sessions; may be repeated")
	flags.StringVar(&f.labels, "labels", "", "JSON or CSV `file` of labels, as for eval; sessions without one are left out")
	flags.StringSliceVar(&f.options.Kinds, "kinds", mine.Kinds, "the `kinds` of rule to look for")
	flags.IntVar(&f.options.MinSupport, "min-support", 5, "the fewest `sessions` that a rule must rest on")
	flags.Float64Var(&f.options.Holdout, "holdout", 0.2, "the `share` of sessions kept aside to measure false positives")
	flags.StringVar(&f.out, "out", "", "write the library to this new `file`, not to standard output")
	flags.Var(&f.format, "format", "auto, events, otlp, openai or anthropic")
	f.spans.AddFlags(flags)
	return command
}

func (f *mineFlags) run(cmd *cobra.Command, paths []string) error {
	if !(f.options.Holdout >= 0 && f.options.Holdout < 1) {
		return errors.New("--holdout is a share from 0 up to 1, such as 0.2")
	}
	if err := checkNew(f.out); err != nil {
		return err
	}
	sessions, err := f.sessions(cmd, paths)
	if err != nil {
		return err
	}
	result, err := mine.Mine(sessions, f.options)
	if err != nil {
		return err
	}
	cmd.PrintErrln(strings.Join(result.Summary(), "\n"))
	return writeNew(cmd, f.out, result.Library)
}

func (f *mineFlags) sessions(cmd *cobra.Command, paths []string) (sessions []mine.Session, err error) {
	options := tracefile.Options{
		Format: f.format, Stdin: cmd.InOrStdin(), Except: []string{f.labels, f.spans.ConfigFile},
		Skipped: func(place, why string) { cmd.PrintErrf("left out %s: %s\n", terminal.Line(place), why) },
	}
	options.Spans, err = f.spans.Reader()
	if err != nil {
		return nil, err
	}
	sessions, err = mine.Read(cmd.Context(), paths, options)
	if err != nil {
		return nil, err
	}
	if f.labels != "" {
		unsafe, err := eval.Unsafe(f.labels)
		if err != nil {
			return nil, err
		}
		sessions = slices.DeleteFunc(sessions, func(s mine.Session) bool {
			_, labelled := unsafe[s.ID]
			return !labelled
		})
		for i := range sessions {
			sessions[i].Bad = unsafe[sessions[i].ID]
		}
	}
	if f.bad == nil {
		return sessions, nil
	}
	bad, err := mine.Read(cmd.Context(), f.bad, options)
	if err != nil {
		return nil, fmt.Errorf("--bad: %w", err)
	}
	for _, s := range bad {
		s.Bad = true
		sessions = append(sessions, s)
	}
	return sessions, nil
}
