package quantity

import (
	"slices"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

func init() {
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{
			Name: "Last", Usage: "Last(quantity)", Min: 1, Max: 1, Since: 2,
			Leading: []formula.Shape{formula.Linear},
		},
		Bind:  bindLast,
		Limit: predicate.SetsLimit,
		Tally: &predicate.TallyRules{
			DependsOn:     predicate.SelectedEvents,
			Steady:        predicate.SteadyUnlessExpiring,
			OnUnknownTool: predicate.DoubtIfConcerned,
			OnRefusal:     predicate.Unmoved,
		},
	})
}

// bindLast keeps the value that a sum had at the latest event at which it exists.
func bindLast(s *predicate.Scope, q *predicate.Quantity, args []*formula.Term) predicate.Model {
	q.Environment = true
	value := s.Measure(q, args[0].Sum)
	if len(value.At) == 0 {
		predicate.Fail(args[0].Offset, "Last takes a quantity of one kind of event, such as Num(tool, field) or OutNum(tool, field)")
	}
	q.English = "the latest value of " + value.English
	// A failure is the latest return too, so that an old number does not stand in for it.
	q.Moves = slices.Clone(value.At)
	for i := range q.Moves {
		if q.Moves[i].Kinds == predicate.AtOk {
			q.Moves[i].Kinds = predicate.AtReturn
		}
	}
	replaces := func(f *predicate.Frame) bool {
		return !slices.ContainsFunc(q.Moves, func(g predicate.Guard) bool { return !f.Admits(g) })
	}

	q.Read = func(f *predicate.Frame) (decimal.Number, predicate.Reading) {
		switch t := q.Tally(f); {
		case replaces(f):
			return value.Read(f)
		case t.Doubted:
			f.Unknown("%s was missing from the latest event that should have given it", value.English)
		case !t.Held:
			f.Unknown("no event has given %s yet", value.English)
		default:
			return f.AtLeast(t.Total, t.Slack)
		}
		return decimal.Number{}, predicate.Unknown
	}
	q.Record = func(f *predicate.Frame, t *predicate.Tally) {
		if !replaces(f) {
			return
		}
		if n, state := value.Read(f); state == predicate.Unknown {
			*t = predicate.Tally{Held: true, At: f.Now, Doubted: true}
		} else {
			*t = predicate.Tally{Held: true, At: f.Now, Total: n, Slack: f.SlackOf(state)}
		}
	}
	return free("", predicate.Real)
}
