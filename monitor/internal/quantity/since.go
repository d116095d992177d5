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
			Name: "Since", Usage: "Since(predicate)", Min: 1, Max: 1, Since: 1,
			Leading: []formula.Shape{formula.Condition},
		},
		Bind:  bindSince,
		Limit: predicate.NoLimit,
		Tally: &predicate.TallyRules{
			DependsOn:     predicate.AllEvents,
			Steady:        func(_ *predicate.Quantity, t *predicate.Tally) bool { return !t.Held && !t.Doubted },
			OnUnknownTool: func(_ *predicate.Quantity, f *predicate.Frame, t *predicate.Tally) { t.Doubt(f.Now) },
			OnRefusal:     predicate.Unmoved,
		},
	})
}

// bindSince measures the seconds since a condition last held.
func bindSince(s *predicate.Scope, q *predicate.Quantity, args []*formula.Term) predicate.Model {
	condition := args[0].Condition
	q.Environment, q.Elapses = true, true
	holds := s.Condition(q, condition)
	q.Renewal = s.Renewal(condition)
	q.Moves = nil // The condition's own atoms say which events concern it.
	q.Everywhere = q.Everywhere || s.Semantics.SinceHearsAll && !condition.Leaf()
	q.English = "the number of seconds since " + s.English(condition)
	q.Read = func(f *predicate.Frame) (decimal.Number, predicate.Reading) {
		switch t, now := q.Tally(f), holds(f); {
		case now == logic.True:
			return decimal.Number{}, predicate.Finite
		case now == logic.Unknown:
		case t.Doubted:
			f.Unknown("it is not known when %s last held", condition)
		case !t.Held:
			return decimal.Number{}, predicate.Infinite
		default:
			return decimal.Scaled(f.Now-t.At, 9), predicate.Finite
		}
		return decimal.Number{}, predicate.Unknown
	}
	q.Record = func(f *predicate.Frame, t *predicate.Tally) {
		if now := holds(f); now != logic.False {
			*t = predicate.Tally{Held: true, At: f.Now, Doubted: now == logic.Unknown}
		}
	}

	model := free("", predicate.NonNegative)
	if condition.Leaf() && s.Atoms[condition.Atom].Structural() {
		model.TimeSince = &predicate.Quantity{Key: q.Key, Model: counting(s.Atoms[condition.Atom].Guards[0])}
	}
	return model
}
