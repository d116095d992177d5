package template

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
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

// Parameter is a key under with. Its name means the same in every template.
type Parameter struct {
	Type Type
	// Since is the semantics number that brought the parameter.
	Since int
}

// Same is the parameter that runs a rule once for each value of an argument.
const Same = "same"

// Parameters holds every parameter by name.
var Parameters = map[string]Parameter{
	"tool":       {Tools, 1},
	"after":      {Tools, 1},
	"by":         {Tools, 1},
	"field":      {Field, 1},
	Same:         {Field, 1},
	"calls":      {Number, 1},
	"limit":      {Number, 1},
	"min":        {Number, 1},
	"max":        {Number, 1},
	"per":        {Duration, 1},
	"wait":       {Duration, 1},
	"pattern":    {Pattern, 1},
	"values":     {Values, 1},
	"folders":    {Values, 1},
	"permission": {Values, 1},
	"result":     {Result, 2},
	"within":     {Duration, 2},
	"once":       {Switch, 2},
	"every":      {Switch, 2},
	"failed":     {Word, 2},
	"identical":  {Switch, 2},
	"required":   {Switch, 2},
	"when":       {Word, 2},
	"zone":       {Word, 2},
	"refusals":   {Number, 2},
	"mention":    {Field, 2},
	"from":       {Tools, 2},
	"in":         {Values, 2},
}

// ParameterError is a fault in one parameter.
type ParameterError struct{ Name, Message string }

func (e *ParameterError) Error() string { return e.Message }

// parameters are as they were given, and as they are written in a formula.
type parameters struct {
	given   map[string][]string
	written map[string]string
	sets    map[string][]string
}

var placeholder = regexp.MustCompile(`\{,?\w+\}`)

func (p parameters) fill(text string) string {
	return placeholder.ReplaceAllStringFunc(text, func(name string) string { return p.written[name] })
}

func (p parameters) has(name string) bool { return p.given[name] != nil }

func (p parameters) on(name string) bool { return p.written["{"+name+"}"] == "true" }

// eachTool spells each tool of a parameter on its own, those of a named set included.
func (p parameters) eachTool(name string) (tools []string) {
	for _, item := range p.given[name] {
		members, isSet := p.sets[strings.TrimPrefix(item, "$")]
		if len(members) == 0 || !isSet {
			spelling, _ := Argument(item, true) // It has been written once already.
			tools = append(tools, spelling)
		}
		for _, member := range members {
			spelling, _ := Argument(member, false) // One that cannot be spelled leaves a formula that does not parse.
			tools = append(tools, spelling)
		}
	}
	return tools
}

// names lists a parameter's items, with those of a set in place of its name.
func (p parameters) names(parameter, conjunction string) string {
	var names []string
	for _, item := range p.given[parameter] {
		if members := p.sets[strings.TrimPrefix(item, "$")]; len(members) > 0 {
			names = append(names, members...)
		} else {
			names = append(names, item)
		}
	}
	return predicate.Series(names, conjunction)
}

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
