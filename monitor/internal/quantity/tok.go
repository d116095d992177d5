package quantity

import (
	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

func init() {
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{Name: "Tok", Usage: "Tok or Tok(60s)", Max: 1, Since: 1},
		Bind:      bindTok,
		Limit:     predicate.AmountLimit,
		Tally: &predicate.TallyRules{
			DependsOn:     predicate.SelectedEvents,
			Steady:        predicate.SteadyUnlessExpiring,
			OnUnknownTool: predicate.DoubtIfConcerned,
			OnRefusal:     predicate.RecordsTokens,
		},
	})
}

// bindTok totals the tokens of the model's turns.
func bindTok(s *predicate.Scope, q *predicate.Quantity, args []*formula.Term) predicate.Model {
	s.Needs |= predicate.NeedsTokens
	q.English = "the number of tokens used"
	q.WhyInexact = "a turn of the model did not report its tokens"
	accumulate(q, predicate.Guard{Kinds: predicate.AtOutput}, args, tokensOfTurn)

	return summed(q, predicate.Natural, func(kind predicate.Kinds, _ string) predicate.Change {
		if kind == predicate.AtOutput {
			return predicate.Change{Plus: predicate.Variable{Name: "tokens", Domain: predicate.Natural}}
		}
		return predicate.Change{}
	})
}

func tokensOfTurn(f *predicate.Frame) (decimal.Number, predicate.Reading) {
	if f.Event.TokensUnknown {
		const anyNumber = 1 << 40
		return f.AtLeast(decimal.Int(f.Event.Tokens), decimal.Int(anyNumber))
	}
	return decimal.Int(f.Event.Tokens), predicate.Finite
}
