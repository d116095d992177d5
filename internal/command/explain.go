package command

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/monitor/analysis"
	"github.com/proviso-agents/proviso/internal/monitor/library"
	"github.com/proviso-agents/proviso/internal/text/suggest"
)

func explainCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "explain --library PATH [ID …]",
		Short: "Put contracts in English, with example traces or a drawing",
	}
	draw := command.Flags().String("draw", "", "print only one contract's automaton, as `mermaid` or dot")
	assumption := command.Flags().Bool("assumption", false, "draw the assumption's automaton, not the guarantee's")
	return onLibrary(command, func(cmd *cobra.Command, l *library.Library, ids []string) error {
		contracts, err := chooseContracts(l, ids)
		if err != nil {
			return err
		}
		p := &page{}
		if *draw != "" {
			err = p.diagram(contracts, *draw, *assumption)
		}
		for i := 0; i < len(contracts) && *draw == ""; i++ {
			p.WriteString("\n"[:min(i, 1)])
			p.explanation(l, contracts[i])
		}
		return errors.Join(err, p.show(cmd))
	})
}

func chooseContracts(l *library.Library, ids []string) (chosen []*library.Contract, err error) {
	var known []string
	for _, c := range l.Contracts {
		known = append(known, c.ID)
	}
	for _, id := range ids {
		if !slices.Contains(known, id) {
			return nil, fmt.Errorf("the library has no contract %q%s", id, suggest.Hint(id, known))
		}
		chosen = append(chosen, l.Contracts[slices.Index(known, id)])
	}
	if chosen == nil {
		return l.Contracts, nil
	}
	return chosen, nil
}

func (p *page) explanation(l *library.Library, c *library.Contract) {
	action := string(c.Action)
	if c.Redirect != "" {
		action += " to " + c.Redirect
	}
	if c.Shadow {
		action += ", but only reported: shadow mode"
	}
	p.line("%s (%s)\n  %s", c.ID, c.Position, c.InEnglish())
	for _, part := range [][2]string{
		{"description", c.Description}, {"origin", c.Origin}, {"assume", c.Sides[library.Assumption].Text},
		{"guarantee", c.Sides[library.Guarantee].Text}, {"on violation", action},
	} {
		if part[1] != "" {
			p.line("  %-13s %s", part[0]+":", part[1])
		}
	}
	passing, failing := analysis.Examples(l, c)
	for i, trace := range [][]string{passing, failing} {
		if name := []string{"passing", "failing"}[i]; trace == nil {
			p.line("  No %s trace was found.", name)
		} else {
			p.line("  A shortest %s trace:", name)
			p.trace("    ", trace)
		}
	}
}

func (p *page) diagram(contracts []*library.Contract, format string, assumption bool) error {
	write := map[string]func(analysis.Diagram) string{"mermaid": analysis.Diagram.Mermaid, "dot": analysis.Diagram.DOT}[format]
	side := library.Guarantee
	if assumption {
		side = library.Assumption
	}
	switch {
	case write == nil:
		return fmt.Errorf("--draw is mermaid or dot, not %q", format)
	case len(contracts) != 1:
		return errors.New("--draw needs one contract; name its id")
	case contracts[0].Sides[side].Formula == nil:
		return fmt.Errorf("%s has no assumption", contracts[0].ID)
	}
	diagram, err := analysis.Draw(contracts[0], side)
	if err == nil {
		text := write(diagram)
		p.line("%s", text[:len(text)-1])
	}
	return err
}
