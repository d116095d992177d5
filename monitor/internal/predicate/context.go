package predicate

import (
	"slices"

	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

func init() {
	define(bindCtx, Signature{Name: "Ctx", Usage: "Ctx(key, value), or compared as a number: Ctx(key) <= 5", Min: 2, Max: 2, Since: 1})
	define(bindPerm, Signature{Name: "Perm", Usage: "Perm(permission)", Min: 1, Max: 1, Since: 1})
}

func bindCtx(s *Scope, args []*formula.Term) *Atom {
	key, values := TextArg(args[0], "a context key"), s.members(args[1], "a value")
	wanted := newValueSet(values)
	return (&Atom{Environment: true, Lasting: true, Values: values, Subject: key, ValuesOf: "context " + key, OneValue: true, test: func(f *Frame) logic.Truth {
		value, set := f.Context(key)
		if set != logic.True {
			return set
		}
		return logic.Of(wanted.has(value))
	}}).phrased("the context's %s {is|is not} %s", key, Series(values, "or"))
}

func bindPerm(s *Scope, args []*formula.Term) *Atom {
	permissions := s.members(args[0], "a permission")
	if len(permissions) == 0 {
		Fail(args[0].Offset, "Perm needs at least one permission")
	}
	return (&Atom{Environment: true, Lasting: true, test: func(f *Frame) logic.Truth {
		if slices.ContainsFunc(permissions, func(p string) bool { return !f.Memory.Permissions[p] }) {
			return f.unset()
		}
		return logic.True
	}}).phrased("the permission %s {is|is not} held", Series(permissions, "and"))
}
