package quantity

import (
	"strings"
	"unicode/utf8"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

func init() {
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{Name: "InLen", Usage: "without arguments", Since: 1},
		Bind:      textSize(predicate.AtInput, "the length of the user's input", utf8.RuneCountInString),
		Limit:     predicate.NoLimit,
	})
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{Name: "Chars", Usage: "without arguments", Since: 1},
		Bind:      textSize(predicate.AtOutput, "the length of the model's output", utf8.RuneCountInString),
		Limit:     predicate.NoLimit,
	})
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{Name: "Words", Usage: "without arguments", Since: 1},
		Bind:      textSize(predicate.AtOutput, "the number of words in the model's output", countWords),
		Limit:     predicate.NoLimit,
	})
}

// textSize returns the binder of a quantity that measures the text of an input or an output.
func textSize(kind predicate.Kinds, english string, size func(string) int) func(*predicate.Scope, *predicate.Quantity, []*formula.Term) predicate.Model {
	return func(_ *predicate.Scope, q *predicate.Quantity, _ []*formula.Term) predicate.Model {
		q.At, q.English, q.Environment = predicate.Guard{Kinds: kind}, english, kind == predicate.AtInput
		q.Read = func(f *predicate.Frame) (decimal.Number, predicate.Reading) {
			if f.Absent() == logic.Unknown {
				return decimal.Number{}, predicate.Unknown
			}
			return decimal.Int(int64(size(f.Event.Text))), predicate.Finite
		}
		return free(q.Key, predicate.Natural)
	}
}

func countWords(text string) (words int) {
	for range strings.FieldsSeq(text) {
		words++
	}
	return words
}
