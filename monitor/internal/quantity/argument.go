package quantity

import (
	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// ofArgument completes a quantity that measures the one value of an argument. Want names the values that can be measured.
func ofArgument(s *predicate.Scope, q *predicate.Quantity, args []*formula.Term, measure func(value any) (decimal.Number, bool), want string) {
	tools, path := s.ToolsArg(args[0]), s.FieldArg(args[1])
	q.At, q.Tools, q.Path = predicate.Guard{Kinds: predicate.AtCall, Tools: tools}, tools, path
	q.English = predicate.ArgumentOf(tools, path)
	q.Read = func(f *predicate.Frame) (decimal.Number, predicate.Reading) {
		switch values, whole := f.Select(path); {
		case !whole:
		case len(values) == 0 || f.Gap():
			f.Unknown("the argument %s is absent", path)
		case len(values) > 1:
			f.Unknown("the argument %s has several values", path)
		default:
			if n, ok := measure(values[0]); ok {
				return n, predicate.Finite
			}
			f.Unknown("the argument %s is not %s", path, want)
		}
		return decimal.Number{}, predicate.Unknown
	}
}

// sumOfArgument reads what one call adds to the total of a field.
func sumOfArgument(s *predicate.Scope, tools *toolset.Set, path field.Path) predicate.Reader {
	return s.Input(predicate.Guard{Kinds: predicate.AtCall, Tools: tools}, func(f *predicate.Frame) (total decimal.Number, _ predicate.Reading) {
		values, whole := f.Select(path)
		if whole && f.Gap() {
			f.Unknown("the argument %s is absent", path)
		}
		if !whole || f.Gap() {
			return total, predicate.Unknown
		}
		for _, value := range values {
			n, ok := field.Number(value)
			if !ok {
				f.Unknown("the argument %s is not a finite number", path)
				return total, predicate.Unknown
			}
			total = total.Add(n)
		}
		return total, predicate.Finite
	})
}

// argumentValue names, for analysis, the number in an argument of the call.
func argumentValue(path field.Path) string { return "Num " + path.String() }
