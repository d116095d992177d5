package quantity

import (
	"fmt"

	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

func init() {
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{Name: "Spent", Usage: "Spent(tool, field) or Spent(tool, field, 1d)", Min: 2, Max: 3, Since: 2},
		Bind:      bindSpent,
		Limit:     predicate.AmountLimit,
		Tally: &predicate.TallyRules{
			DependsOn:     predicate.SelectedEvents,
			Steady:        predicate.SteadyUnlessExpiring,
			OnUnknownTool: predicate.DoubtIfConcerned,
			OnRefusal:     predicate.Unmoved,
			StandsInFor:   sumName,
			FollowsCalls:  true,
		},
	})
}

// bindSpent totals an argument over the calls that have not failed.
func bindSpent(s *predicate.Scope, q *predicate.Quantity, args []*formula.Term) predicate.Model {
	tools, path := s.ToolsArg(args[0]), s.FieldArg(args[1])
	q.Path, q.English = path, fmt.Sprintf("the total %s of the calls of %s that have not failed", path, predicate.Names(tools))
	amount := sumOfArgument(s, tools, path)
	accumulate(q, predicate.Guard{Kinds: predicate.AtCall, Tools: tools}, args[2:], amount)
	inFlight(q, predicate.AtFailed, amount)
	return free("", predicate.Real)
}
