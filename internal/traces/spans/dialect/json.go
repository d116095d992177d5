package dialect

import (
	"strings"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// field follows keys through decoded objects.
func field(value any, path ...string) any {
	for _, key := range path {
		object, _ := value.(map[string]any)
		value = object[key]
	}
	return value
}

// firstField returns the first of an object's fields that is set.
func firstField(value any, keys ...string) any {
	object, _ := value.(map[string]any)
	for _, key := range keys {
		if object[key] != nil {
			return object[key]
		}
	}
	return nil
}

func textField(value any, keys ...string) string {
	text, _ := firstField(value, keys...).(string)
	return text
}

// only returns the item of a list of one, or nil.
func only(value any) any {
	if items, _ := value.([]any); len(items) == 1 {
		return items[0]
	}
	return nil
}

// unquoted undoes the JSON encoding that MLflow gives every attribute.
func unquoted(text string) string {
	if strings.HasPrefix(text, `"`) {
		value, _ := fact.Content{State: fact.Whole, Text: text}.Value()
		if inner, isText := value.(string); isText {
			return inner
		}
	}
	return text
}
