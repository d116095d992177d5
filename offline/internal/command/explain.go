package command

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/analysis"
)

func explainCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "explain --library PATH [ID …]",
		Short: "Put contracts in English, with example traces or a drawing",
	}
	draw := command.Flags().String("draw", "", "print only one contract's automaton, as `mermaid` or dot")
	assumption := command.Flags().Bool("assumption", false, "draw the assumption's automaton, not the guarantee's")
	return onLibrary(command, func(cmd *cobra.Command, l *monitor.Library, ids []string) error {
		if len(ids) == 0 {
			for _, c := range l.Contracts() {
				ids = append(ids, c.ID)
			}
		}
		p := &page{}
		if *draw != "" {
			return errors.Join(p.diagram(l, ids, analysis.Drawing{Format: *draw, Assumption: *assumption}), p.show(cmd))
		}
		for i, id := range ids {
			explanation, err := analysis.Explain(l, id)
			if err != nil {
				return err
			}
			if i > 0 {
				p.line("")
			}
			p.explanation(explanation)
		}
		return p.show(cmd)
	})
}

func (p *page) explanation(c analysis.Explanation) {
	action := string(c.OnViolation)
	if c.Redirect != "" {
		action += " to " + c.Redirect
	}
	if c.Shadow {
		action += ", but only reported: shadow mode"
	}
	p.line("%s (%s)\n  %s", c.ID, c.Position, c.English)
	for _, part := range [][2]string{
		{"description", c.Description}, {"origin", c.Origin}, {"assume", c.Assume},
		{"guarantee", c.Guarantee}, {"on violation", action},
	} {
		if part[1] != "" {
			p.line("  %-13s %s", part[0]+":", part[1])
		}
	}
	for i, trace := range [][]string{c.Passing, c.Failing} {
		if name := []string{"passing", "failing"}[i]; trace == nil {
			p.line("  No %s trace was found.", name)
		} else {
			p.line("  A shortest %s trace:", name)
			p.trace("    ", trace)
		}
	}
}

func (p *page) diagram(l *monitor.Library, ids []string, how analysis.Drawing) error {
	if len(ids) != 1 {
		return errors.New("--draw needs one contract; name its id")
	}
	text, err := analysis.Draw(l, ids[0], how)
	if err == nil {
		p.line("%s", strings.TrimSuffix(text, "\n"))
	}
	return err
}
