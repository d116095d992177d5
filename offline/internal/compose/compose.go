// Package compose writes a library for a person to review.
package compose

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/proviso-agents/proviso/internal/text/terminal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/analysis"
)

// Entry is one contract, as a template and its parameters.
type Entry struct {
	ID, Description, Origin string
	Template                string
	With                    map[string][]string
	OnViolation             string
	// Notes become comments above it.
	Notes []string
}

func scalar(text string) *yaml.Node {
	return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: text}
}

func (e Entry) node() *yaml.Node {
	contract, with := &yaml.Node{Kind: yaml.MappingNode}, &yaml.Node{Kind: yaml.MappingNode, Style: yaml.FlowStyle}
	for _, field := range [][2]string{{"id", e.ID}, {"description", e.Description}, {"origin", e.Origin}, {"on_violation", e.OnViolation}, {"template", e.Template}} {
		if field[1] != "" {
			contract.Content = append(contract.Content, scalar(field[0]), scalar(field[1]))
		}
	}
	t, _ := analysis.FindTemplate(e.Template)
	order := slices.Concat(t.Required, t.Optional)
	for _, name := range slices.SortedStableFunc(slices.Values(slices.Sorted(maps.Keys(e.With))), func(a, b string) int {
		return slices.Index(order, a) - slices.Index(order, b)
	}) {
		value := &yaml.Node{Kind: yaml.SequenceNode}
		for _, item := range e.With[name] {
			value.Content = append(value.Content, scalar(item))
			if t.Types[name] == "number" && plainNumber.MatchString(item) || t.Types[name] == "switch" && (item == "true" || item == "false") {
				value.Content[len(value.Content)-1].Tag = ""
			}
		}
		if t.Types[name] == "result" {
			value = mappingOf(e.With[name])
		} else if len(value.Content) == 1 && t.Types[name] != "values" {
			value = value.Content[0]
		}
		with.Content = append(with.Content, scalar(name), value)
	}
	contract.Content = append(contract.Content, scalar("with"), with)
	return contract
}

// mappingOf takes fields and values in turn. A field may come several times.
func mappingOf(items []string) *yaml.Node {
	mapping := &yaml.Node{Kind: yaml.MappingNode}
	for i := 0; i+1 < len(items); i += 2 {
		if i == 0 || items[i] != items[i-2] {
			mapping.Content = append(mapping.Content, scalar(items[i]), &yaml.Node{Kind: yaml.SequenceNode})
		}
		values := mapping.Content[len(mapping.Content)-1]
		values.Content = append(values.Content, scalar(items[i+1]))
	}
	return mapping
}

var plainNumber = regexp.MustCompile(`^-?\d+(\.\d+)?$`)

func (e Entry) text() (string, error) {
	text, err := yaml.Dump([]*yaml.Node{e.node()}, yaml.WithIndent(2), yaml.WithLineWidth(-1))
	return "  " + strings.ReplaceAll(strings.TrimSuffix(string(text), "\n"), "\n", "\n  ") + "\n", err
}

// Compile checks the entry as the loader will, and returns its contract.
func (e Entry) Compile() (monitor.Contract, error) {
	text, err := e.text()
	if err != nil {
		return monitor.Contract{}, err
	}
	l, err := monitor.Parse("entry", []byte("contracts:\n"+text))
	if err != nil {
		return monitor.Contract{}, errors.New(position.ReplaceAllString(err.Error(), ""))
	}
	return l.Contracts()[0], nil
}

// position starts the loader's errors, and means nothing in a text that nobody sees.
var position = regexp.MustCompile(`^entry(:\d+)*: `)

// Comment writes each note as one comment line, whatever it holds.
func Comment(indent string, notes ...string) string {
	var out strings.Builder
	for _, note := range notes {
		out.WriteString(strings.TrimRight(indent+"# "+terminal.Line(note), " ") + "\n")
	}
	return out.String()
}

// Library writes the entries, each with its read-back in English.
func Library(header []string, shadow bool, entries []Entry) ([]byte, error) {
	out := []byte(Comment("", header...) + "version: 2\n")
	if shadow {
		out = append(out, "mode: shadow\n"...)
	}
	out = append(out, "contracts:\n"...)
	for i, e := range entries {
		contract, err := e.Compile()
		if err != nil {
			return nil, fmt.Errorf("%s: %w", e.ID, err)
		}
		text, err := e.text()
		if err != nil {
			return nil, err
		}
		out = append(out, "\n"[:min(i, 1)]+Comment("  ", append(slices.Clone(e.Notes), "Reads as: "+contract.English)...)+text...)
	}
	return out, nil
}

var notInID = regexp.MustCompile(`[^a-z0-9_]+`)

// Name gives each entry an id of its own, made from the one that it has.
func Name(entries []Entry) {
	taken := map[string]bool{}
	for i := range entries {
		base := strings.Trim(fmt.Sprintf("%.80s", notInID.ReplaceAllString(strings.ToLower(entries[i].ID), "-")), "-")
		if base == "" {
			base = "contract"
		}
		id := base
		for n := 2; taken[id]; n++ {
			id = fmt.Sprintf("%s-%d", base, n)
		}
		entries[i].ID, taken[id] = id, true
	}
}
