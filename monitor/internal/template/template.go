// Package template writes the formulas of the common shapes of rule.
package template

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/suggest"
	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
)

// Type says what a parameter holds.
type Type string

// The types. Tools, Field and Values take one item or a list.
const (
	Tools    Type = "tools"
	Field    Type = "field"
	Number   Type = "number"
	Duration Type = "duration"
	Pattern  Type = "pattern"
	Values   Type = "values"
	Switch   Type = "switch"
	Word     Type = "word"
	// Result is a mapping of fields to values, given here as a field and a value in turn.
	Result Type = "result"
)

// Types gives each parameter's type; a name means the same in every template.
var Types = map[string]Type{
	"tool": Tools, "after": Tools, "by": Tools, "field": Field, "same": Field,
	"calls": Number, "limit": Number, "min": Number, "max": Number, "per": Duration, "wait": Duration,
	"pattern": Pattern, "values": Values, "folders": Values, "permission": Values,
	"result": Result, "within": Duration, "once": Switch, "every": Switch, "failed": Word, "identical": Switch, "required": Switch,
	"when": Word, "zone": Word, "refusals": Number, "mention": Field, "from": Tools, "in": Values,
}

// Template is a named shape of rule.
type Template struct {
	Name, Summary      string
	Required, Optional []string
	// Formula has {name} for each parameter, and {,name} for an optional last argument.
	Formula string
	// Escalates says that on_violation defaults to escalate.
	Escalates bool
	// vary, if set, returns the formula for some parameters, or "" for the usual one.
	vary func(p parameters) (string, error)
}

func define(name, required, optional, formula, summary string) Template {
	return Template{name, summary, strings.Fields(required), strings.Fields(optional), formula, name == "approval_above", variations[name]}
}

// All lists the templates. The parameter `same` runs the rule once for each value of that argument.
var All = []Template{
	define("only_after", "tool after", "same result within once every", "G(Call({tool}) -> O Ok({after}))",
		"tool is called only after `after` has succeeded; `result` gives fields that its latest answer must have, `within` its greatest age, "+
			"`once: true` lets each answer pay for one call, and `every: true` needs each tool listed"),
	define("never_after", "tool after", "same", "G(Call({tool}) -> !Y O Call({after}))", "tool is never called once `after` has been called"),
	define("never_after_result", "tool pattern", "", "G(Call({tool}) -> H !OutHas(*, {pattern}))", "tool is never called once a result has matched an RE2 pattern"),
	define("followed_by", "tool by", "same", "G(Call({tool}) -> X F Call({by}))", "each call of tool is followed, before the session ends, by a call of `by`"),
	define("at_most", "tool calls", "per same identical", "G(Call({tool}) -> Cnt({tool}{,per}) <= {calls})", "tool is called at most `calls` times, in the session or `per` some time; `identical: true` counts only calls with the same arguments"),
	define("cool_down", "tool wait", "same", "G(Call({tool}) -> Cnt({tool}, {wait}) <= 1)", "calls of tool are at least `wait` apart"),
	define("approval_above", "tool field limit", "", "G(Call({tool}) -> Num({tool}, {field}) >= 0 & Num({tool}, {field}) <= {limit})", "a person approves a call whose field is above `limit`, or negative"),
	define("budget", "tool field limit", "per same failed", "G(Call({tool}) -> Num({tool}, {field}) >= 0 & Sum({tool}, {field}{,per}) <= {limit})", "the field totals at most `limit`, and is never negative; with `failed: free` a call that fails spends nothing"),
	define("in_range", "tool field min max", "", "G(Call({tool}) -> Num({tool}, {field}) >= {min} & Num({tool}, {field}) <= {max})", "the field is a number from `min` to `max`"),
	define("allowed_values", "tool field values", "required", "G(Call({tool}) -> Subset({tool}, {field}, {values}))", "the field holds only these values; `required: true` refuses a call without it"),
	define("never_matches", "tool field pattern", "", "G(!ArgHas({tool}, {field}, {pattern}))", "the field never matches an RE2 pattern"),
	define("within_folders", "tool folders", "", "G(Call({tool}) -> Path({tool}, {folders}))", "the call's file paths lie within these folders"),
	define("needs_permission", "tool permission", "", "G(Call({tool}) -> Perm({permission}))", "tool is called only while a permission is held"),
	define("no_untrusted_target", "tool field", "", "G(!Untrusted(arg({tool}, {field})))", "the field never holds a value that only an untrusted result named"),
	define("never", "tool", "", "G(!Call({tool}))", "tool is never called"),
	define("at_once", "tool calls", "same", "G(Call({tool}) -> Open({tool}) <= {calls})", "at most `calls` calls of tool are in flight"),
	define("only_during", "tool when zone", "", "G(Call({tool}) -> During({when}, {zone}))", "tool is called only `when`, such as Mon-Fri 09:00-17:00, in a time `zone`"),
	define("stop_after_refusals", "refusals", "per", "G(Call(*) -> Refusals < {refusals})", "once so many calls have been refused, every call is"),
	define("confirmed", "tool pattern", "mention", "",
		"the user's latest input matches an RE2 pattern, and pays for one call; the model had just named the field in `mention`"),
	define("no_leak", "from field tool", "", "G(!Leaks(result({from}, {field}), arg({tool})))", "what `from` returned in the field reaches no argument of tool"),
	define("redact", "pattern", "tool in", "", "each match of an RE2 pattern is replaced, `in` result (the default), input or output"),
}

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

// ParameterError is a fault in one parameter.
type ParameterError struct{ Name, Message string }

func (e *ParameterError) Error() string { return e.Message }

var placeholder = regexp.MustCompile(`\{,?\w+\}`)

// Expand returns the formula for these parameters. Sets are the library's. Its errors are of type [*ParameterError].
func (t Template) Expand(given, sets map[string][]string) (string, error) {
	known, p := slices.Concat(t.Required, t.Optional), parameters{given, map[string]string{}, sets}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if !slices.Contains(known, name) {
			return "", &ParameterError{name, fmt.Sprintf("the template %s has no parameter %q%s", t.Name, name, suggest.Hint(name, known))}
		}
		text, err := write(Types[name], given[name])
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

// parameters are as they were given, and as they are written in a formula.
type parameters struct {
	given   map[string][]string
	written map[string]string
	sets    map[string][]string
}

func (p parameters) fill(text string) string {
	return placeholder.ReplaceAllStringFunc(text, func(name string) string { return p.written[name] })
}

func (p parameters) has(name string) bool { return p.given[name] != nil }

func (p parameters) on(name string) bool { return p.written["{"+name+"}"] == "true" }

func write(t Type, items []string) (string, error) {
	if len(items) == 0 || len(items) > 1 && t != Tools && t != Values && t != Field && t != Result {
		return "", fmt.Errorf("expected one %s", t)
	}
	switch t {
	case Number:
		if _, ok := decimal.Parse(items[0]); !ok {
			return "", fmt.Errorf("%q is not a number; write it like 500 or 0.25", items[0])
		}
		return strings.TrimPrefix(items[0], "+"), nil
	case Duration:
		if n, ok := formula.Seconds(items[0]); !ok || n.Sign() <= 0 {
			return "", fmt.Errorf("%q is not a duration; write it like 60s, 5m, 2h or 1d", items[0])
		}
		return items[0], nil
	case Field:
		if _, err := field.Parse(items[0]); err != nil {
			return "", err
		}
	case Switch:
		if word := strings.ToLower(items[0]); word == "true" || word == "false" {
			return word, nil
		}
		return "", fmt.Errorf("%q is neither true nor false", items[0])
	case Result:
		if len(items)%2 != 0 {
			return "", errors.New("expected fields and their values, as in {eligible: true}")
		}
	case Pattern, Tools, Values, Word:
	}
	arguments := make([]string, len(items))
	for i, item := range items {
		var ok bool
		arguments[i], ok = Argument(item, t != Pattern && t != Word)
		if !ok {
			return "", fmt.Errorf("%q cannot be written in a formula; put it in a named set", item)
		}
	}
	if len(items) == 1 && t != Values {
		return arguments[0], nil
	}
	return "[" + strings.Join(arguments, ", ") + "]", nil
}

// Argument spells text as one argument of a formula, in quotes unless it may
// be bare. It reports false if no spelling reads back as the same text.
func Argument(text string, bare bool) (string, bool) {
	for i, spelling := range []string{text, `"` + text + `"`, `'` + text + `'`} {
		if t, err := formula.ParseTerm(spelling); err == nil && t.Text == text && (t.Shape == formula.Word && bare || t.Shape == formula.Quoted && i > 0) {
			return spelling, true
		}
	}
	return "", false
}
