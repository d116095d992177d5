package analysis

import (
	"fmt"
	"slices"

	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/schemas"
)

var anyEvent = predicate.Guard{Kinds: predicate.AtAny}

func (a *analyzer) warn(kind string, rules []*rule, trace []string, format string, args ...any) {
	a.report.Warnings = append(a.report.Warnings, Warning{
		Kind: kind, Contracts: ids(rules), Position: rules[0].Position.String(), Message: fmt.Sprintf(format, args...), Example: trace,
	})
}

func (a *analyzer) warnings(tools toolset.Catalog) {
	// A contract that is in conflict with itself would imply everything, and forbid everything.
	a.rules = slices.DeleteFunc(a.rules, func(r *rule) bool {
		return slices.ContainsFunc(a.report.Conflicts, func(core []string) bool { return len(core) == 1 && core[0] == r.ID })
	})
	clear(a.neighbours)
	for _, r := range a.rules {
		if tools != nil {
			a.unknownNames(r, tools)
		}
		if r.Audience.Across == "" {
			a.unguarded(r)
		}
		a.strongOperators(r)
		a.idleOrImplied(r)
	}
	a.rules = slices.DeleteFunc(a.rules, func(r *rule) bool { return !r.joinable() })
	clear(a.neighbours)
	q := question{needs: anyEvent, prefix: true}
	if f := a.solve(nil, a.rules, q); f.answer == impossible {
		core := a.minimal(f.rules, q)
		a.warn("no-event", core, []string{"call " + toolset.Other}, "Every event is refused, because of %s.", listed(core))
		return
	}
	a.uncallable()
	if len(a.report.Conflicts) == 0 {
		for _, r := range a.rules {
			a.deadEnds(r)
		}
	}
}

// broken returns the rule that a trace satisfies by violating the contract.
func broken(c *library.Contract) *rule {
	violation, err := c.Compile(&formula.Formula{Op: formula.Not, Left: c.Sides[library.Guarantee].Formula})
	if err != nil {
		return nil
	}
	return alone(c, c.Sides[library.Assumption].Automaton, violation)
}

func (a *analyzer) idleOrImplied(r *rule) {
	if r.Redaction != nil || r.Sides[library.Assumption].Formula != nil && r.Sides[library.Guarantee].Formula.Op == formula.True {
		return // It is there for its assumption alone.
	}
	violation := broken(r.Contract)
	var f finding
	if violation != nil {
		f = a.decide([]*rule{violation}, question{})
	}
	switch f.answer {
	case undecided:
		a.leaveOpen("whether %s can fire", r.ID)
	case impossible:
		a.warn("never-fires", []*rule{r}, example(a.exercise(r)),
			"%s can never fire: every trace that meets its assumption satisfies it. Check for a condition that no one event can meet.", r.ID)
	case possible:
		for _, other := range a.related(r) {
			if a.implies(other, r, violation) {
				a.warn("implied", []*rule{r, other}, example(a.decide([]*rule{violation}, question{shortest: true})),
					"%s is implied by %s: whatever breaks it breaks that too, so it can be removed.", r.ID, other.ID)
				return
			}
		}
	}
}

var strictness = map[schemas.Action]int{schemas.Redirect: 0, schemas.Escalate: 1, schemas.Block: 2}

// implies reports that r adds nothing to other: neither a refusal nor a sterner action.
func (a *analyzer) implies(other, r, violation *rule) bool {
	if other.Shadow && !r.Shadow || other.Redaction != nil || strictness[other.Action] < strictness[r.Action] || other.Audience.Key() != r.Audience.Key() {
		return false
	}
	// Of two that are equivalent, only the first is reported.
	if slices.ContainsFunc(a.report.Warnings, func(w Warning) bool {
		return w.Kind == "implied" && slices.Equal(w.Contracts, []string{other.ID, r.ID})
	}) {
		return false
	}
	f := a.decide([]*rule{violation, alone(other.Contract, other.automata...)}, question{})
	if f.answer == undecided {
		a.leaveOpen("whether %s is implied by another contract", r.ID)
	}
	return f.answer == impossible
}

// exercise returns a shortest trace that satisfies a contract and, if it can, involves its first tool.
func (a *analyzer) exercise(r *rule) finding {
	rules := []*rule{alone(r.Contract, r.automata...)}
	var needs []predicate.Guard
	for _, atom := range r.Atoms[1:] {
		needs = slices.Concat(needs, atom.Guards, atom.Moves)
	}
	for _, guard := range append(needs, anyEvent) {
		if f := a.decide(rules, question{needs: guard, shortest: true}); f.answer == possible {
			return f
		}
	}
	return a.decide(rules, question{})
}

// uncallable finds the tools that the library names and never lets be called.
func (a *analyzer) uncallable() {
	seen := map[string]bool{}
	for _, r := range a.rules {
		for _, set := range r.ToolSets {
			for _, written := range set.Written {
				if name := toolset.Normalize(written); !seen[name] && !toolset.IsGlob(name) {
					seen[name] = true
					a.checkCallable(written)
				}
			}
		}
	}
}

func (a *analyzer) checkCallable(tool string) {
	q := question{needs: predicate.Guard{Kinds: predicate.AtCall, Tools: toolset.New(tool)}, prefix: true}
	switch f := a.solve(nil, a.rules, q); f.answer {
	case undecided:
		a.leaveOpen("whether %s can be called", tool)
	case impossible:
		if core := a.minimal(f.rules, q); len(core) > 1 || !bans(core[0].Contract, toolset.Normalize(tool)) {
			a.warn("uncallable", core, []string{"call " + tool}, "%s can never be called, because of %s.", tool, listed(core))
		}
	case possible:
	}
}

// bans reports a contract that names a tool in order to forbid it.
func bans(c *library.Contract, tool string) bool {
	guarantee := c.Sides[library.Guarantee]
	if len(c.Atoms) == 2 && len(c.Tallies) == 1 && c.Tallies[0].Model.CountsCalls {
		return true // G(Cnt(tool) == 0)
	}
	return invariant(guarantee.Formula) && guarantee.Automaton.Initial().On(c.ClassOf(predicate.AtCall, tool)).Dooms == logic.True &&
		slices.ContainsFunc(c.Atoms[1:], func(atom *predicate.Atom) bool { return atom.On(predicate.AtCall, tool) == logic.True })
}
