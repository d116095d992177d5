package template

import (
	"fmt"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// variations holds the templates whose formula depends on their parameters.
var variations = map[string]func(parameters) (string, error){
	"only_after": onlyAfter, "at_most": atMost, "budget": budget, "allowed_values": allowedValues,
	"only_during": onlyDuring, "stop_after_refusals": stopAfterRefusals, "confirmed": confirmed, "redact": redact,
}

// AddedIn2 lists the templates and parameters that semantics 1 does not have.
var AddedIn2 = strings.Fields("result within once every failed identical required at_once only_during stop_after_refusals confirmed no_leak redact")

func onlyAfter(p parameters) (string, error) {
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

func atMost(p parameters) (string, error) {
	if p.on("identical") {
		return p.fill("G(Call({tool}) -> Repeats({tool}{,per}) <= {calls})"), nil
	}
	return "", nil
}

func budget(p parameters) (string, error) {
	switch {
	case !p.has("failed") || p.given["failed"][0] == "counted":
		return "", nil
	case p.given["failed"][0] == "free":
		return p.fill("G(Call({tool}) -> Num({tool}, {field}) >= 0 & Spent({tool}, {field}{,per}) <= {limit})"), nil
	}
	return "", &ParameterError{"failed", fmt.Sprintf("failed is free or counted, not %q", p.given["failed"][0])}
}

func allowedValues(p parameters) (string, error) {
	if p.on("required") {
		return p.fill("G(Call({tool}) -> Given({tool}, {field}) & Subset({tool}, {field}, {values}))"), nil
	}
	return "", nil
}

// onlyDuring only checks its parameters, so that an error points at the one at fault.
func onlyDuring(p parameters) (string, error) {
	if err := predicate.ParseSchedule(p.given["when"][0]); err != nil {
		return "", &ParameterError{"when", err.Error()}
	}
	if _, err := predicate.ParseZone(p.given["zone"][0]); err != nil {
		return "", &ParameterError{"zone", err.Error()}
	}
	return "", nil
}

func stopAfterRefusals(p parameters) (string, error) {
	if p.has("per") {
		return p.fill("G(Call(*) -> Refusals({per}) < {refusals})"), nil
	}
	return "", nil
}

func confirmed(p parameters) (string, error) {
	text := `G(Call({tool}) -> (!In("") S In({pattern})) & CountSince(Call({tool}), In("")) <= 1`
	if p.has("mention") {
		text += " & Mentioned({tool}, {mention})"
	}
	return p.fill(text + ")"), nil
}

// redact gives what holds once the gate has done its work, and what is checked where it could not.
// The loader moves the parts about results and input to the assumption.
func redact(p parameters) (string, error) {
	kinds := p.given["in"]
	if kinds == nil {
		kinds = []string{"result"}
	}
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
