package toolset

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/field"
)

var statusName = regexp.MustCompile(`(?i)(?:status|state|decision|verdict|outcome)$`)

// Verdict returns a field by which the tool's result says yes or no, and a value for yes, as YAML.
// It returns "" if the schema shows no Boolean and no status.
func (t Tool) Verdict() (path, value string) {
	result := Tool{Parameters: t.Output} // References are to the result's own schema.
	if value = result.yes(t.Output, ""); value != "" {
		return `"**"`, value
	}
	return result.verdictWithin(t.Output, 0)
}

func (t Tool) verdictWithin(schema any, depth int) (path, value string) {
	properties := map[string]any{}
	for _, alternative := range t.alternatives(schema, 0) {
		described, _ := alternative["properties"].(map[string]any)
		maps.Copy(properties, described)
	}
	names := slices.Sorted(maps.Keys(properties))
	for _, name := range names {
		if value = t.yes(properties[name], name); value != "" {
			return name, value
		}
	}
	for i := 0; i < len(names) && depth < 2; i++ {
		if path, value = t.verdictWithin(properties[names[i]], depth+1); path != "" {
			return names[i] + "." + path, value
		}
	}
	return "", ""
}

func (t Tool) yes(schema any, name string) string {
	for _, alternative := range t.alternatives(schema, 0) {
		choices, _ := alternative["enum"].([]any)
		switch status := name == "" || name == "result" || statusName.MatchString(name); {
		case strings.Contains(strings.ToLower(fmt.Sprint(alternative["type"])), "boolean"):
			return "true"
		case status && len(choices) > 0:
			return field.Text(field.Plain(choices[0]))
		case statusName.MatchString(name):
			return "ok"
		}
	}
	return ""
}

// Optional reports that the tool's schema has the field, and lets a call leave it out.
func (t Tool) Optional(path field.Path) bool {
	schemas := t.alternatives(t.Parameters, 0)
	for _, key := range path.Keys() {
		var next []map[string]any
		for _, schema := range schemas {
			properties, _ := schema["properties"].(map[string]any)
			if properties[key] == nil {
				continue
			}
			if required, _ := schema["required"].([]any); !slices.Contains(required, any(key)) {
				return t.Lacks(path) == ""
			}
			next = append(next, t.alternatives(properties[key], 0)...)
		}
		schemas = next
	}
	return false
}
