package field

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/schemas"
)

// Unreadable stands where a value exists but cannot be known.
type Unreadable struct{}

// Plain converts the outermost level of a Go value to the forms that JSON decodes to.
func Plain(value any) any {
	switch value.(type) {
	case nil, string, json.Number, bool, []any, map[string]any, Unreadable:
		return value
	}
	return marshalled(value)
}

func marshalled(value any) any {
	encoded, err := json.Marshal(value)
	if err == nil {
		value, err = schemas.DecodeValue(encoded)
	}
	if err != nil {
		return Unreadable{}
	}
	return value
}

// Copy returns a plain value that shares nothing with the original.
func Copy(value any) any { return copyTo(value, schemas.MaxNesting) }

func copyTo(value any, depth int) any {
	if depth < 0 {
		return Unreadable{}
	}
	switch value := Plain(value); container := value.(type) {
	case []any:
		list := make([]any, len(container))
		for i, item := range container {
			list[i] = copyTo(item, depth-1)
		}
		return list
	case map[string]any:
		object := make(map[string]any, len(container))
		for key, member := range container {
			object[key] = copyTo(member, depth-1)
		}
		return object
	default:
		return value
	}
}

// Number reads a number, or a string that spells one.
func Number(value any) (decimal.Number, bool) {
	switch value := value.(type) {
	case json.Number:
		return decimal.Parse(string(value))
	case string:
		return decimal.Parse(strings.TrimSpace(value))
	}
	return decimal.Number{}, false
}

// Text returns a plain value as text. A list or an object reads like compact
// JSON with sorted keys, but the strings in it are not escaped.
func Text(value any) string {
	switch value := value.(type) {
	case string:
		return value
	case json.Number:
		return string(value)
	case bool:
		return strconv.FormatBool(value)
	}
	return string(appendText(nil, value))
}

func appendText(out []byte, value any) []byte {
	switch value := Plain(value).(type) {
	case string:
		return append(append(append(out, '"'), value...), '"')
	case json.Number, bool:
		return append(out, Text(value)...)
	case []any:
		out = append(out, '[')
		for i, item := range value {
			out = appendText(append(out, ","[:min(i, 1)]...), item)
		}
		return append(out, ']')
	case map[string]any:
		out = append(out, '{')
		for i, key := range slices.Sorted(maps.Keys(value)) {
			out = appendText(append(appendText(append(out, ","[:min(i, 1)]...), key), ':'), value[key])
		}
		return append(out, '}')
	}
	return append(out, "null"...)
}

// Key returns the text by which a string, number or Boolean identifies
// something: 7, 7.0 and "7" give the same.
func Key(value any) (string, bool) {
	switch value := value.(type) {
	case string:
		return value, true
	case bool:
		return strconv.FormatBool(value), true
	case json.Number:
		if !strings.ContainsAny(string(value), ".eE-") {
			return string(value), true
		}
		n, ok := decimal.Parse(string(value))
		return n.String(), ok
	}
	return "", false
}

// Equal compares two values. A number equals any spelling of itself, but two
// strings must be the same text: "1.10" and "1.1" may be different ids.
func Equal(a, b any) bool {
	a, b = Plain(a), Plain(b)
	_, numberA := a.(json.Number)
	if _, numberB := b.(json.Number); numberA || numberB {
		x, okA := Number(a)
		y, okB := Number(b)
		return okA && okB && x.Equal(y)
	}
	switch a := a.(type) {
	case []any:
		list, ok := b.([]any)
		return ok && slices.EqualFunc(a, list, Equal)
	case map[string]any:
		object, ok := b.(map[string]any)
		return ok && maps.EqualFunc(a, object, Equal)
	case nil:
		return b == nil
	}
	x, okA := Key(a)
	y, okB := Key(b)
	return okA && okB && x == y
}

// Ambiguous reports whether the path passes through a key that has a twin in
// another case. A tool that folds case, as Go's encoding/json does, may read
// the twin instead.
func (p Path) Ambiguous(value any) bool {
	return slices.ContainsFunc(p.Each(), func(each Path) bool { return twinned(value, each.steps) })
}

func twinned(value any, steps []step) bool {
	if len(steps) == 0 {
		return false
	}
	if steps[0].kind != stepKey {
		return len(steps) > 1 && HasTwins(value)
	}
	object, _ := Plain(value).(map[string]any)
	member, ok := object[steps[0].key]
	if !ok {
		return false
	}
	for key := range object {
		if key != steps[0].key && strings.EqualFold(key, steps[0].key) {
			return true
		}
	}
	return twinned(member, steps[1:])
}

// HasTwins reports whether any object within a value has two keys that differ only in case.
func HasTwins(value any) bool {
	switch container := Plain(value).(type) {
	case []any:
		return slices.ContainsFunc(container, HasTwins)
	case map[string]any:
		var folded map[string]bool
		for key, member := range container {
			if lower, changed := fold(key); changed && len(container) > 1 {
				if _, taken := container[lower]; taken || folded[lower] {
					return true
				}
				if folded == nil {
					folded = map[string]bool{}
				}
				folded[lower] = true
			}
			switch member.(type) {
			case string, json.Number, bool:
			default:
				if HasTwins(member) {
					return true
				}
			}
		}
	}
	return false
}

func fold(key string) (lower string, changed bool) {
	for i := range len(key) {
		if c := key[i]; c >= 0x80 || 'A' <= c && c <= 'Z' {
			lower = strings.Map(func(r rune) rune { return unicode.ToLower(unicode.ToUpper(r)) }, key)
			return lower, lower != key
		}
	}
	return key, false
}
