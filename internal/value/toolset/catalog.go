package toolset

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/suggest"
	"github.com/proviso-agents/proviso/internal/text/textfile"
	"github.com/proviso-agents/proviso/internal/value/field"
)

// Tool is one tool and the JSON Schema of its arguments.
type Tool struct {
	Name        string         `json:"name"`
	Description string         `json:"description,omitempty"`
	Parameters  map[string]any `json:"parameters,omitempty"`
	// Output is the JSON Schema of its result, if it gives one.
	Output map[string]any `json:"-"`
}

// Catalog is the tools that exist.
type Catalog []Tool

// ParseCatalog reads an MCP tools/list reply, or OpenAI or Anthropic function schemas.
func ParseCatalog(data []byte) (Catalog, error) {
	data, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	var document any
	if err := json.Unmarshal(data, &document); err != nil {
		return nil, err
	}
	tools := collect(document)
	if len(tools) == 0 {
		return nil, errors.New("it describes no tool; give an MCP tools/list reply, or a JSON list of function schemas")
	}
	return tools, nil
}

func collect(document any) (tools Catalog) {
	switch value := document.(type) {
	case []any:
		for _, item := range value {
			tools = append(tools, collect(item)...)
		}
	case map[string]any:
		for _, wrapper := range []string{"result", "tools", "functions", "function"} {
			tools = append(tools, collect(value[wrapper])...)
		}
		if name, ok := value["name"].(string); ok && tools == nil {
			tool := Tool{Name: name}
			tool.Description, _ = value["description"].(string)
			for _, key := range []string{"inputSchema", "input_schema", "parameters"} {
				if schema, ok := value[key].(map[string]any); ok {
					tool.Parameters = schema
				}
			}
			for _, key := range []string{"outputSchema", "output_schema", "returns", "response", "responseJsonSchema"} {
				if schema, ok := value[key].(map[string]any); ok {
					tool.Output = schema
				}
			}
			tools = Catalog{tool}
		}
	}
	return tools
}

// Names lists the tools' names.
func (c Catalog) Names() []string {
	names := make([]string, len(c))
	for i, tool := range c {
		names[i] = tool.Name
	}
	return names
}

// Matching returns the tools in a set, or all if it is nil. An MCP server lists
// its tools without the prefix that a client gives them, so that is set aside.
func (c Catalog) Matching(set *Set) Catalog {
	return slices.DeleteFunc(slices.Clone(c), func(tool Tool) bool {
		name := Normalize(tool.Name)
		return set != nil && !set.Matches(name) && !set.Matches(mcpPrefix+name) &&
			!slices.ContainsFunc(set.Patterns, func(p string) bool { return Glob(Short(p), name) })
	})
}

// Lacks says which step of a path the tool's schema does not have, or returns "".
// Of a list of paths, it is enough to have one.
func (t Tool) Lacks(path field.Path) string {
	if slices.ContainsFunc(path.Each(), func(each field.Path) bool { return t.lacks(each) == "" }) {
		return ""
	}
	return t.lacks(path)
}

func (t Tool) lacks(path field.Path) string {
	schemas := t.alternatives(t.Parameters, 0)
	for _, step := range path.Steps() {
		var next []map[string]any
		known := map[string]any{}
		for _, schema := range schemas {
			properties, described := schema["properties"].(map[string]any)
			maps.Copy(known, properties)
			switch extra := schema["additionalProperties"] != nil && schema["additionalProperties"] != false || schema["patternProperties"] != nil; {
			case step == field.AnyStep:
				return ""
			case step == field.ItemStep && schema["items"] != nil:
				next = append(next, t.alternatives(schema["items"], 0)...)
			case step == field.ItemStep:
				next = append(next, schema)
			case properties[step] != nil:
				next = append(next, t.alternatives(properties[step], 0)...)
			case extra || !described && (schema["type"] == nil || schema["type"] == "object"):
				return "" // the schema leaves it open
			}
		}
		if schemas = next; next == nil {
			return fmt.Sprintf("%s has no argument %q there%s", t.Name, step, suggest.Hint(step, slices.Sorted(maps.Keys(known))))
		}
	}
	return ""
}

// alternatives resolves references within the tool's schema, and spreads unions.
func (t Tool) alternatives(value any, depth int) (schemas []map[string]any) {
	schema, _ := value.(map[string]any)
	if depth > 8 {
		return []map[string]any{{}}
	}
	if reference, ok := schema["$ref"].(string); ok {
		var target any = t.Parameters
		for _, key := range strings.Split(reference, "/")[1:] {
			object, _ := target.(map[string]any)
			target = object[key]
		}
		return t.alternatives(target, depth+1)
	}
	for _, union := range []string{"anyOf", "oneOf", "allOf"} {
		members, _ := schema[union].([]any)
		for _, member := range members {
			schemas = append(schemas, t.alternatives(member, depth+1)...)
		}
	}
	if schemas == nil || schema["properties"] != nil {
		schemas = append(schemas, schema)
	}
	return schemas
}

// Fields lists the paths of the tool's arguments, to a depth of four.
func (t Tool) Fields() []string {
	var paths []string
	var visit func(path string, schema any, depth int)
	visit = func(path string, schema any, depth int) {
		for _, alternative := range t.alternatives(schema, 0) {
			properties, _ := alternative["properties"].(map[string]any)
			for key, property := range properties {
				inner := strings.TrimPrefix(path+"."+key, ".")
				if paths = append(paths, inner); depth < 4 {
					visit(inner, property, depth+1)
				}
			}
			if items := alternative["items"]; items != nil && depth < 4 {
				visit(path+"[*]", items, depth+1)
			}
		}
	}
	visit("", t.Parameters, 1)
	slices.Sort(paths)
	return slices.Compact(paths)
}
