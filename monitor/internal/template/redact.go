package template

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/monitor/internal/formula"
)

var redact = Template{
	Name:     "redact",
	Since:    2,
	Summary:  "each match of an RE2 pattern is replaced, `in` result (the default), input or output",
	Required: []string{"pattern"},
	Optional: []string{"tool", "in"},
	Redacts:  true,
	vary:     varyRedact,
}

// varyRedact gives what holds once the gate has done its work, and what is checked where it could not.
// It has one conjunct for each place, in order, which [RedactionSides] relies on.
func varyRedact(p parameters) (string, error) {
	kinds := redactedPlaces(p.given)
	if !p.has("tool") {
		p.written["{tool}"] = "*"
	} else if !slices.Contains(kinds, "result") {
		return "", &ParameterError{"tool", "tool says whose results are redacted; add result to in, or remove tool"}
	}
	var parts []string
	for _, kind := range kinds {
		part := map[string]string{"result": "G !OutHas({tool}, {pattern})", "input": "G !In({pattern})", "output": "G !Said({pattern})"}[kind]
		if part == "" {
			return "", &ParameterError{"in", fmt.Sprintf("in lists result, input or output, not %q", kind)}
		}
		parts = append(parts, p.fill(part))
	}
	return strings.Join(parts, " & "), nil
}

func redactedPlaces(given map[string][]string) []string {
	if given["in"] == nil {
		return []string{"result"}
	}
	return given["in"]
}

// RedactionSides splits the formula of a template that redacts. What the agent has no say in becomes
// the assumption: a secret that an observed result or input holds leaves the contract idle, and one
// in an output fails it. The assumption is "" if there is none.
func RedactionSides(expanded *formula.Formula, given map[string][]string) (assumption, guarantee string) {
	var assumed, guaranteed []string
	places := redactedPlaces(given)
	expanded.Walk(func(f *formula.Formula) {
		if !f.Leaf() {
			return
		}
		if places[0] == "output" {
			guaranteed = append(guaranteed, "G !"+f.Text)
		} else {
			assumed = append(assumed, "G !"+f.Text)
		}
		places = places[1:]
	})
	return strings.Join(assumed, " & "), cmp.Or(strings.Join(guaranteed, " & "), "true")
}
