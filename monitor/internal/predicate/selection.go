package predicate

import (
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/content"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// This file picks values out of a call's arguments and its result.

// Select returns the values of an argument, which are valid until the next
// call. If whole is false, there may be others, and Missing says why.
func (f *Frame) Select(path field.Path) (values []any, whole bool) {
	f.selection.Values, f.selection.Gap = f.selection.Values[:0], false
	if f.Args == nil {
		f.Missing = "the call's arguments were not captured"
		return nil, false
	}
	if f.hasTwins() && path.Ambiguous(f.Args) {
		f.Unknown("the argument %s is given twice, in different letter case", path)
		return nil, false
	}
	path.Select(f.Args, &f.selection)
	if f.ArgsPartial && (f.selection.Gap || !path.Single() || path.Whole()) {
		f.Unknown("the arguments were captured only in part, without all of %s", describe(path))
		return f.selection.Values, false
	}
	return f.selection.Values, true
}

// Gap reports that the latest selection lacked the field, in the whole value or in some item of a list.
func (f *Frame) Gap() bool { return f.selection.Gap }

func (f *Frame) hasTwins() bool {
	if f.twins == logic.Unknown {
		f.twins = logic.Of(field.HasTwins(f.Args))
	}
	return f.twins == logic.True
}

// some reports whether any string, number or Boolean within an argument passes the test.
func (f *Frame) some(path field.Path, test func(leaf any) logic.Truth) logic.Truth {
	values, whole := f.Select(path)
	return f.someOf(values, whole, path, test)
}

// someOf is some, for values that have been selected.
func (f *Frame) someOf(values []any, whole bool, path field.Path, test func(leaf any) logic.Truth) logic.Truth {
	found := logic.False
	if !whole {
		found = logic.Unknown
	}
	f.leaves = f.leaves[:0]
	for _, value := range values {
		f.leaves = field.Leaves(value, f.leaves)
	}
	for _, leaf := range f.leaves {
		if _, unreadable := leaf.(field.Unreadable); unreadable {
			found = f.Unknown("%s cannot be read as JSON", describe(path))
			continue
		}
		found = found.Or(test(leaf))
		if found == logic.True {
			break
		}
	}
	return found
}

// result returns what the tool returned, with the structure of text found.
func (f *Frame) result() any {
	if f.parsed == nil {
		f.parsed = &parsedResult{field.Plain(f.Event.Result)}
		if text, ok := f.parsed.value.(string); ok && !f.Event.Partial {
			if value, ok := content.Structured(text); ok {
				f.parsed.value = value
			}
		}
	}
	return f.parsed.value
}

// shapeless reports an error, or a result that is text with no structure.
func (f *Frame) shapeless() bool {
	_, isText := f.result().(string)
	return isText || f.Kind == AtFailed
}

// Absent is the value of a search that found nothing in the event's result or text.
func (f *Frame) Absent() logic.Truth {
	switch ev := f.Event; {
	case f.Kind == AtOk && ev.Result == nil:
		return f.Unknown("the result was not captured")
	case ev.Partial && f.Kind&AtReturn != 0:
		return f.Unknown("the result was captured only in part")
	case ev.Partial:
		return f.Unknown("the text was not captured in full")
	}
	return logic.False
}

func describe(path field.Path) string {
	if path.Whole() || strings.Trim(path.String(), "*") == "" {
		return "any argument"
	}
	return path.String()
}

// SelectResult is [Frame.Select] for a field of the result, which may lie within text.
func (f *Frame) SelectResult(path field.Path) (values []any, whole bool) {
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
			f.Unknown("the result names %s, but cannot be read as JSON, YAML or a Python literal", path)
			return nil, false
		}
	default:
		selection.Decode = content.Structured
		path.Select(result, &selection)
	}
	f.selection.Values, f.selection.Gap = selection.Values, selection.Gap

	if slices.ContainsFunc(selection.Values, func(value any) bool { _, unreadable := value.(field.Unreadable); return unreadable }) {
		f.Unknown("the result cannot be read as JSON")
		return nil, false
	}
	return selection.Values, !selection.Gap && path.Single() || f.Absent() == logic.False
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
