package analysis

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// Drawing says what [Draw] draws, and how.
type Drawing struct {
	// Format is "mermaid" or "dot".
	Format string
	// Assumption asks for the assumption's automaton, not the guarantee's.
	Assumption bool
}

// Draw returns a contract's automaton as the text of a diagram.
func Draw(l *monitor.Library, id string, how Drawing) (string, error) {
	write := map[string]func(diagram) string{"mermaid": diagram.mermaid, "dot": diagram.dot}[how.Format]
	if write == nil {
		return "", fmt.Errorf("a drawing is mermaid or dot, not %q", how.Format)
	}
	c, err := contractNamed(l, id)
	if err != nil {
		return "", err
	}
	side := library.Guarantee
	if how.Assumption {
		side = library.Assumption
	}
	if c.Sides[side].Formula == nil {
		return "", fmt.Errorf("%s has no assumption", id)
	}
	d, err := diagramOf(c, side)
	if err != nil {
		return "", err
	}
	return write(d), nil
}

// diagram is an automaton, with the first state the initial one. An event
// that no edge names leaves the state as it is.
type diagram struct {
	// States says what stopping at each would mean: satisfied, pending or violated.
	States []string
	Edges  []edge
}

// edge is the transitions from one state to another.
type edge struct {
	From, To int
	Labels   []string
}

const maxDrawn = 600

func diagramOf(c *library.Contract, side int) (diagram, error) {
	states := []*logic.State{c.Sides[side].Automaton.Initial()}
	var exits []map[string]int
	for drawn := 0; len(exits) < len(states); {
		from, exit := states[len(exits)], map[string]int{}
		for class := range c.Examples {
			leaves(from.On(class), &drawn, func(leaf *logic.Branch) {
				to := slices.IndexFunc(states, func(s *logic.State) bool { return s.Key == leaf.Next.Key })
				if to < 0 {
					to, states = len(states), append(states, leaf.Next)
				}
				exit[label(c, class, leaf)] = to
			})
		}
		exits = append(exits, exit)
		if drawn > maxDrawn {
			return diagram{}, fmt.Errorf("the automaton of %s has more than %d transitions, too many to draw", c.ID, maxDrawn)
		}
	}
	return merged(states, exits), nil
}

func leaves(b *logic.Branch, count *int, visit func(*logic.Branch)) {
	switch {
	case *count > maxDrawn:
	case b.Atom == 0:
		*count++
		visit(b)
	default:
		leaves(b.When(logic.True), count, visit)
		leaves(b.When(logic.False), count, visit)
	}
}

func label(c *library.Contract, class int, leaf *logic.Branch) string {
	e := c.Examples[class]
	text := happening(e.Kind, "another tool")
	switch name := c.Written(e.Tool); {
	case class == c.OtherEvent:
		text = "any other event"
	case e.Kind&predicate.AtTool != 0 && name != "":
		text = happening(e.Kind, name)
	}
	for i, answer := range leaf.Answers() {
		atom := c.Atoms[answer.Atom].Text
		if answer.Truth == logic.False {
			atom = "not " + atom
		}
		text += []string{": ", ", "}[min(i, 1)] + atom
	}
	return text
}

// merged joins the states that no trace tells apart.
func merged(states []*logic.State, exits []map[string]int) (d diagram) {
	meaning := func(s *logic.State) string {
		switch {
		case s.Doomed():
			return "violated"
		case s.Accepts == logic.True:
			return "satisfied"
		}
		return "pending"
	}
	block := make([]int, len(states))
	for blocks := 0; ; {
		index, refined := map[string]int{}, make([]int, len(states))
		for i, state := range states {
			signature := fmt.Sprint(meaning(state), block[i])
			for _, label := range slices.Sorted(maps.Keys(exits[i])) {
				if to := block[exits[i][label]]; to != block[i] {
					signature += fmt.Sprint("|", label, to)
				}
			}
			if _, known := index[signature]; !known {
				index[signature] = len(index)
			}
			refined[i] = index[signature]
		}
		block = refined
		if len(index) == blocks {
			break
		}
		blocks = len(index)
	}
	for i, state := range states {
		if block[i] < len(d.States) {
			continue
		}
		d.States = append(d.States, meaning(state))
		for _, label := range slices.Sorted(maps.Keys(exits[i])) {
			d.add(block[i], block[exits[i][label]], label)
		}
	}
	return d
}

func (d *diagram) add(from, to int, label string) {
	i := slices.IndexFunc(d.Edges, func(e edge) bool { return e.From == from && e.To == to })
	switch {
	case from == to:
	case i < 0:
		d.Edges = append(d.Edges, edge{from, to, []string{label}})
	default:
		d.Edges[i].Labels = append(d.Edges[i].Labels, label)
	}
}

// mermaid writes the diagram as a Mermaid flowchart.
func (d diagram) mermaid() string {
	escape := strings.NewReplacer("#", "#35;", `"`, "#quot;", "<", "#lt;", ">", "#gt;", "&", "#amp;", "`", "#96;", "|", "#124;", "\n", "<br>")
	var out strings.Builder
	out.WriteString("flowchart LR\n  start([start]) --> s0\n")
	for i, meaning := range d.States {
		shape := map[string]string{"satisfied": "(((%s)))", "pending": "((%s))", "violated": "[%s]"}[meaning]
		fmt.Fprintf(&out, "  s%d"+shape+"\n", i, meaning)
	}
	for _, e := range d.Edges {
		fmt.Fprintf(&out, "  s%d -->|\"%s\"| s%d\n", e.From, escape.Replace(strings.Join(e.Labels, "\n")), e.To)
	}
	return out.String()
}

// dot writes the diagram for Graphviz.
func (d diagram) dot() string {
	escape := strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)
	var out strings.Builder
	out.WriteString("digraph {\n  rankdir=LR;\n  start [shape=point];\n  start -> s0;\n")
	for i, meaning := range d.States {
		shape := map[string]string{"satisfied": "doublecircle", "pending": "circle", "violated": "box"}[meaning]
		fmt.Fprintf(&out, "  s%d [label=%q, shape=%s];\n", i, meaning, shape)
	}
	for _, e := range d.Edges {
		fmt.Fprintf(&out, "  s%d -> s%d [label=\"%s\"];\n", e.From, e.To, escape.Replace(strings.Join(e.Labels, "\n")))
	}
	return out.String() + "}\n"
}
