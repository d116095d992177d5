package messages

import (
	"encoding/json"
	"slices"
	"strings"
)

// First returns the first of an object's fields that is set.
func First(object map[string]any, keys ...string) any {
	for _, key := range keys {
		if value := object[key]; value != nil {
			return value
		}
	}
	return nil
}

// Scalar returns the first of the fields that is a number, or a text that is not empty.
func Scalar(object map[string]any, keys ...string) string {
	for _, key := range keys {
		switch value := object[key].(type) {
		case json.Number:
			return string(value)
		case string:
			if value != "" {
				return value
			}
		}
	}
	return ""
}

func mapOf(value any) map[string]any {
	object, _ := value.(map[string]any)
	return object
}

func isObject(value any) bool { return mapOf(value) != nil }

func isTrue(value any) bool { return value == true || value == "true" || value == "True" }

// listOf takes an object as a list of one.
func listOf(value any) []any {
	if isObject(value) {
		return []any{value}
	}
	items, _ := value.([]any)
	return items
}

// normalizedName spells tool_use, tool-use and toolUse alike.
func normalizedName(name string) string {
	return strings.Map(func(r rune) rune {
		if r == '_' || r == '-' {
			return -1
		}
		return r
	}, strings.ToLower(name))
}

func hasSuffix(text string, suffixes ...string) bool {
	return slices.ContainsFunc(suffixes, func(suffix string) bool { return strings.HasSuffix(text, suffix) })
}

func hasPrefix(text string, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(text, prefix) })
}

func setOf(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

// describe gives a value as text, and nothing for null, false and an empty object.
func describe(value any) string {
	if text, isText := value.(string); isText {
		return text
	}
	if value == nil {
		return ""
	}
	data, _ := json.Marshal(value) // Decoded values always encode.
	if text := string(data); text != "false" && text != "{}" {
		return text
	}
	return ""
}
