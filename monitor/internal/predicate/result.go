package predicate

import (
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/content"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

func init() {
	define(bindOk, Signature{Name: "Ok", Usage: "Ok(tool)", Min: 1, Max: 1, Since: 1})
	define(bindFailed, Signature{Name: "Failed", Usage: "Failed(tool)", Min: 1, Max: 1, Since: 1})
	define(bindOutHas, Signature{Name: "OutHas", Usage: `OutHas(tool, "pattern")`, Min: 2, Max: 2, Since: 1})
	define(bindHas, Signature{Name: "Has", Usage: "Has(field) or Has(tool, field)", Min: 1, Max: 2, Since: 1})
	define(bindOutIs, Signature{Name: "OutIs", Usage: "OutIs(tool, field, value) or OutIs(tool, field, [value, …])", Min: 3, Max: 3, Since: 2})
	define(bindAnswers, Signature{Name: "Answers", Usage: "Answers(tool)", Min: 1, Max: 1, Since: 2})
}

// oneSpelling gives the Booleans and null of Python and YAML their spelling in JSON.
func oneSpelling(value any) any {
	switch value {
	case "True", "TRUE":
		return "true"
	case "False", "FALSE":
		return "false"
	case nil, "None":
		return "null"
	}
	return value
}

func bindOutIs(s *Scope, args []*formula.Term) *Atom {
	tools, path, values := s.ToolsArg(args[0]), s.FieldArg(args[1]), slices.Clone(s.members(args[2], "a value"))
	for i := range values {
		values[i], _ = oneSpelling(values[i]).(string)
	}
	wanted := newValueSet(values)
	atom := &Atom{
		Guards: []Guard{{AtOk, tools}}, Environment: true, JudgesAnswer: true,
		Subject: "the result's " + path.String(), Values: values, ValuesOf: "result " + path.String(), OneValue: true,
	}
	atom.test = func(f *Frame) logic.Truth {
		found, whole := f.SelectResult(path)
		equal := 0
		for _, value := range found {
			if wanted.has(oneSpelling(value)) {
				equal++
			}
		}
		switch {
		case !whole:
			return logic.Unknown
		case equal == 0:
			return logic.False
		case equal < len(found) || f.selection.Gap:
			return f.Unknown("the result has several values of %s, which differ", path)
		}
		return logic.True
	}
	return atom.phrased("%s {answers|does not answer} that %s is %s", Names(tools), path, Series(values, "or"))
}

func bindAnswers(s *Scope, args []*formula.Term) *Atom {
	tools := s.ToolsArg(args[0])
	return (&Atom{Guards: []Guard{{AtReturn, tools}}, Environment: true, PairsReturns: true, test: func(f *Frame) logic.Truth {
		return logic.Of(f.Call != 0)
	}}).phrased("a call of %s {returns|does not return}", Names(tools))
}

func bindOk(s *Scope, args []*formula.Term) *Atom {
	tools := s.ToolsArg(args[0])
	return (&Atom{Guards: []Guard{{AtOk, tools}}, Environment: true}).phrased("%s {succeeds|does not succeed}", Names(tools))
}

func bindFailed(s *Scope, args []*formula.Term) *Atom {
	tools := s.ToolsArg(args[0])
	return (&Atom{Guards: []Guard{{AtFailed, tools}}, Environment: true}).phrased("%s {fails|does not fail}", Names(tools))
}

func bindOutHas(s *Scope, args []*formula.Term) *Atom {
	tools := s.ToolsArg(args[0])
	matches, quoted := s.pattern(args[1])
	return (&Atom{Guards: []Guard{{AtReturn, tools}}, Environment: true, test: func(f *Frame) logic.Truth {
		if f.Kind == AtFailed && matches(f.Event.Error) {
			return logic.True
		}
		if f.Event.Result == nil {
			return f.Absent()
		}
		return f.search(field.Plain(f.Event.Result), matches).Or(f.Absent())
	}}).phrased("the result of %s {matches|does not match} %s", Names(tools), quoted)
}

// search tries a pattern on a value as a whole, on each string in it, and on
// what those decode to if they hold JSON with escapes.
func (f *Frame) search(value any, matches func(string) bool) logic.Truth {
	found := logic.False
	if _, isText := value.(string); !isText && matches(field.Text(value)) {
		return logic.True
	}
	start := len(f.leaves)
	defer func() { f.leaves = f.leaves[:start] }()
	f.leaves = field.Leaves(value, f.leaves)
	for _, leaf := range f.leaves[start:] {
		text := field.Text(leaf)
		switch {
		case leaf == field.Unreadable{}:
			found = f.Unknown("the result cannot be read as JSON")
		case matches(text):
			return logic.True
		case strings.Contains(text, `\`):
			if inner, ok := content.Literal(text); ok {
				found = found.Or(f.search(inner, matches))
			}
		}
	}
	return found
}

func bindHas(s *Scope, args []*formula.Term) *Atom {
	var tools *toolset.Set
	if len(args) == 2 {
		tools, args = s.ToolsArg(args[0]), args[1:]
	}
	path := s.FieldArg(args[0])
	return (&Atom{Guards: []Guard{{AtReturn, tools}}, Environment: true, test: func(f *Frame) logic.Truth {
		result := field.Plain(f.Event.Result)
		if text, ok := result.(string); ok && (!f.Semantics.HasNeedsBrackets || startsWithBracket(text)) {
			result = f.result()
		}
		f.selection.Values = f.selection.Values[:0]
		path.Select(result, &f.selection)
		if len(f.selection.Values) == 0 {
			return f.Absent()
		}
		if _, unreadable := result.(field.Unreadable); unreadable {
			return f.Unknown("the result cannot be read as JSON")
		}
		return logic.True
	}}).phrased("the result of %s {has|lacks} the field %s", Names(tools), path)
}
