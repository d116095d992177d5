package template

import (
	"fmt"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// Wording returns a template's rule in plain words, where its formula would not read as any. It returns "" for the others.
func Wording(name string, given, sets map[string][]string) string {
	p := parameters{given, map[string]string{}, sets}
	for parameter, items := range given {
		p.written["{"+parameter+"}"], _ = write(Types[parameter], items) // The library has loaded.
	}
	switch {
	case name == "only_after" && slices.ContainsFunc([]string{"result", "within", "once"}, p.has):
		return p.onlyAfterInWords()
	case name == "confirmed":
		text := fmt.Sprintf(`each call of %s needs a confirmation of its own: the user's latest input must match "%s"`, p.names("tool", "or"), given["pattern"][0])
		if p.has("mention") {
			text += ", just after the model has named the " + p.names("mention", "and")
		}
		return text
	}
	return ""
}

func (p parameters) onlyAfterInWords() string {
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
