package library

import (
	"slices"

	"go.yaml.in/yaml/v4"

	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

func (l *Library) audience(agents, forEach, across node) (a predicate.Audience) {
	for _, glob := range agents.texts("an agent's name") {
		a.Agents = append(a.Agents, toolset.Normalize(glob))
	}
	if !agents.absent() && a.Agents == nil {
		agents.fail("with no agents the contract would see nothing; list some, or remove the key")
	}

	for _, e := range forEach.entries("for_each") {
		tools, err := l.ToolsOf(e.key.term("a tool name"))
		e.key.check(err)
		a.Keys = append(a.Keys, predicate.KeyRule{Tools: tools, Parts: l.keyParts(e.value)})
		if first, last := &a.Keys[0], &a.Keys[len(a.Keys)-1]; len(first.Parts) != len(last.Parts) {
			e.value.fail("this key is %s and the first is %s, so they would never be equal; give each the same number of parts", last.Name(), first.Name())
		}
	}
	if !forEach.absent() && a.Keys == nil {
		forEach.fail("with no tools the contract would never run; write for_each: {tool: argument}, or remove the key")
	}

	if !across.absent() {
		if scope := across.choice("across", "session", predicate.AcrossUser, predicate.AcrossAgent, predicate.AcrossTenant); scope != "session" {
			a.Across = scope
		}
	}
	return a
}

// keyParts reads an argument, {result: field} or {path: argument}, or a list of those.
func (l *Library) keyParts(n node) (parts []predicate.KeyPart) {
	if n.Kind != yaml.ScalarNode {
		n.check(l.Semantics.Require(2, "a key that is not one argument"))
	}
	for _, item := range n.oneOrMore() {
		if item.Kind != yaml.MappingNode {
			parts = append(parts, predicate.KeyPart{Path: item.path()})
			continue
		}
		switch fields := item.fields("a key", "result", "path"); {
		case len(fields) != 1:
			item.fail("write {result: field} or {path: argument}; for a key of several parts, write a list")
		case fields["path"].absent():
			parts = append(parts, predicate.KeyPart{Path: fields["result"].path(), InResult: true})
		default:
			parts = append(parts, predicate.KeyPart{Path: fields["path"].path(), AsPath: true})
		}
	}
	if parts == nil {
		n.fail("a key needs at least one argument")
	}
	return parts
}

// checkShareable refuses a contract that makes no sense over a trace which never ends.
func (c *Contract) checkShareable(sources [2]node) {
	for i, side := range c.Sides {
		side.Formula.Polarities(true, func(f *formula.Formula, positive bool) {
			strong := slices.Contains([]formula.Op{formula.Eventually, formula.Until, formula.NextCall, formula.NextEvent}, f.Op)
			weak := slices.Contains([]formula.Op{formula.Always, formula.WeakUntil, formula.WeakNextCall}, f.Op)
			if strong && positive || weak && !positive {
				sources[i].check(formula.Errorf(f.Offset, "with across: %s the trace never ends, so what %s asks for could be left owing for ever, "+
					"and no session would answer for it; forbid an event instead, or remove across", c.Audience.Across, f))
			}
		})
		if side.Automaton != nil && side.Automaton.Initial().Accepts != logic.True {
			sources[i].fail("with across: %s the trace never ends, and this is left owing until some session's first event; start it with G", c.Audience.Across)
		}
	}
	if !slices.ContainsFunc(c.Atoms[1:], func(a *predicate.Atom) bool { return len(a.Guards)+len(a.Moves) > 0 }) {
		sources[Guarantee].fail("with across, a contract sees only the events that it mentions, and this mentions none; guard it, as in G(Call(*) -> …)")
	}
}
