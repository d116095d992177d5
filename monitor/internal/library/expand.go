package library

import (
	"errors"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/monitor/internal/template"
	"github.com/proviso-agents/proviso/schemas"
)

// expand returns a template's formula, as a node that stands where its name does.
func (l *Library) expand(c *Contract, name, with node) node {
	t, err := template.Find(name.text("template"))
	name.check(err)
	name.check(l.Semantics.Require(t.Since, t.Name))

	places := map[string]node{}
	c.Template, c.With = t, map[string][]string{}
	for _, e := range with.entries("with") {
		c.With[e.key.Value], places[e.key.Value] = l.parameter(e), e.value
	}
	text, err := t.Expand(c.With, l.Named)
	if fault := (*template.ParameterError)(nil); errors.As(err, &fault) && !places[fault.Name].absent() {
		places[fault.Name].check(err)
	}
	name.check(err)

	c.wording = t.Wording(c.With, l.Named)
	if !with.absent() {
		c.WithText = strings.TrimSuffix(strings.TrimPrefix(flowText(with.Node), "{"), "}")
	}
	if t.Escalates {
		c.Action = schemas.Escalate
	}
	if !places[template.Same].absent() {
		l.keyEachTool(c, t, places)
	}
	return name.standingFor(text)
}

func (n node) standingFor(text string) node {
	return node{&yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: text, Line: n.Line, Column: n.Column}, &file{name: n.file.name}}
}

func (l *Library) parameter(e entry) (items []string) {
	name := e.key.Value
	declared := template.Parameters[name] // Expand refuses a name that is not there.
	e.key.check(l.Semantics.Require(declared.Since, name))
	switch {
	case name == template.Same:
		for _, part := range l.keyParts(e.value) {
			items = append(items, part.Path.String())
		}
		return items
	case declared.Type == template.Result:
		for _, wanted := range e.value.entries(name) {
			if len(wanted.value.oneOrMore()) == 0 {
				wanted.value.fail("no answer could have one of no values; list some")
			}
			for _, value := range wanted.value.oneOrMore() {
				if value.null() && value.Value != "" {
					items = append(items, wanted.key.Value, "null")
				} else {
					items = append(items, wanted.key.Value, value.text("the value of "+wanted.key.Value))
				}
			}
		}
		return append([]string{}, items...)
	}
	return e.value.texts(name)
}

// keyEachTool turns `same` into a for_each over the template's tools.
func (l *Library) keyEachTool(c *Contract, t template.Template, places map[string]node) {
	same := places[template.Same]
	if c.Audience.Keys != nil {
		same.fail("same is short for for_each; remove one")
	}
	for _, parameter := range t.Required {
		if template.Parameters[parameter].Type != template.Tools {
			continue
		}
		parts := l.keyParts(same)
		for i := range parts {
			if parts[i].InResult && t.KeyedByResultOf == "" {
				same.fail("%s is about calls, and a call has no result to take its key from; name an argument, or write a formula with for_each", t.Name)
			}
			// The result names the thing, and the call that it allows names it in an argument.
			parts[i].InResult = parts[i].InResult && parameter == t.KeyedByResultOf
		}
		for _, item := range places[parameter].oneOrMore() {
			tools, err := l.ToolsOf(&formula.Term{Text: item.Value})
			item.check(err)
			c.Audience.Keys = append(c.Audience.Keys, predicate.KeyRule{Tools: tools, Parts: parts})
		}
	}
}

// redactionSides returns the assumption and the guarantee of a contract whose template redacts.
func (l *Library) redactionSides(c *Contract, expanded node, fields map[string]node) (sources [2]node) {
	for _, key := range []string{"assume", "for_each", "across", "on_violation"} {
		if !fields[key].absent() {
			fields[key].fail("%s mends each event on its own and refuses nothing, so it takes no %s; remove it", c.Template.Name, key)
		}
	}
	assumption, guarantee := template.RedactionSides(expanded.formula(l.Binder, "the formula"), c.With)
	if assumption != "" {
		sources[Assumption] = expanded.standingFor(assumption)
	}
	sources[Guarantee] = expanded.standingFor(guarantee)
	return sources
}

func (c *Contract) redaction() *Redaction {
	r := &Redaction{}
	r.Pattern, _ = c.Pattern(c.With["pattern"][0], 0) // The formula has compiled it once.
	for _, atom := range c.Atoms[1:] {
		r.Guards = append(r.Guards, atom.Guards...)
	}
	return r
}

// flowText writes a value as YAML on one line. The loader has already read it, so it is finite.
func flowText(n *yaml.Node) string {
	items := make([]string, len(n.Content))
	for i, item := range n.Content {
		items[i] = flowText(item)
	}
	switch {
	case n.Kind == yaml.AliasNode:
		return flowText(n.Alias)
	case n.Kind == yaml.SequenceNode:
		return "[" + strings.Join(items, ", ") + "]"
	case n.Kind == yaml.MappingNode:
		var members []string
		for pair := range slices.Chunk(items, 2) {
			members = append(members, strings.Join(pair, ": "))
		}
		return "{" + strings.Join(members, ", ") + "}"
	case n.Style != 0 || strings.ContainsAny(n.Value, ",[]{}"):
		return "'" + strings.ReplaceAll(n.Value, "'", "''") + "'"
	}
	return n.Value
}
