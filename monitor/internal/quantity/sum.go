package quantity

import (
	"fmt"

	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

const sumName = "Sum"

func init() {
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{Name: sumName, Usage: "Sum(tool, field) or Sum(tool, field, 24h)", Min: 2, Max: 3, Since: 1},
		Bind:      bindSum,
		Limit:     predicate.AmountLimit,
		Tally: &predicate.TallyRules{
			DependsOn:     predicate.SelectedEvents,
			Steady:        predicate.SteadyUnlessExpiring,
			OnUnknownTool: predicate.DoubtIfConcerned,
			OnRefusal:     predicate.Unmoved,
		},
	})
}

// bindSum totals an argument over the calls of some tools.
func bindSum(s *predicate.Scope, q *predicate.Quantity, args []*formula.Term) predicate.Model {
	calls, path := predicate.Guard{Kinds: predicate.AtCall, Tools: s.ToolsArg(args[0])}, s.FieldArg(args[1])
	q.Path, q.English = path, fmt.Sprintf("the total %s of %s", path, predicate.Names(calls.Tools))
	accumulate(q, calls, args[2:], sumOfArgument(s, calls.Tools, path))

	return summed(q, predicate.Real, func(kind predicate.Kinds, tool string) predicate.Change {
		if calls.Admits(kind, tool) {
			return predicate.Change{Plus: predicate.Variable{Name: argumentValue(path), Domain: predicate.Real}}
		}
		return predicate.Change{}
	})
}
