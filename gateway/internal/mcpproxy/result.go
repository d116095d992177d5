package mcpproxy

import (
	"cmp"
	"errors"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/schemas"
)

var resultKeys = []string{"content", "structuredContent", "isError", "resultType", "_meta"}

// returnEvent holds everything in a response that a model could be shown.
func returnEvent(tool string, response *message) (schemas.Event, error) {
	if failure := response.fields["error"]; failure != nil {
		delete(response.fields, "result")
		return schemas.Event{Error: allText(failure)}, nil
	}
	result, isObject := response.fields["result"].(object)
	switch {
	case !isObject:
		return schemas.Event{}, errors.New("the MCP server's result is not an object")
	case result["resultType"] == "task", result["task"] != nil && result["content"] == nil:
		return schemas.Event{}, errors.New("the MCP server started a task, whose result cannot be checked")
	}
	if err := exactKeys(result, resultKeys...); err != nil {
		return schemas.Event{}, err
	}
	if failed := result["isError"]; failed != nil && failed != false {
		return schemas.Event{Error: allText(visible(result))}, nil
	}

	opened, _ := gating.Unwrapped(result)
	read := meaning.Result{Tool: tool, Value: visible(opened)}
	if result["isError"] == false {
		read.Flag = meaning.Succeeded
	}
	ev := read.Event("")
	if ev.Error != "" {
		ev.Error = allText(read.Value)
	}
	return ev, nil
}

// redactedResult undoes visible, for content that the gate has redacted.
func redactedResult(original object, redacted any, failed bool) object {
	result := object{}
	if failed {
		result["isError"] = true
	}

	rest := redacted
	wasStructured := original["structuredContent"] != nil && !failed
	var blocks []any
	switch value := redacted.(type) {
	case object:
		// A tool's own key "_content" makes visible give a list.
		rest = nil
		if original["structuredContent"] != nil && within(original, "structuredContent")["_content"] == nil {
			rest = value["_content"]
			delete(value, "_content")
		}
		blocks = []any{textBlock(gating.Text(value))}
		if wasStructured {
			result["structuredContent"] = value
		}
	default:
		if wasStructured {
			var structured any
			structured, rest = splitStructured(original, redacted)
			result["structuredContent"], blocks = structured, []any{textBlock(gating.Text(structured))}
		}
	}

	parts, isList := rest.([]any)
	if !isList && rest != nil {
		parts = []any{rest}
	}
	for _, part := range parts {
		if block, _ := part.(object); block["type"] != nil {
			blocks = append(blocks, block)
		} else {
			blocks = append(blocks, textBlock(gating.Text(part)))
		}
	}
	result["content"] = append([]any{}, blocks...)
	return result
}

// splitStructured parts structured content that is no plain object from what visible put before it.
func splitStructured(original object, redacted any) (structured, rest any) {
	parts, isList := redacted.([]any)
	if !isList || len(parts) == 0 || reflect.DeepEqual(visible(original), original["structuredContent"]) {
		return redacted, nil
	}
	return parts[len(parts)-1], parts[:len(parts)-1]
}

// visible shapes a result as the tool's own value: its text, or its structured
// content with whatever else there is under the key "_content".
func visible(result object) any {
	blocks, isList := result["content"].([]any)
	structured := result["structuredContent"]
	var rest []any
	if !isList && result["content"] != nil {
		rest = append(rest, result["content"])
	}
	for _, block := range blocks {
		text, isText := textOf(block)
		if !isText {
			rest = append(rest, block)
			continue
		}
		value, _ := schemas.DecodeValue([]byte(text))
		if _, isObject := value.(object); isObject && structured == nil && len(blocks) == 1 {
			structured = value
		} else if structured == nil || !reflect.DeepEqual(value, structured) {
			rest = append(rest, text)
		}
	}
	for _, key := range slices.Sorted(maps.Keys(result)) {
		if !slices.Contains(resultKeys, key) {
			rest = append(rest, object{key: result[key]})
		}
	}
	fields, isObject := structured.(object)
	switch _, taken := fields["_content"]; {
	case structured == nil:
		return joined(rest)
	case len(rest) == 0:
		return structured
	case !isObject || taken:
		return append(rest, structured)
	}
	fields = maps.Clone(fields)
	fields["_content"] = joined(rest)
	return fields
}

func textOf(block any) (string, bool) {
	fields, _ := block.(object)
	text, isText := fields["text"].(string)
	for key := range fields {
		isText = isText && slices.Contains([]string{"type", "text", "annotations", "_meta"}, key)
	}
	return text, isText && fields["type"] == "text"
}

// joined returns one string if the parts are all text, and otherwise the parts.
func joined(parts []any) any {
	if slices.ContainsFunc(parts, func(part any) bool { _, isText := part.(string); return !isText }) {
		return parts
	}
	return leafText(parts)
}

func allText(value any) string { return cmp.Or(leafText(value), "error") }

func leafText(value any) string {
	var lines []string
	switch value := value.(type) {
	case object:
		// In the order of the keys, so that a pattern sees the same text every time.
		for _, key := range slices.Sorted(maps.Keys(value)) {
			lines = append(lines, key+": "+leafText(value[key]))
		}
	case []any:
		for _, item := range value {
			lines = append(lines, leafText(item))
		}
	default:
		return field.Text(value)
	}
	return strings.Join(lines, "\n")
}
