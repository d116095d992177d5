package quantity

import (
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

func init() {
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{
			Name: "Count", Usage: "Count(condition) or Count(condition, 1h)", Min: 1, Max: 2, Since: 2,
			Leading: []formula.Shape{formula.Condition},
		},
		Bind:  bindCount,
		Limit: predicate.CountLimit,
		Tally: &predicate.TallyRules{
			DependsOn:     predicate.SelectedEvents,
			Steady:        predicate.SteadyUnlessExpiring,
			OnUnknownTool: predicate.DoubtIfConcerned,
			OnRefusal:     predicate.Unmoved,
		},
	})
}

// bindCount counts the events at which a condition holds.
func bindCount(s *predicate.Scope, q *predicate.Quantity, args []*formula.Term) predicate.Model {
	condition := args[0].Condition
	q.English, q.Environment = "the number of events", true
	accumulateWhere(s, q, condition, args[1:], one)

	return summed(q, predicate.Natural, func(kind predicate.Kinds, tool string) predicate.Change {
		switch s.ConditionOn(condition, kind, tool) {
		case logic.True:
			return predicate.Change{By: 1}
		case logic.False:
			return predicate.Change{}
		default: // The event's content decides.
			return predicate.Change{Plus: predicate.Variable{Name: "adds to " + q.Key, Domain: predicate.ZeroOrOne}}
		}
	})
}
