package predicate

import (
	"fmt"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/content"
	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// selectResult is [Frame.Select] for a field of the result, which may lie within text.
func (f *Frame) selectResult(path field.Path) (values []any, whole bool) {
	selection := field.Selection{Values: f.selection.Values[:0]}
	switch result := f.result().(type) {
	case nil:
		selection.Gap = true
	case string:
		if path.String() == "**" { // The result itself.
			selection.Values = append(selection.Values, strings.TrimSpace(result))
			break
		}
		selection.Gap = true
		if hides(result, path) {
			f.unknown("the result names %s, but cannot be read as JSON, YAML or a Python literal", path)
			return nil, false
		}
	default:
		selection.Decode = content.Structured
		path.Select(result, &selection)
	}
	f.selection.Values, f.selection.Gap = selection.Values, selection.Gap

	if slices.ContainsFunc(selection.Values, func(value any) bool { _, unreadable := value.(field.Unreadable); return unreadable }) {
		f.unknown("the result cannot be read as JSON")
		return nil, false
	}
	return selection.Values, !selection.Gap && path.Single() || f.absent() == logic.False
}

// hides reports text that starts as a structure and names the field, as JSON does that was cut short.
func hides(text string, path field.Path) bool {
	return startsWithBracket(text) && names(text, path, `"'`)
}

func startsWithBracket(text string) bool { return strings.IndexAny(strings.TrimSpace(text), "{[") == 0 }

// names reports whether text holds the path's last key, followed by one of some characters if any are given.
func names(text string, path field.Path, followers string) bool {
	return slices.ContainsFunc(path.Each(), func(each field.Path) bool {
		steps := slices.DeleteFunc(each.Steps(), func(step string) bool { return step == field.ItemStep || step == field.AnyStep })
		if len(steps) == 0 {
			return false
		}
		text, key := strings.ToLower(text), strings.ToLower(steps[len(steps)-1])
		if followers == "" {
			return strings.Contains(text, key) || strings.Contains(text, strings.ReplaceAll(key, "_", " "))
		}
		return strings.ContainsFunc(followers, func(r rune) bool { return strings.Contains(text, key+string(r)) })
	})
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

func (s *Scope) outIs(args []*formula.Term) *Atom {
	tools, path, values := s.tools(args[0]), s.fieldPath(args[1]), slices.Clone(s.members(args[2], "a value"))
	for i := range values {
		values[i], _ = oneSpelling(values[i]).(string)
	}
	wanted := newValueSet(values)
	return (&Atom{Guards: []Guard{{AtOk, tools}}, Environment: true, Values: values, Subject: "the result's " + path.String(), test: func(f *Frame) logic.Truth {
		found, whole := f.selectResult(path)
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
			return f.unknown("the result has several values of %s, which differ", path)
		}
		return logic.True
	}}).phrased("%s {answers|does not answer} that %s is %s", Names(tools), path, Series(values, "or"))
}

func (s *Scope) outNum(args []*formula.Term) *Quantity {
	tools, path := s.tools(args[0]), s.fieldPath(args[1])
	return &Quantity{
		At: Guard{AtOk, tools}, English: fmt.Sprintf("the %s in the result of %s", path, Names(tools)), environment: true,
		read: func(f *Frame) (decimal.Number, reading) {
			values, whole := f.selectResult(path)
			if !whole {
				return decimal.Number{}, unknown
			}
			if len(values) == 1 && !f.selection.Gap {
				if n, ok := field.Number(values[0]); ok {
					return n, finite
				}
			}
			f.unknown("the result holds no single number in %s", path)
			return decimal.Number{}, unknown
		},
	}
}

func (s *Scope) answers(args []*formula.Term) *Atom {
	tools := s.tools(args[0])
	return (&Atom{Guards: []Guard{{AtReturn, tools}}, Environment: true, test: func(f *Frame) logic.Truth {
		return logic.Of(f.Call != 0)
	}}).phrased("a call of %s {returns|does not return}", Names(tools))
}
