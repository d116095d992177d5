package template

import (
	"fmt"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

var onlyAfter = Template{
	Name:  "only_after",
	Since: 1,
	Summary: "tool is called only after `after` has succeeded; `result` gives fields that its latest answer must have, `within` its greatest age, " +
		"`once: true` lets each answer pay for one call, and `every: true` needs each tool listed",
	Required:        []string{"tool", "after"},
	Optional:        []string{"same", "result", "within", "once", "every"},
	Formula:         "G(Call({tool}) -> O Ok({after}))",
	KeyedByResultOf: "after",
	Pitfalls:        []Pitfall{AnyAnswer, AnyOfSeveral},
	vary:            varyOnlyAfter,
	wording:         wordOnlyAfter,
}

func varyOnlyAfter(p parameters) (string, error) {
	if !slices.ContainsFunc([]string{"result", "within", "once", "every"}, p.has) {
		return "", nil
	}
	needed := []string{p.fill("{after}")}
	if p.on("every") {
		needed = p.eachTool("after")
	}
	var conditions []string
	for _, after := range needed {
		success, err := p.success(after)
		if err != nil {
			return "", err
		}
		conditions = append(conditions, p.paidFor(after, success)...)
	}
	return p.fill("G(Call({tool}) -> ") + strings.Join(conditions, " & ") + ")", nil
}

// success is the condition on a return that lets a call go ahead.
func (p parameters) success(after string) (string, error) {
	var fields []string
	values := map[string][]string{}
	for pair := range slices.Chunk(p.given["result"], 2) {
		path, err := write(Field, pair[:1])
		if err != nil {
			return "", &ParameterError{"result", "result: " + err.Error()}
		}
		if values[path] == nil {
			fields = append(fields, path)
		}
		value, _ := Argument(pair[1], false) // It has been written once already.
		values[path] = append(values[path], value)
	}
	condition := fmt.Sprintf("Ok(%s) & Answers(%[1]s)", after)
	for _, path := range fields {
		condition += fmt.Sprintf(" & OutIs(%s, %s, [%s])", after, path, strings.Join(values[path], ", "))
	}
	return condition, nil
}

// paidFor returns what a call needs of the returns of one tool.
func (p parameters) paidFor(after, success string) []string {
	latest := fmt.Sprintf("(!Answers(%s) S (%s))", after, success)
	switch {
	case p.on("once"):
		return []string{latest, fmt.Sprintf("Unspent(%s, Call(%s), Answers(%s) & !(%[1]s)%[4]s) >= 1", success, p.fill("{tool}"), after, p.fill("{,within}"))}
	case p.has("within"):
		return []string{latest, fmt.Sprintf("Since(%s) <= %s", success, p.fill("{within}"))}
	case p.has("result"):
		return []string{latest}
	}
	return []string{"O(" + success + ")"}
}

func wordOnlyAfter(p parameters) string {
	if !slices.ContainsFunc([]string{"result", "within", "once"}, p.has) {
		return ""
	}
	after := p.names("after", "or")
	if p.on("every") {
		after = "each of " + p.names("after", "and")
	}
	text := fmt.Sprintf("whenever %s is called, the latest answer of %s is a success", p.names("tool", "or"), after)

	var fields []string
	values := map[string][]string{}
	for pair := range slices.Chunk(p.given["result"], 2) {
		if values[pair[0]] == nil {
			fields = append(fields, pair[0])
		}
		values[pair[0]] = append(values[pair[0]], pair[1])
	}
	for i, name := range fields {
		fields[i] = name + " is " + predicate.Series(values[name], "or")
	}
	if fields != nil {
		text += " in which " + predicate.Series(fields, "and")
	}

	if p.has("within") {
		text += ", at most " + p.given["within"][0] + " old"
	}
	if p.on("once") {
		text += "; each such answer pays for one call"
	}
	return text
}
