package predicate

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

func init() {
	define(bindCall, Signature{Name: "Call", Usage: "Call(tool)", Min: 1, Max: 1, Since: 1})
	define(bindArgHas, Signature{Name: "ArgHas", Usage: `ArgHas(tool, field, "pattern")`, Min: 3, Max: 3, Since: 1})
	define(bindSubset, Signature{Name: "Subset", Usage: "Subset(field, [value, …]) or Subset(tool, field, [value, …])", Min: 2, Max: 3, Since: 1})
	define(bindMatch, Signature{Name: "Match", Usage: "Match(field, context_key)", Min: 2, Max: 2, Since: 1})
	define(bindGiven, Signature{Name: "Given", Usage: "Given(tool, field)", Min: 2, Max: 2, Since: 2})
	define(bindIsUser, Signature{Name: "IsUser", Usage: "IsUser(tool, field)", Min: 2, Max: 2, Since: 2})
}

func bindCall(s *Scope, args []*formula.Term) *Atom {
	tools := s.ToolsArg(args[0])
	return (&Atom{Guards: []Guard{{AtCall, tools}}}).phrased("%s {is|is not} called", Names(tools))
}

// onArgument returns an atom that tests a field at calls of some tools.
func onArgument(tools *toolset.Set, path field.Path, test func(*Frame) logic.Truth) *Atom {
	return &Atom{Guards: []Guard{{AtCall, tools}}, Reads: []Reference{{tools, path}}, test: test}
}

func bindArgHas(s *Scope, args []*formula.Term) *Atom {
	tools, path := s.ToolsArg(args[0]), s.FieldArg(args[1])
	matches, quoted := s.pattern(args[2])
	test := func(leaf any) logic.Truth { return logic.Of(matches(field.Text(leaf))) }
	return onArgument(tools, path, func(f *Frame) logic.Truth { return f.some(path, test) }).
		phrased("%s {matches|does not match} %s", ArgumentOf(tools, path), quoted)
}

// valueSet holds constants, which equal a value as [field.Equal] says.
type valueSet struct{ texts, numbers map[string]bool }

func newValueSet(values []string) valueSet {
	set := valueSet{map[string]bool{}, map[string]bool{}}
	for _, value := range values {
		set.texts[value] = true
		if n, ok := decimal.Parse(value); ok {
			set.numbers[n.String()] = true
			set.texts[n.String()] = set.texts[n.String()] || strings.HasPrefix(value, n.String()+".")
		}
	}
	return set
}

func (s valueSet) has(value any) bool {
	key, ok := field.Key(value)
	if _, isNumber := value.(json.Number); isNumber {
		return ok && s.numbers[key]
	}
	return ok && s.texts[key]
}

func bindSubset(s *Scope, args []*formula.Term) *Atom {
	var tools *toolset.Set
	if len(args) == 3 {
		tools, args = s.ToolsArg(args[0]), args[1:]
	}
	path, values := s.FieldArg(args[0]), s.list(args[1], "a value")
	allowed := newValueSet(values)
	outside := func(leaf any) logic.Truth { return logic.Of(!allowed.has(leaf)) }
	atom := onArgument(tools, path, func(f *Frame) logic.Truth { return f.some(path, outside).Not() })
	atom.Values, atom.ValuesOf = values, "argument "+path.String()
	return atom.phrased("%s {holds only|holds something other than} %s", ArgumentOf(tools, path), Series(values, "or"))
}

func bindMatch(s *Scope, args []*formula.Term) *Atom {
	path, key := s.FieldArg(args[0]), TextArg(args[1], "a context key")
	return onArgument(nil, path, func(f *Frame) logic.Truth {
		want, set := f.Context(key)
		if set == logic.False {
			return logic.False
		}
		values, whole := f.Select(path)
		switch {
		case whole && (len(values) == 0 || f.selection.Gap):
			return logic.False
		case !whole || set == logic.Unknown:
			return logic.Unknown
		}
		if !path.Single() && field.Equal(values, want) {
			return logic.True
		}
		return logic.Of(!slices.ContainsFunc(values, func(value any) bool { return !field.Equal(value, want) }))
	}).phrased("%s {equals|differs from} the context's %s", ArgumentOf(nil, path), key)
}

func bindGiven(s *Scope, args []*formula.Term) *Atom {
	tools, path := s.ToolsArg(args[0]), s.FieldArg(args[1])
	return onArgument(tools, path, func(f *Frame) logic.Truth {
		values, whole := f.Select(path)
		if !whole {
			return logic.Unknown
		}
		empty := func(value any) bool {
			f.leaves = field.Leaves(value, f.leaves[:0])
			return len(f.leaves) == 0
		}
		if len(path.Each()) > 1 { // Of a list of fields, one is enough.
			return logic.Of(slices.ContainsFunc(values, func(value any) bool { return !empty(value) }))
		}
		return logic.Of(len(values) > 0 && !f.selection.Gap && !slices.ContainsFunc(values, empty))
	}).phrased("%s {is|is not} given", ArgumentOf(tools, path))
}

func bindIsUser(s *Scope, args []*formula.Term) *Atom {
	tools, path := s.ToolsArg(args[0]), s.FieldArg(args[1])
	return onArgument(tools, path, func(f *Frame) logic.Truth {
		user, known := f.User()
		if !known {
			return logic.Unknown
		}
		values, whole := f.Select(path)
		switch {
		case slices.ContainsFunc(values, func(value any) bool { key, ok := field.Key(value); return !ok || key != user }):
			return logic.False
		case !whole:
			return logic.Unknown
		}
		return logic.Of(len(values) > 0 && !f.selection.Gap)
	}).phrased("%s {is|is not} the session's user", ArgumentOf(tools, path))
}
