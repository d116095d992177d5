package spans

import (
	"maps"
	"slices"

	"github.com/proviso-agents/proviso/schemas"
)

// hidesSomething reports whether a string within value was redacted or shortened.
func hidesSomething(value any) bool {
	switch value := value.(type) {
	case string:
		return isPlaceholder(value) || endsInCutMark(value)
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
func eventArgs(content Content) (args map[string]any, partial bool) {
	args = content.object()
	count := len(args)
	maps.DeleteFunc(args, func(_ string, value any) bool { return hidesSomething(value) })
	return args, args != nil && (content.State == Excerpt || len(args) < count)
}

// eventResult gives an event's Result and Partial.
func eventResult(content Content) (result any, partial bool) {
	value, decoded := content.value()
	switch {
	case decoded && value == nil:
		return schemas.Null{}, false
	case decoded:
		return value, content.State == Excerpt || hidesSomething(value)
	case content.State == Whole || content.State == Cut || content.State == Excerpt:
		return content.Text, content.State != Whole
	}
	return nil, false
}
