package quantity

import (
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

func init() {
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{Name: "Num", Usage: "Num(tool, field)", Min: 2, Max: 2, Since: 1},
		Bind:      bindNum,
		Limit:     predicate.NoLimit,
	})
}

// bindNum reads the number in an argument.
func bindNum(s *predicate.Scope, q *predicate.Quantity, args []*formula.Term) predicate.Model {
	ofArgument(s, q, args, field.Number, "a finite number")
	return free(argumentValue(q.Path), predicate.Real)
}
