package predicate

import (
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

func init() {
	define(bindSurely, Signature{Name: "Surely", Usage: "Surely(condition)", Min: 1, Max: 1, Since: 1, Leading: []formula.Shape{formula.Condition}})
}

// bindSurely gives the value of its condition, but false where that is unknown:
// an author's choice to let through what cannot be checked.
func bindSurely(s *Scope, args []*formula.Term) *Atom {
	condition := args[0].Condition
	if err := s.bindCondition(condition, "Surely"); err != nil {
		panic(err)
	}
	atom := &Atom{Environment: true, local: true, test: func(f *Frame) logic.Truth {
		return logic.Of(evaluate(condition, s.Atoms, f) == logic.True && (f.Other == nil || evaluate(condition, s.Atoms, f.Other) == logic.True))
	}}
	condition.Walk(func(leaf *formula.Formula) {
		atom.Environment = atom.Environment && (!leaf.Leaf() || s.Atoms[leaf.Atom].Environment)
	})
	if condition.Leaf() {
		inner := s.Atoms[condition.Atom]
		atom.Guards, atom.Lasting = inner.Guards, inner.Lasting
	}
	return atom.phrased("it is {certain|not certain} that %s", s.English(condition))
}
