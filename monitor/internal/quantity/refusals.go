package quantity

import (
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

func init() {
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{Name: "Refusals", Usage: "Refusals or Refusals(10m)", Max: 1, Since: 2},
		Bind:      bindRefusals,
		Limit:     predicate.AmountLimit,
		Tally: &predicate.TallyRules{
			DependsOn:     predicate.SelectedEvents,
			Steady:        predicate.SteadyUnlessExpiring,
			OnUnknownTool: func(*predicate.Quantity, *predicate.Frame, *predicate.Tally) {}, // An observed call was not refused.
			OnRefusal:     predicate.CountsCall,
		},
	})
}

// bindRefusals counts the calls that were blocked or redirected. A recorded event only moves its window on.
func bindRefusals(_ *predicate.Scope, q *predicate.Quantity, args []*formula.Term) predicate.Model {
	q.English, q.Hears = "the number of calls refused", []predicate.Guard{{Kinds: predicate.AtCall}}
	within(q, args)
	q.Read = q.Recorded
	q.Record = func(f *predicate.Frame, t *predicate.Tally) { t.Slide(f.Now, q.Window) }
	return free("", predicate.Natural)
}
