// Package template writes the formulas of the common shapes of rule.
package template

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/suggest"
)

// Template is a named shape of rule. It declares all its behaviour, and nothing else asks its name.
type Template struct {
	Name, Summary string
	// Since is the semantics number that brought the template.
	Since              int
	Required, Optional []string
	// Formula has {name} for each parameter, and {,name} for an optional last argument.
	Formula string

	// Escalates says that on_violation defaults to escalate.
	Escalates bool
	// Redacts says that the gate replaces what the parameter pattern matches, instead of refusing. See [RedactionSides].
	Redacts bool
	// KeyedByResultOf names the parameter whose tools may give the key of [Same] in their result, if one may.
	KeyedByResultOf string
	// RefusesNegatives says that the formula lets no negative amount into its total, so that other sessions can only use up its limit.
	RefusesNegatives bool
	// Pitfalls lists the mistakes that analysis looks for in a use of the template.
	Pitfalls []Pitfall

	// vary, if set, returns the formula for some parameters, or "" for the usual one.
	vary func(p parameters) (string, error)
	// wording, if set, returns the rule in plain words, or "" if its formula reads well enough.
	wording func(p parameters) string
}

// Pitfall is a way in which a template's use may mean less than its author thinks.
type Pitfall uint8

const (
	// AnyAnswer is a tool in after that answers yes or no, where result is not given.
	AnyAnswer Pitfall = iota + 1
	// AnyOfSeveral is several tools in after, where every is not given.
	AnyOfSeveral
	// OptionalField is a field that the tool's schema lets a call leave out, where required is not given.
	OptionalField
)

// Find returns the template of this name.
func Find(name string) (Template, error) {
	names := make([]string, len(All))
	for i, t := range All {
		names[i] = t.Name
		if t.Name == name {
			return t, nil
		}
	}
	return Template{}, fmt.Errorf("unknown template %q%s", name, suggest.Hint(name, names))
}

// Expand returns the formula for these parameters. Sets are the library's. Its errors are of type [*ParameterError].
func (t Template) Expand(given, sets map[string][]string) (string, error) {
	known, p := slices.Concat(t.Required, t.Optional), parameters{given, map[string]string{}, sets}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if !slices.Contains(known, name) {
			return "", &ParameterError{name, fmt.Sprintf("the template %s has no parameter %q%s", t.Name, name, suggest.Hint(name, known))}
		}
		text, err := write(Parameters[name].Type, given[name])
		if err != nil {
			return "", &ParameterError{name, fmt.Sprintf("%s: %v", name, err)}
		}
		p.written["{"+name+"}"], p.written["{,"+name+"}"] = text, ", "+text
	}
	for _, name := range t.Required {
		if given[name] == nil {
			return "", &ParameterError{name, fmt.Sprintf("the template %s needs %s under with; add %q", t.Name, strings.Join(t.Required, ", "), name)}
		}
	}
	if t.vary != nil {
		if varied, err := t.vary(p); varied != "" || err != nil {
			return varied, err
		}
	}
	return p.fill(t.Formula), nil
}

// Wording returns the rule in plain words, where its formula would not read as any, and else "".
// The parameters must be ones that [Template.Expand] accepts.
func (t Template) Wording(given, sets map[string][]string) string {
	if t.wording == nil {
		return ""
	}
	p := parameters{given, map[string]string{}, sets}
	for name, items := range given {
		p.written["{"+name+"}"], _ = write(Parameters[name].Type, items) // Expand has written them once.
	}
	return t.wording(p)
}
