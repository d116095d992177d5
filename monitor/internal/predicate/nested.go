package predicate

import (
	"slices"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// This file binds the conditions and sums that stand within a quantity.

// Condition binds a condition within a quantity, which takes on its traits. It is false between events.
func (s *Scope) Condition(q *Quantity, condition *formula.Formula) func(*Frame) logic.Truth {
	if err := s.bindCondition(condition, q.Name); err != nil {
		panic(err)
	}
	q.conditional = true
	q.Everywhere = q.Everywhere || s.ConditionOn(condition, 0, "") != logic.False
	condition.Walk(func(leaf *formula.Formula) {
		if leaf.Leaf() {
			atom := s.Atoms[leaf.Atom]
			q.Environment, q.Moves = q.Environment && atom.Environment, append(q.Moves, atom.Guards...)
		}
	})
	return func(f *Frame) logic.Truth {
		if f.Kind == 0 {
			return logic.False
		}
		truth := evaluate(condition, s.Atoms, f)
		if f.recording && evaluate(condition, s.Atoms, f.Other) != truth {
			f.readingsDiffer = true
			return logic.Unknown
		}
		return truth
	}
}

// Renewal returns an event that an agent can bring about to meet a condition, if one will do.
func (s *Scope) Renewal(condition *formula.Formula) []Guard {
	for condition.Op == formula.And || condition.Op == formula.Or {
		condition = condition.Left
	}
	if !condition.Leaf() || len(s.Atoms[condition.Atom].Guards) == 0 || s.Atoms[condition.Atom].Guards[0].Kinds == AtFailed {
		return nil
	}
	return s.Atoms[condition.Atom].Guards[:1]
}

// Measure is a linear sum that stands within a quantity.
type Measure struct {
	sum Linear
	// At holds the guards that must all admit an event for the sum to exist at it.
	At      []Guard
	English string
}

// Measure binds a sum within a quantity, which takes on its traits.
func (s *Scope) Measure(q *Quantity, sum formula.Sum) *Measure {
	m, traits := &Measure{}, &Atom{Environment: true}
	m.English = s.addSide(&m.sum, traits, sum, unit)
	m.At, q.Environment = traits.Guards, q.Environment && traits.Environment
	return m
}

// Read gives the sum at the frame's event. It is never infinite.
func (m *Measure) Read(f *Frame) (decimal.Number, Reading) {
	if slices.ContainsFunc(m.At, func(g Guard) bool { return !f.Admits(g) }) {
		f.Unknown("%s does not exist at the event that should give it", m.English)
		return decimal.Number{}, Unknown
	}
	low, high, state := m.sum.value(f)
	switch state {
	case Infinite:
		f.Unknown("%s is endless, since it counts from something that never happened", m.English)
		return low, Unknown
	case Inexact:
		return f.AtLeast(low, high.Add(low.Neg()))
	}
	return low, state
}

func (s *Scope) bindCondition(f *formula.Formula, within string) (err error) {
	defer catch(&err)
	f.Walk(func(part *formula.Formula) {
		if part.Temporal() {
			Fail(part.Offset, "%s takes a condition on one event, so it cannot use %s", within, part.Op)
		}
	})
	s.bind(f)
	return nil
}

// evaluate grounds a formula that has no temporal operator.
func evaluate(f *formula.Formula, atoms []*Atom, frame *Frame) logic.Truth {
	return valueOf(f, func(atom int) logic.Truth { return atoms[atom].Ground(frame) })
}

// ConditionOn is the value of a formula with no temporal operator, as far as an event's
// kind and tool decide it. No guard selects kind 0.
func (s *Scope) ConditionOn(f *formula.Formula, kind Kinds, tool string) logic.Truth {
	return valueOf(f, func(atom int) logic.Truth { return s.Atoms[atom].On(kind, tool) })
}

func valueOf(f *formula.Formula, leaf func(atom int) logic.Truth) logic.Truth {
	switch {
	case f.Leaf():
		return leaf(f.Atom)
	case f.Left == nil:
		return logic.Of(f.Op == formula.True)
	}
	p := valueOf(f.Left, leaf)
	switch {
	case f.Op == formula.Not:
		return p.Not()
	case f.Op == formula.And && p == logic.False, f.Op == formula.Or && p == logic.True:
		return p
	}
	switch q := valueOf(f.Right, leaf); f.Op {
	case formula.And:
		return p.And(q)
	case formula.Or:
		return p.Or(q)
	case formula.Implies:
		return p.Not().Or(q)
	default:
		return p.And(q).Or(p.Or(q).Not())
	}
}
