package gating

import (
	"maps"
	"reflect"
	"slices"

	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/schemas"
)

// Unwrapped opens the {"result": …} in which Python's MCP servers put a value that is no object, and drops the
// text blocks that repeat the value. A tool's own key "result" stays: the text then repeats the whole object.
func Unwrapped(result map[string]any) (opened map[string]any, wasWrapped bool) {
	structured, _ := result["structuredContent"].(map[string]any)
	inner, found := structured["result"]
	blocks, _ := result["content"].([]any)
	if !found || len(structured) != 1 || slices.ContainsFunc(blocks, func(block any) bool { return Repeats(block, structured) }) {
		return result, false
	}

	items, _ := inner.([]any)
	var rest []any
	for i, block := range blocks {
		if !Repeats(block, inner) && (i >= len(items) || !Repeats(block, items[i])) {
			rest = append(rest, block)
		}
	}
	if text, isText := inner.(string); isText {
		inner = meaning.ValueOf(text)
	}
	opened = maps.Clone(result)
	opened["content"], opened["structuredContent"] = rest, inner
	return opened, true
}

// Repeats reports that a block of an MCP result is only the text of a value.
func Repeats(block, value any) bool {
	fields, _ := block.(map[string]any)
	text, isText := fields["text"].(string)
	decoded, err := schemas.DecodeValue([]byte(text))
	return isText && fields["type"] == "text" && (value == text || err == nil && reflect.DeepEqual(decoded, value))
}
