package quantity

import (
	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

func init() {
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{Name: "Depth", Usage: "without arguments", Since: 1},
		Bind:      bindDepth,
		Limit:     predicate.NoLimit,
	})
}

// bindDepth reads how many agents have delegated to the one that acts.
func bindDepth(s *predicate.Scope, q *predicate.Quantity, _ []*formula.Term) predicate.Model {
	s.Needs |= predicate.NeedsDepth
	q.English, q.OfEvent = "the delegation depth", true
	q.Read = func(f *predicate.Frame) (decimal.Number, predicate.Reading) {
		return decimal.Int(int64(f.Event.Depth)), predicate.Finite
	}
	return free(q.Key, predicate.Natural)
}
