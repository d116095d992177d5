package assemble

import (
	"maps"
	"slices"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/schemas"
)

// hidesSomething reports whether a string within value was redacted or shortened.
func hidesSomething(value any) bool {
	switch value := value.(type) {
	case string:
		return fact.IsPlaceholder(value) || fact.EndsInCutMark(value)
	case []any:
		return slices.ContainsFunc(value, hidesSomething)
	case map[string]any:
		for _, item := range value {
			if hidesSomething(item) {
				return true
			}
		}
	}
	return false
}

// eventArgs gives an event's Args and Partial. Arguments that were cut are unknown as a whole.
func eventArgs(content fact.Content) (args map[string]any, partial bool) {
	args = content.Object()
	count := len(args)
	maps.DeleteFunc(args, func(_ string, value any) bool { return hidesSomething(value) })
	return args, args != nil && (content.State == fact.Excerpt || len(args) < count)
}

// eventResult gives an event's Result and Partial.
func eventResult(content fact.Content) (result any, partial bool) {
	value, decoded := content.Value()
	switch {
	case decoded && value == nil:
		return schemas.Null{}, false
	case decoded:
		return value, content.State == fact.Excerpt || hidesSomething(value)
	case content.State == fact.Whole || content.State == fact.Cut || content.State == fact.Excerpt:
		return content.Text, content.State != fact.Whole
	}
	return nil, false
}
