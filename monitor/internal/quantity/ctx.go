package quantity

import (
	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

func init() {
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{Name: "Ctx", Usage: "Ctx(key) when it is compared", Min: 1, Max: 1, Since: 1},
		Bind:      bindCtx,
		Limit:     predicate.NoLimit,
	})
}

// bindCtx reads the number in a context key.
func bindCtx(_ *predicate.Scope, q *predicate.Quantity, args []*formula.Term) predicate.Model {
	key := predicate.TextArg(args[0], "a context key")
	q.English, q.Environment = "the context's "+key, true
	q.Read = func(f *predicate.Frame) (decimal.Number, predicate.Reading) {
		value, set := f.Context(key)
		n, ok := field.Number(value)
		switch {
		case ok:
			return n, predicate.Finite
		case set == logic.False:
			f.Unknown("the context key %s is not set", key)
		case set == logic.True:
			f.Unknown("the context key %s is not a finite number", key)
		}
		return n, predicate.Unknown
	}
	return free(q.Key, predicate.Real)
}
