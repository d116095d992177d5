package quantity

import (
	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

func init() {
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{
			Name: "CountSince", Usage: "CountSince(condition, condition)", Min: 2, Max: 2, Since: 2,
			Leading: []formula.Shape{formula.Condition, formula.Condition},
		},
		Bind:  bindCountSince,
		Limit: predicate.CountLimit,
		Tally: &predicate.TallyRules{
			DependsOn:     predicate.SelectedEvents,
			Steady:        predicate.SteadyUnlessExpiring,
			OnUnknownTool: predicate.DoubtIfConcerned,
			OnRefusal:     predicate.Unmoved,
		},
	})
}

// bindCountSince counts the events at which one condition holds, since the latest at which another did.
func bindCountSince(s *predicate.Scope, q *predicate.Quantity, args []*formula.Term) predicate.Model {
	q.English, q.Environment = "the number of events", true
	accumulateWhere(s, q, args[0].Condition, nil, one)
	restarts := s.Condition(q, args[1].Condition)
	q.English += " since " + s.English(args[1].Condition)
	q.Renewal, q.Fresh = s.Renewal(args[1].Condition), unit

	read, record := q.Read, q.Record
	q.Read = func(f *predicate.Frame) (decimal.Number, predicate.Reading) {
		restart := restarts(f)
		if restart == logic.True {
			return decimal.Number{}, predicate.Finite
		}
		n, state := read(f)
		if restart == logic.False || state == predicate.Unknown {
			return n, state
		}
		return f.AtLeast(decimal.Number{}, n.Add(f.SlackOf(state)))
	}
	q.Record = func(f *predicate.Frame, t *predicate.Tally) {
		record(f, t)
		switch restarts(f) {
		case logic.True:
			*t = predicate.Tally{}
		case logic.Unknown:
			t.Total, t.Slack = decimal.Number{}, t.Total.Add(t.Slack)
		}
	}
	return free("", predicate.Natural)
}
