package quantity

import (
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

func init() {
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{Name: "Open", Usage: "Open(tool)", Min: 1, Max: 1, Since: 2},
		Bind:      bindOpen,
		Limit:     predicate.CountLimit,
		Tally: &predicate.TallyRules{
			DependsOn:     predicate.SelectedEvents,
			Steady:        predicate.SteadyUnlessExpiring,
			OnUnknownTool: predicate.DoubtIfConcerned,
			OnRefusal:     predicate.Unmoved,
			FollowsCalls:  true,
		},
	})
}

// bindOpen counts the calls that have not returned.
func bindOpen(s *predicate.Scope, q *predicate.Quantity, args []*formula.Term) predicate.Model {
	tools := s.ToolsArg(args[0])
	q.English = "the number of calls of " + predicate.Names(tools) + " in flight"
	accumulate(q, predicate.Guard{Kinds: predicate.AtCall, Tools: tools}, nil, one)
	inFlight(q, predicate.AtReturn, one)
	return someCallsOf(tools)
}
