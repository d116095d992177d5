package quantity

import (
	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// accumulateWhere completes a quantity that adds an amount at each event at which a condition holds.
func accumulateWhere(s *predicate.Scope, q *predicate.Quantity, condition *formula.Formula, window []*formula.Term, amount predicate.Reader) {
	holds := s.Condition(q, condition)
	q.English += " at which " + s.English(condition)
	moves := q.Moves
	accumulate(q, predicate.Guard{Kinds: predicate.AtAny}, window, func(f *predicate.Frame) (decimal.Number, predicate.Reading) {
		truth := holds(f)
		if truth == logic.False {
			return decimal.Number{}, predicate.Finite
		}
		n, state := amount(f)
		switch {
		case truth == logic.True || state == predicate.Unknown:
			return n, state
		case n.Sign() < 0:
			return n, predicate.Unknown
		}
		return f.AtLeast(decimal.Number{}, n.Add(f.SlackOf(state)))
	})
	q.Moves = moves
}
