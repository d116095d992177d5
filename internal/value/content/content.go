// Package content finds the structure in text that tools and frameworks write:
// JSON, Python literals and YAML. Values come back as [schemas.DecodeValue] gives them.
package content

import (
	"encoding/json"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/schemas"
)

// Literal reads text that is one JSON value or one Python literal. Text with a
// duplicate key is neither.
func Literal(text string) (any, bool) {
	if value, err := schemas.DecodeValue([]byte(text)); err == nil {
		return value, true
	}
	return python(text)
}

// maxYAMLItems bounds the lines and commas of YAML, whose parser takes about a kilobyte for each item.
const maxYAMLItems = 200_000

// Structured is [Literal], and also reads a YAML list or mapping.
func Structured(text string) (any, bool) {
	if value, ok := Literal(text); ok {
		return value, true
	}
	if strings.Count(text, ",")+strings.Count(text, "\n") > maxYAMLItems {
		return nil, false
	}
	var document yaml.Node
	if yaml.Unmarshal([]byte(text), &document) != nil || len(document.Content) != 1 || document.Content[0].Kind == yaml.ScalarNode {
		return nil, false
	}
	return FromYAML(document.Content[0])
}

// FromYAML converts a YAML node. It reports false for a duplicate key, and for
// nesting or aliases that would make the value too large.
func FromYAML(node *yaml.Node) (any, bool) {
	budget := 1_000_000
	return fromYAML(node, schemas.MaxNesting, &budget, false)
}

func fromYAML(node *yaml.Node, depth int, budget *int, aliased bool) (value any, ok bool) {
	if aliased {
		*budget -= len(node.Value)
	}
	if *budget--; depth < 0 || *budget < 0 {
		return nil, false
	}
	if node.Kind == yaml.AliasNode {
		return fromYAML(node.Alias, depth-1, budget, true)
	}
	items := make([]any, len(node.Content))
	for i, child := range node.Content {
		if items[i], ok = fromYAML(child, depth-1, budget, aliased); !ok {
			return nil, false
		}
	}
	switch node.Kind {
	case yaml.SequenceNode:
		return items, true
	case yaml.MappingNode:
		return object(items)
	}
	switch node.ShortTag() {
	case "!!null":
		return nil, true
	case "!!bool":
		return strings.EqualFold(node.Value, "true"), true
	case "!!int", "!!float":
		return number(node.Value), true
	}
	return node.Value, true
}

// number keeps a spelling that JSON does not have, such as 007 or .inf, as text.
func number(text string) any {
	if _, ok := decimal.Parse(text); ok && json.Valid([]byte(text)) {
		return json.Number(text)
	}
	return text
}

// object builds a mapping from alternating keys and values.
func object(items []any) (any, bool) {
	members := make(map[string]any, len(items)/2)
	for ; len(items) > 1; items = items[2:] {
		var key string
		switch k := items[0].(type) {
		case string:
			key = k
		case json.Number:
			key = string(k)
		case bool:
			key = strconv.FormatBool(k)
		case nil:
			key = "null"
		default:
			return nil, false
		}
		if _, repeated := members[key]; repeated {
			return nil, false
		}
		members[key] = items[1]
	}
	return members, true
}
