package quantity

import (
	"fmt"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

func init() {
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{Name: "OutNum", Usage: "OutNum(tool, field)", Min: 2, Max: 2, Since: 2},
		Bind:      bindOutNum,
		Limit:     predicate.NoLimit,
	})
}

// bindOutNum reads the number in a field of a result.
func bindOutNum(s *predicate.Scope, q *predicate.Quantity, args []*formula.Term) predicate.Model {
	tools, path := s.ToolsArg(args[0]), s.FieldArg(args[1])
	q.At, q.Environment = predicate.Guard{Kinds: predicate.AtOk, Tools: tools}, true
	q.English = fmt.Sprintf("the %s in the result of %s", path, predicate.Names(tools))
	q.Read = func(f *predicate.Frame) (decimal.Number, predicate.Reading) {
		values, whole := f.SelectResult(path)
		if !whole {
			return decimal.Number{}, predicate.Unknown
		}
		if len(values) == 1 && !f.Gap() {
			if n, ok := field.Number(values[0]); ok {
				return n, predicate.Finite
			}
		}
		f.Unknown("the result holds no single number in %s", path)
		return decimal.Number{}, predicate.Unknown
	}
	return free(q.Key, predicate.Real)
}
