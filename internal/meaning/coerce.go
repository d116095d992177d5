package meaning

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/big"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/lazy"
	"github.com/proviso-agents/proviso/schemas"
)

// Coerce returns arguments as a server reads them, given the tool's decoded JSON Schema: "yes" and 1 as true,
// a number or JSON in a string as its value. An argument that fits its type in no known way is left
// out, and cause then names it: the call is partial. Coerce does not change args, and a nil schema changes nothing.
func Coerce(schema, args map[string]any) (coerced map[string]any, cause string) {
	if schema == nil || args == nil {
		return args, ""
	}
	c := &coercion{root: schema}
	shapes := c.shapesOf(schema, 0)
	coerced = maps.Clone(args)
	for _, key := range slices.Sorted(maps.Keys(args)) {
		value, fits := c.read(c.memberShapes(shapes, key), args[key])
		coerced[key] = value
		if !fits {
			delete(coerced, key)
			cause = fmt.Sprintf("its argument %.60q is not of the type that the tool's schema gives", key)
		}
	}
	return coerced, cause
}

// Coerced returns the call with its arguments as [Coerce] reads them.
func (c Call) Coerced(schema map[string]any) Call {
	args, cause := Coerce(schema, c.Args)
	c.Args = args
	if cause != "" {
		c.Partial, c.Cause = true, cause
	}
	return c
}

type coercion struct {
	root map[string]any
	// references counts those followed for one value, since a schema may refer to itself.
	references int
}

// shapesOf returns the alternatives that a schema allows, with references followed. A nil one allows anything.
func (c *coercion) shapesOf(value any, depth int) (shapes []map[string]any) {
	const deepest, mostReferences = 16, 256
	if depth == 0 {
		c.references = 0
	}
	schema, _ := value.(map[string]any)
	if depth > deepest || c.references > mostReferences {
		return nil
	}
	if reference, refers := schema["$ref"].(string); refers {
		c.references++
		var target any = c.root
		for _, step := range strings.Split(reference, "/")[1:] {
			object, _ := target.(map[string]any)
			target = object[strings.NewReplacer("~1", "/", "~0", "~").Replace(step)]
		}
		shapes = c.shapesOf(target, depth+1)
	}
	for _, keyword := range []string{"anyOf", "oneOf", "allOf"} {
		alternatives, _ := schema[keyword].([]any)
		for _, alternative := range alternatives {
			shapes = append(shapes, c.shapesOf(alternative, depth+1)...)
		}
	}
	if shapes == nil || first(schema, "type", "properties") != nil {
		shapes = append(shapes, schema)
	}
	return shapes
}

func (c *coercion) memberShapes(shapes []map[string]any, key string) (members []map[string]any) {
	for _, shape := range shapes {
		properties, _ := shape["properties"].(map[string]any)
		member, declared := properties[key]
		if !declared {
			member = shape["additionalProperties"]
		}
		if _, isSchema := member.(map[string]any); isSchema {
			members = append(members, c.shapesOf(member, 0)...)
		}
	}
	return members
}

func (c *coercion) itemShapes(shapes []map[string]any, i int) (items []map[string]any) {
	for _, shape := range shapes {
		item := shape["items"]
		if leading, _ := shape["prefixItems"].([]any); i < len(leading) {
			item = leading[i]
		}
		if item != nil {
			items = append(items, c.shapesOf(item, 0)...)
		}
	}
	return items
}

// typesOf returns the types that some shape allows, or nil if any is allowed.
func typesOf(shapes []map[string]any) map[string]bool {
	var types map[string]bool
	for _, shape := range shapes {
		names, isList := shape["type"].([]any)
		switch {
		case isList:
		case shape["type"] != nil:
			names = []any{shape["type"]}
		case shape["properties"] != nil:
			names = []any{"object"}
		default:
			return nil
		}
		if types == nil {
			types = map[string]bool{}
		}
		for _, name := range names {
			types[strings.Replace(strings.ToLower(describe(name)), "integer", "number", 1)] = true
		}
	}
	return types
}

var (
	trueWords, falseWords = setOf("true t yes y on 1"), setOf("false f no n off 0")
	// looseNumber is a number as Python reads one from a string.
	looseNumber = lazy.Regexp(`^(?:\+|(-))?0*(\d+(?:\.\d+)?(?:[eE][+-]?\d{1,3})?)$`)
)

func (c *coercion) read(shapes []map[string]any, value any) (read any, fits bool) {
	types := typesOf(shapes)
	if types == nil {
		return value, true
	}
	switch value := value.(type) {
	case string:
		return c.readText(shapes, types, value)
	case json.Number:
		return readNumber(types, value)
	case bool:
		if !types["boolean"] && types["number"] {
			return map[bool]json.Number{false: "0", true: "1"}[value], true
		}
		return value, types["boolean"]
	case []any:
		items := make([]any, len(value))
		for i, item := range value {
			items[i], fits = c.read(c.itemShapes(shapes, i), item)
			if !fits {
				return nil, false
			}
		}
		return items, types["array"]
	case map[string]any:
		object := make(map[string]any, len(value))
		for key, member := range value {
			object[key], fits = c.read(c.memberShapes(shapes, key), member)
			if !fits {
				return nil, false
			}
		}
		return object, types["object"]
	}
	return value, true // Models send null for an argument that they leave out.
}

func (c *coercion) readText(shapes []map[string]any, types map[string]bool, text string) (read any, fits bool) {
	word := strings.ToLower(strings.TrimSpace(text))
	if hasPrefix(word, "{", "[") && (types["object"] || types["array"]) {
		// Where a string is allowed too, one server parses it and another does not.
		value, err := schemas.DecodeValue([]byte(text))
		if err != nil || types["string"] {
			return text, types["string"] && !json.Valid([]byte(text))
		}
		return c.read(shapes, value)
	}
	switch number := looseNumber().FindStringSubmatch(strings.ReplaceAll(word, "_", "")); {
	case types["string"]:
		return text, true
	case types["number"] && number != nil:
		return json.Number(number[1] + number[2]), true
	case types["boolean"] && (trueWords[word] || falseWords[word]):
		return trueWords[word], true
	}
	return nil, types["null"] && word == "null"
}

func readNumber(types map[string]bool, number json.Number) (read any, fits bool) {
	if types["number"] {
		return number, true
	}
	if types["boolean"] {
		value, _, err := big.ParseFloat(string(number), 10, 64, big.ToNearestEven)
		return err == nil && value.Sign() != 0, err == nil && (value.Sign() == 0 || value.Cmp(big.NewFloat(1)) == 0)
	}
	return string(number), types["string"]
}
