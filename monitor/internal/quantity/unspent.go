package quantity

import (
	"math"
	"slices"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

func init() {
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{
			Name: "Unspent", Usage: "Unspent(earning, spending, voiding) or Unspent(earning, spending, voiding, 10m)", Min: 3, Max: 4, Since: 2,
			Leading: []formula.Shape{formula.Condition, formula.Condition, formula.Condition},
		},
		Bind:  bindUnspent,
		Limit: predicate.NoLimit,
		Tally: &predicate.TallyRules{
			DependsOn:     predicate.SelectedEvents,
			Steady:        predicate.SteadyUnlessExpiring,
			OnUnknownTool: predicate.DoubtIfConcerned,
			OnRefusal:     predicate.Unmoved,
		},
	})
}

// bindUnspent counts credits, as they stand before the event. Each is earned by one event and pays for one other, oldest first.
func bindUnspent(s *predicate.Scope, q *predicate.Quantity, args []*formula.Term) predicate.Model {
	q.Environment, q.Fresh = true, unit
	earns, spends := s.Condition(q, args[0].Condition), s.Condition(q, args[1].Condition)
	voids := s.Condition(q, args[2].Condition)
	q.English = "the number of unused events at which " + s.English(args[0].Condition)
	q.Renewal, q.Read = s.Renewal(args[0].Condition), q.Recorded
	within(q, args[3:])
	if q.Window > 0 && q.Window < math.MaxInt64 {
		q.Window++ // A credit of exactly this age still pays.
	}

	// doubt turns every credit into one that may be there.
	doubt := func(t *predicate.Tally) {
		for i := t.First; i < len(t.Entries); i++ {
			t.Entries[i].Unsure = true
		}
		t.Total, t.Slack = decimal.Number{}, t.Total.Add(t.Slack)
	}
	q.Record = func(f *predicate.Frame, t *predicate.Tally) {
		t.Slide(f.Now, q.Window)
		switch void, spend := voids(f), spends(f); {
		case void == logic.True:
			*t = predicate.Tally{}
		case void == logic.Unknown || spend == logic.Unknown:
			doubt(t)
		case spend == logic.True:
			spendCredit(t)
		}
		if earn := earns(f); earn != logic.False {
			t.Add(q, predicate.Entry{At: f.Now, Amount: unit, Unsure: earn == logic.Unknown})
		}
	}
	return free("", predicate.Natural)
}

// spendCredit takes the oldest certain credit, or else the oldest that may be there.
func spendCredit(t *predicate.Tally) {
	from := &t.Total
	if from.Sign() == 0 {
		from = &t.Slack
	}
	if from.Sign() == 0 {
		return
	}
	*from = from.Add(unit.Neg())
	if i := slices.IndexFunc(t.Entries[t.First:], func(e predicate.Entry) bool { return e.Unsure == (from == &t.Slack) }); i >= 0 {
		copy(t.Entries[t.First+1:], t.Entries[t.First:][:i])
		t.First++
	}
}
