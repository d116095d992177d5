package quantity

import (
	"unicode/utf8"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

func init() {
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{Name: "Len", Usage: "Len(tool, field)", Min: 2, Max: 2, Since: 1},
		Bind:      bindLen,
		Limit:     predicate.NoLimit,
	})
}

// bindLen counts the characters of an argument.
func bindLen(s *predicate.Scope, q *predicate.Quantity, args []*formula.Term) predicate.Model {
	ofArgument(s, q, args, lengthOf, "text")
	q.English = "the length of " + q.English
	return free("Len "+q.Path.String(), predicate.Natural)
}

func lengthOf(value any) (decimal.Number, bool) {
	_, unreadable := value.(field.Unreadable)
	return decimal.Int(int64(utf8.RuneCountInString(field.Text(value)))), value != nil && !unreadable
}
