package quantity

import (
	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

func init() {
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{Name: "Run", Usage: "Run(tool)", Min: 1, Max: 1, Since: 1},
		Bind:      bindRun,
		Limit:     predicate.CountLimit,
		Tally: &predicate.TallyRules{
			DependsOn:         predicate.AllEvents,
			Steady:            func(_ *predicate.Quantity, t *predicate.Tally) bool { return t.Empty() },
			OnUnknownTool:     predicate.DoubtIfConcerned,
			OnRefusal:         predicate.Unmoved,
			EndedByOtherCalls: true,
		},
	})
}

// bindRun counts the calls of some tools since the latest call of any other.
func bindRun(s *predicate.Scope, q *predicate.Quantity, args []*formula.Term) predicate.Model {
	over := predicate.Guard{Kinds: predicate.AtCall, Tools: s.ToolsArg(args[0])}
	q.English = "the number of calls of " + predicate.Names(over.Tools) + " in a row"
	accumulate(q, over, nil, one)

	read, record := q.Read, q.Record
	broken := func(f *predicate.Frame) bool { return f.Kind == predicate.AtCall && !f.Admits(over) }
	q.Read = func(f *predicate.Frame) (decimal.Number, predicate.Reading) {
		if broken(f) {
			return decimal.Number{}, predicate.Finite
		}
		return read(f)
	}
	q.Record = func(f *predicate.Frame, t *predicate.Tally) {
		record(f, t)
		if broken(f) {
			*t = predicate.Tally{}
		}
	}

	return predicate.Model{Follow: predicate.Restarting, Value: predicate.Variable{Domain: predicate.Natural}, Change: func(kind predicate.Kinds, tool string) predicate.Change {
		if over.Admits(kind, tool) {
			return predicate.Change{By: 1}
		}
		return predicate.Change{Restart: kind == predicate.AtCall}
	}}
}
