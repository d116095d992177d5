package analysis

import (
	"slices"

	"github.com/proviso-agents/proviso/internal/text/suggest"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// replaced returns f with one subformula exchanged.
func replaced(f, old, with *formula.Formula) *formula.Formula {
	if f == old {
		return with
	}
	if f == nil {
		return nil
	}
	changed := *f
	changed.Left, changed.Right = replaced(f.Left, old, with), replaced(f.Right, old, with)
	return &changed
}

// mended returns a shortest trace that breaks a side, and satisfies it once a subformula is exchanged.
func (a *analyzer) mended(r *rule, side, old, with *formula.Formula) finding {
	difference, err := r.Compile(&formula.Formula{Op: formula.And, Left: replaced(side, old, with), Right: &formula.Formula{Op: formula.Not, Left: side}})
	if err != nil {
		return finding{}
	}
	return a.decide([]*rule{alone(r.Contract, difference)}, question{shortest: true, needs: anyEvent})
}

// forbids reports a formula that holds as long as nothing that it names happens.
func forbids(r *rule, f *formula.Formula) bool {
	automaton, err := r.Compile(f)
	if err != nil {
		return false
	}
	b := automaton.Initial().On(r.OtherCall)
	return b.Atom == 0 && b.Next.Accepts == logic.True
}

// strongOperators finds a U or an X that only forbids, and so demands an event by accident.
func (a *analyzer) strongOperators(r *rule) {
	weak := map[formula.Op]formula.Op{formula.Until: formula.WeakUntil, formula.NextCall: formula.WeakNextCall}
	for _, side := range r.Sides {
		side.Formula.Polarities(true, func(f *formula.Formula, positive bool) {
			if !positive || weak[f.Op] == "" || f.Left.Op == formula.True || !forbids(r, f.Left) {
				return
			}
			weaker := *f
			weaker.Op = weak[f.Op]
			if found := a.mended(r, side.Formula, f, &weaker); found.answer == possible {
				a.warn("strong-operator", []*rule{r}, append(example(found), "the session ends"),
					"%s uses the strong %s, so it also fails a session that simply ends here. If it is meant only to forbid, write the weak %s.", r.ID, f.Op, weaker.Op)
			}
		})
	}
}

// unguarded finds a test of one sort of event that is also asked of all the others, where it is false.
func (a *analyzer) unguarded(r *rule) {
	for _, side := range r.Sides {
		if side.Formula == nil || side.Automaton.Initial().Doomed() {
			continue
		}
		done := false
		side.Formula.Polarities(true, func(f *formula.Formula, positive bool) {
			if done || !positive || !f.Leaf() || r.Atoms[f.Atom].Structural() || len(r.Atoms[f.Atom].Guards) == 0 {
				return
			}
			if trace := strays(r, side, f); trace != nil {
				done = true
				a.warn("unguarded", []*rule{r}, trace, "%s asks %s of events that it is not about, where it is false. %s",
					r.ID, r.Atoms[f.Atom].Text, guardAdvice(r.Atoms[f.Atom]))
			}
		})
	}
}

// strays returns an event that is refused at once only because a leaf is false at events of its sort.
func strays(r *rule, side library.Side, leaf *formula.Formula) []string {
	lenient, err := r.Compile(replaced(side.Formula, leaf, &formula.Formula{Op: formula.True}))
	if err != nil {
		return nil
	}
	atom := r.Atoms[leaf.Atom]
	for class, e := range slices.Backward(r.Examples) {
		// Asking for a call's argument at some other call, as Call(a) -> Num(b, x) does, counts too.
		if atom.On(e.Kind, e.Tool) == logic.False && side.Automaton.Initial().On(class).Dooms == logic.True &&
			lenient.Initial().On(class).Dooms != logic.True && (class == r.OtherEvent || atom.Linear != nil && invariant(side.Formula)) {
			if class == r.OtherEvent && r.ClassOf(predicate.AtCall, toolset.Other) == class {
				return []string{happening(predicate.AtCall, toolset.Other)}
			}
			return []string{happening(e.Kind, e.Tool)}
		}
	}
	return nil
}

// invariant reports a formula that speaks of each event on its own.
func invariant(f *formula.Formula) bool {
	plain := true
	f.Walk(func(part *formula.Formula) { plain = plain && (part.Op == formula.Always || !part.Temporal()) })
	return plain
}

func guardAdvice(atom *predicate.Atom) string {
	guard := atom.Guards[0]
	if guard.Kinds != predicate.AtCall {
		return "Forbid its opposite instead, as in G !(Words > 100)."
	}
	tool := "tool"
	if guard.Tools != nil && len(guard.Tools.Written) == 1 {
		tool = guard.Tools.Written[0]
	}
	return "Guard it by its call: G(Call(" + tool + ") -> " + atom.Text + ")."
}

// unknownNames finds the tools and fields of a contract that do not exist.
func (a *analyzer) unknownNames(r *rule, tools toolset.Catalog) {
	sets := r.ToolSets
	if r.Redirect != "" {
		sets = append(slices.Clone(sets), toolset.New(r.Redirect))
	}
	var reported []string
	report := func(kind, tool, message string) {
		if !slices.Contains(reported, message) {
			reported = append(reported, message)
			a.warn(kind, []*rule{r}, []string{"call " + tool}, "%s names %s", r.ID, message)
		}
	}
	for _, set := range sets {
		for _, name := range set.Written {
			// A pack lists the names that many frameworks use, so it is enough that one exists.
			if r.FromPack() && (len(tools.Matching(set)) > 0 || name != set.Written[0]) {
				continue
			}
			if len(tools.Matching(toolset.New(name))) == 0 {
				report("unknown-tool", name, "the tool "+name+", which does not exist"+suggest.Hint(name, tools.Names()))
			}
		}
	}
	var reads []predicate.Reference
	for _, rule := range r.Audience.Keys {
		reads = append(reads, rule.Arguments()...)
	}
	keys := len(reads)
	for _, atom := range r.Atoms {
		reads = append(reads, atom.Reads...)
	}
	for i, read := range reads {
		matching := tools.Matching(read.Tools)
		lacking := slices.DeleteFunc(slices.Clone(matching), func(t toolset.Tool) bool { return t.Lacks(read.Path) == "" })
		// Every tool of a for_each needs its key; elsewhere one tool with the field gives the predicate a use.
		if len(lacking) > 0 && (len(lacking) == len(matching) || i < keys) {
			report("unknown-field", lacking[0].Name, "the field "+read.Path.String()+", but "+lacking[0].Lacks(read.Path))
		}
	}
}
