package predicate

import (
	"math/big"
	"slices"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/schemas"
)

// Kinds is a set of the sorts of position in a trace.
type Kinds uint8

// The sorts of position. A return is one of two, since Ok and Failed exclude each other.
const (
	AtCall Kinds = 1 << iota
	AtOk
	AtFailed
	AtInput
	AtOutput

	AtReturn = AtOk | AtFailed
	AtTool   = AtCall | AtReturn
	AtAny    = AtTool | AtInput | AtOutput
)

// KindOf returns the sort of an event, or 0 if it is no position.
func KindOf(ev *schemas.Event) Kinds {
	switch ev.Kind {
	case schemas.Call:
		return AtCall
	case schemas.Return:
		if ev.Error != "" {
			return AtFailed
		}
		return AtOk
	case schemas.Input:
		return AtInput
	case schemas.Output:
		return AtOutput
	}
	return 0
}

// Guard selects events by kind and tool.
type Guard struct {
	Kinds Kinds
	// Tools is nil for any tool.
	Tools *toolset.Set
}

// Admits reports whether the guard selects an event of this kind and normalised tool.
func (g Guard) Admits(kind Kinds, tool string) bool {
	return g.Kinds&kind != 0 && (g.Tools == nil || g.Tools.Matches(tool))
}

// Reference is a field of a tool's arguments that an atom reads.
type Reference struct {
	Tools *toolset.Set
	Path  field.Path
}

// Atom is a predicate or a comparison with its arguments bound.
type Atom struct {
	// Text is the atom as it was written; Key is equal for atoms that mean the same.
	Text, Key string
	// Says and Denies put the atom and its negation in English.
	Says, Denies string

	// Guards must all admit an event, or the atom is false at it.
	Guards []Guard
	// Moves selects the events, beyond its guards, that can change the atom.
	Moves []Guard
	// Hears selects events that change the atom too, but that it is not about: none is blamed for it.
	Hears []Guard
	// Everywhere says that any event at all can change the atom.
	Everywhere bool
	// Lasting says that the atom speaks of the session more than of the event,
	// so that once it is wrong it tends to stay so.
	Lasting bool
	// Environment says that the agent has no say in the atom.
	Environment bool

	// Reads, Linear, Subject (a context key) and Values describe the atom to analysis.
	Reads   []Reference
	Linear  *Linear
	Subject string
	Values  []string
	// ValuesOf, if set, names what the atom confines to Values. OneValue says that this has
	// only one value at an event, so that two atoms with no value in common cannot both hold.
	ValuesOf string
	OneValue bool
	// Minutes has a bit for each minute of the week that a During covers, in the zone that Subject names.
	Minutes *big.Int

	// Renewal selects what an agent can bring about to make the atom true again, in order.
	Renewal []Guard
	// Wake, for an atom that changes with time alone, returns when it next may, or 0.
	Wake func(*Frame) int64

	// JudgesAnswer says that where the atom is false at a result, a tool has been asked and has said no.
	JudgesAnswer bool
	// PairsReturns says that the atom is false at a return which answers no call.
	PairsReturns bool

	// readsToolName says that the atom looks at a tool's name, beyond its guards.
	readsToolName bool
	// test is nil when the guards alone decide.
	test func(*Frame) logic.Truth
	// local atoms depend on a contract's instance, and so cannot be shared.
	local bool
	memo  int
}

// On returns the atom's value at events of a kind and normalised tool, and
// Unknown if those do not decide it.
func (a *Atom) On(kind Kinds, tool string) logic.Truth {
	for _, guard := range a.Guards {
		if !guard.Admits(kind, tool) {
			return logic.False
		}
	}
	if a.test == nil {
		return logic.True
	}
	return logic.Unknown
}

// Structural reports that kind and tool alone decide the atom.
func (a *Atom) Structural() bool { return a.test == nil }

// Ground returns the atom's value at the frame's event. A shared atom is
// worked out once an event.
func (a *Atom) Ground(f *Frame) logic.Truth {
	for _, guard := range a.Guards {
		if !f.Admits(guard) {
			return logic.False
		}
	}
	switch {
	case a.test == nil:
		return logic.True
	case a.local:
		return a.test(f)
	}
	m := &f.memos[a.memo]
	if m.event != f.events {
		m.event, m.truth = f.events, a.test(f)
		if m.truth == logic.Unknown {
			m.missing = f.Missing
		}
	} else if m.truth == logic.Unknown {
		f.Missing = m.missing
	}
	return m.truth
}

// Steady reports that the atom keeps its present value until an event that Moves selects.
func (a *Atom) Steady(f *Frame) bool {
	if a.Linear == nil {
		return false
	}
	for _, addend := range a.Linear.Addends {
		if !addend.Quantity.steady(f) {
			return false
		}
	}
	return true
}

// Local reports that the atom's value depends on which events a contract's instance has seen.
func (a *Atom) Local() bool { return a.local }

// About reports whether the scope speaks of the events that admits stands for.
func (s *Scope) About(admits func(Guard) bool) bool {
	return slices.ContainsFunc(s.Atoms[1:], func(a *Atom) bool {
		return len(a.Guards) > 0 && !slices.ContainsFunc(a.Guards, func(g Guard) bool { return !admits(g) }) ||
			slices.ContainsFunc(a.Moves, admits)
	})
}

// Overhears reports whether the events that admits stands for change one of the scope's tallies without being its subject.
func (s *Scope) Overhears(admits func(Guard) bool) bool {
	return slices.ContainsFunc(s.Atoms, func(a *Atom) bool { return slices.ContainsFunc(a.Hears, admits) })
}

// Mentions reports whether events of a kind and normalised tool are part of the scope's shared trace.
func (s *Scope) Mentions(kind Kinds, tool string) bool {
	admits := func(g Guard) bool { return g.Admits(kind, tool) }
	return s.About(admits) || s.Overhears(admits)
}

// ReadsToolName reports whether the scope looks at a tool's name other than through its sets of tools.
func (s *Scope) ReadsToolName() bool {
	return s.bySameness() || slices.ContainsFunc(s.Atoms, func(a *Atom) bool { return a.readsToolName })
}
