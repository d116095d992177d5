package draft

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/lazy"
	"github.com/proviso-agents/proviso/internal/text/suggest"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/analysis"
	"github.com/proviso-agents/proviso/offline/internal/compose"
)

// lifted is a template that the model has filled, with placeholders for tools and fields.
type lifted struct {
	Sentence    int            `json:"sentence"`
	Template    string         `json:"template"`
	With        map[string]any `json:"with"`
	OnViolation string         `json:"on_violation"`
}

// ground replaces the placeholders by the tools and fields that they stand for.
func (l lifted) ground(sentence Sentence, tools toolset.Catalog) (compose.Entry, error) {
	entry := compose.Entry{Description: sentence.Text, Origin: sentence.Text, Template: l.Template, With: map[string][]string{}, OnViolation: l.OnViolation}
	template, err := analysis.FindTemplate(l.Template)
	if err != nil {
		return entry, err
	}
	for name, value := range l.With {
		if wanted, isMapping := value.(map[string]any); isMapping && template.Types[name] == "result" {
			entry.With[name] = fieldsAndValues(wanted)
			continue
		}
		for _, leaf := range field.Leaves(value, nil) {
			entry.With[name] = append(entry.With[name], field.Text(leaf))
		}
	}
	names := slices.Sorted(maps.Keys(entry.With))
	named := map[string]toolset.Catalog{}
	for _, name := range slices.DeleteFunc(slices.Clone(names), func(name string) bool { return template.Types[name] != "tools" }) {
		for i, placeholder := range entry.With[name] {
			tool, err := resolve(placeholder, "tool", tools.Names())
			if err != nil {
				return entry, err
			}
			entry.With[name][i], named[name] = tool, append(named[name], tools[slices.Index(tools.Names(), tool)])
		}
	}
	// A field is the tool's, and `same` belongs to every tool that the rule names.
	named["field"], named["same"] = named["tool"], slices.Concat(named["tool"], named["after"], named["by"])
	named["mention"] = named["tool"]
	for _, name := range []string{"field", "same", "mention"} {
		if name == "field" && named["from"] != nil { // It is a field of a result, which the schemas do not describe.
			for i, placeholder := range entry.With[name] {
				entry.With[name][i] = strings.Trim(placeholder, "<>")
			}
			continue
		}
		for i, placeholder := range entry.With[name] {
			var err error
			entry.With[name][i], err = resolveField(placeholder, named[name])
			if err != nil {
				return entry, err
			}
		}
	}
	entry.ID = "rule"
	_, err = entry.Compile()
	entry.ID = strings.Join(entry.With["tool"], "-") + "-" + strings.ReplaceAll(l.Template, "_", "-")
	return entry, err
}

func resolveField(placeholder string, owners toolset.Catalog) (path string, err error) {
	for _, tool := range owners {
		found, err := resolve(placeholder, "field of "+tool.Name, tool.Fields())
		if err != nil {
			return "", err
		}
		if path != "" && found != path {
			return "", fmt.Errorf("%s is %s in one tool and %s in another; write a rule for each, or leave the sentence unexpressed", placeholder, path, found)
		}
		path = found
	}
	if path == "" {
		return "", errors.New("the rule names a field but no tool")
	}
	return path, nil
}

var (
	camel = lazy.Regexp(`(\p{Ll})(\p{Lu})`)
	word  = lazy.Regexp(`[\pL\pN]+`)
)

// words reduces a name or a phrase to its words, in the singular and in order.
func words(text string) []string {
	all := word().FindAllString(strings.ToLower(camel().ReplaceAllString(text, "$1 $2")), -1)
	for i := range all {
		all[i] = strings.TrimSuffix(all[i], "s")
	}
	slices.Sort(all)
	return slices.DeleteFunc(all, func(w string) bool { return w == "the" || w == "a" || w == "an" })
}

// resolve finds the one name that a placeholder stands for: itself, or the name
// with the same words. Anything looser would turn an invented tool into a real
// one, so it is left to the model, with a hint.
func resolve(placeholder, what string, names []string) (string, error) {
	phrase := strings.Trim(placeholder, "<>{} ")
	if slices.Contains(names, phrase) {
		return phrase, nil
	}
	switch same := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !slices.Equal(words(name), words(phrase)) }); len(same) {
	case 1:
		return same[0], nil
	case 0:
		return "", fmt.Errorf("%q is no %s%s", phrase, what, suggest.Hint(phrase, names))
	default:
		return "", fmt.Errorf("%q could be %s; name one exactly", phrase, strings.Join(same, " or "))
	}
}

// fieldsAndValues lists a result's fields, each before one of its values.
func fieldsAndValues(wanted map[string]any) (items []string) {
	for _, name := range slices.Sorted(maps.Keys(wanted)) {
		for _, leaf := range field.Leaves(wanted[name], nil) {
			items = append(items, strings.Trim(name, "<>"), field.Text(leaf))
		}
	}
	return items
}
