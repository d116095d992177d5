package predicate

import (
	"cmp"
	"slices"

	"github.com/proviso-agents/proviso/monitor/internal/formula"
)

// QuantityKind declares all the behaviour of one quantity, such as Cnt. Nothing
// else asks a quantity's name. Package quantity holds the kinds.
type QuantityKind struct {
	Signature
	// Bind fills in q from its arguments, and returns how analysis is to reason about it.
	// It reports a mistake in an argument with [Fail].
	Bind func(s *Scope, q *Quantity, args []*formula.Term) Model
	// Limit says how a refusal words a comparison of the quantity.
	Limit LimitRole
	// Tally is nil for a quantity that remembers nothing of earlier events.
	Tally *TallyRules
}

// LimitRole is a quantity's part in a message such as "2 of 5 remains".
type LimitRole uint8

const (
	// NoLimit keeps a comparison from being worded as a limit.
	NoLimit LimitRole = iota + 1
	// CountLimit is a whole number that is used up, so that fewer than 4 is worded as 3.
	CountLimit
	// AmountLimit is used up, and its limit is worded as it was written.
	AmountLimit
	// SetsLimit may be part of another quantity's limit, and the agent may learn it.
	SetsLimit
)

// TallyRules says what becomes of a quantity's tally, other than by [Quantity.Record]. The first four fields are required.
type TallyRules struct {
	// DependsOn decides whether the tally carries over when its contract's for_each changes.
	DependsOn Dependence
	// Steady reports that the value stays as it is until an event that [Quantity.Moves] selects.
	// Most kinds use [SteadyUnlessExpiring].
	Steady func(*Quantity, *Tally) bool
	// OnUnknownTool notes an observed event whose tool was not recorded, and so may be any.
	// Most kinds use [DoubtIfConcerned].
	OnUnknownTool func(*Quantity, *Frame, *Tally)
	OnRefusal     RefusalEffect

	// StandsInFor names a kind whose tally this one may take over and hand back, for the same tools and field.
	StandsInFor string
	// FollowsCalls says that a return finds its own call in the tally, so that it need not be known which instance the return is for.
	FollowsCalls bool
	// EndedByOtherCalls says that a call which the contract does not mention can change a tally that is not steady.
	EndedByOtherCalls bool
	// BySameness says that the tally tells calls apart by [Frame.Sameness].
	BySameness bool
}

// Dependence says which of the events that an instance sees can matter to a tally.
type Dependence uint8

const (
	// SelectedEvents are those of [Quantity.Moves] and [Quantity.Hears].
	SelectedEvents Dependence = iota + 1
	// AllEvents includes those that the quantity does not mention.
	AllEvents
)

// RefusalEffect says what a refused event does to a tally.
type RefusalEffect uint8

const (
	// Unmoved leaves the tally as it is.
	Unmoved RefusalEffect = iota + 1
	// RecordsTokens records a refused output all the same, since its tokens are spent.
	RecordsTokens
	// CountsCall adds one for a call that was blocked or redirected.
	CountsCall
)

// SteadyUnlessExpiring is [TallyRules.Steady] for a tally that time changes only by emptying its window.
func SteadyUnlessExpiring(q *Quantity, t *Tally) bool { return q.Window == 0 || t.Empty() }

// DoubtIfConcerned is [TallyRules.OnUnknownTool] for a tally that becomes unknown if some tool's event could have changed it.
func DoubtIfConcerned(q *Quantity, f *Frame, t *Tally) {
	if q.Everywhere || slices.ContainsFunc(slices.Concat(q.Moves, q.Hears), func(g Guard) bool { return g.Kinds&f.Kind != 0 }) {
		t.Doubt(f.Now)
	}
}

// Quantities holds kinds by name.
type Quantities map[string]*QuantityKind

// Define adds a kind. It panics if the kind leaves a behaviour undeclared, or its name is taken.
func (all Quantities) Define(kind QuantityKind) {
	mustDeclare(kind.Name, cmp.Or(kind.Signature.undeclared(), kind.undeclared()))
	if all[kind.Name] != nil {
		panic("the quantity " + kind.Name + " is defined twice")
	}
	all[kind.Name] = &kind
}

func (k *QuantityKind) undeclared() string {
	switch {
	case k.Bind == nil:
		return "Bind"
	case k.Limit == 0:
		return "Limit"
	case k.Tally == nil && (k.Limit == CountLimit || k.Limit == AmountLimit):
		return "Tally"
	case k.Tally == nil:
		return ""
	case k.Tally.DependsOn == 0:
		return "Tally.DependsOn"
	case k.Tally.Steady == nil:
		return "Tally.Steady"
	case k.Tally.OnUnknownTool == nil:
		return "Tally.OnUnknownTool"
	case k.Tally.OnRefusal == 0:
		return "Tally.OnRefusal"
	}
	return ""
}
