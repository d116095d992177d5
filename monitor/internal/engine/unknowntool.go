package engine

import (
	"slices"

	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/schemas"
)

// ofUnknownTool reports that the name of the event's tool was not recorded.
func (t *trial) ofUnknownTool() bool {
	return t.plan.tool == schemas.UnknownTool && !t.Semantics.NoUnknownTool
}

// observeUnknownTool handles an observed event of [schemas.UnknownTool]. Each contract that
// tells tools apart follows every tool that it may have been, in place of its moves.
func (s *Session) observeUnknownTool(t *trial) (findings []schemas.Finding) {
	const missing = "the name of a tool was not recorded"
	t.moves = slices.DeleteFunc(t.moves, func(m move) bool { return m.contract.namesTools() })
	for i, c := range s.engine.contracts {
		if !c.namesTools() || !c.Audience.Hears(t.agent) {
			continue
		}
		r := &s.runs[i]
		t.followEveryTool(&r.base)
		if r.keyed != nil {
			r.each(t.followEveryTool)
		}
		if report := r.ensureReport(); s.value(r, false) != schemas.Fail {
			report.unsure = true
			report.doubt(t, missing)
			findings = append(findings, c.unknown(library.Guarantee, nil, missing))
		}
	}
	for _, store := range s.engine.Library.Stores {
		if slices.ContainsFunc(store.Sources, func(source *predicate.Source) bool {
			return source.Guard.Kinds&t.Kind != 0 && !t.Admits(source.Guard)
		}) {
			s.memory.Flows[store.Index].Incomplete = true
		}
	}
	return findings
}

func (c *contract) namesTools() bool {
	return c.ReadsToolName() || slices.ContainsFunc(c.ToolSets, func(set *toolset.Set) bool { return !slices.Contains(set.Patterns, "*") })
}

// followEveryTool moves an instance to every state that an event of any tool could lead to.
func (t *trial) followEveryTool(in *instance) {
	c := in.contract
	if c.shared() {
		return
	}
	for i := range in.sides {
		d := &in.sides[i]
		if d.state == nil {
			continue
		}
		before := d.state
		for _, tool := range c.Tools {
			b := before.On(c.ClassOf(t.Kind, tool))
			for b.Atom != 0 {
				b = b.When(logic.Unknown)
			}
			d.state = d.state.Either(b.Next)
		}
	}
	t.Tallies = in.tallies
	c.RecordUnknownTool(t.Frame)
}
