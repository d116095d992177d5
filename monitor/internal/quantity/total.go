package quantity

import (
	"fmt"

	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

func init() {
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{
			Name: "Total", Usage: "Total(condition, quantity) or Total(condition, quantity, 1h)", Min: 2, Max: 3, Since: 2,
			Leading: []formula.Shape{formula.Condition, formula.Linear},
		},
		Bind:  bindTotal,
		Limit: predicate.AmountLimit,
		Tally: &predicate.TallyRules{
			DependsOn:     predicate.SelectedEvents,
			Steady:        predicate.SteadyUnlessExpiring,
			OnUnknownTool: predicate.DoubtIfConcerned,
			OnRefusal:     predicate.Unmoved,
		},
	})
}

// bindTotal totals a sum over the events at which a condition holds.
func bindTotal(s *predicate.Scope, q *predicate.Quantity, args []*formula.Term) predicate.Model {
	q.Environment = true
	amount := s.Measure(q, args[1].Sum)
	q.English = fmt.Sprintf("the total of %s over the events", amount.English)
	accumulateWhere(s, q, args[0].Condition, args[2:], amount.Read)
	return free("", predicate.Real)
}
