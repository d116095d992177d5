package library

import (
	"slices"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v4"

	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/checker"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/schemas"
)

func (l *Library) readContracts(list, mode node, ids map[string]Position) {
	mode.choice("mode", "enforce", "shadow")
	for _, n := range list.items("contracts") {
		c := l.contract(n, mode)
		if first, repeated := ids[c.ID]; repeated {
			n.fail("the id %q is also used at %s; give each contract its own", c.ID, first)
		}
		ids[c.ID], l.Contracts = c.Position, append(l.Contracts, c)
		if len(l.Contracts) > MaxContracts {
			n.fail("the library has more than %d contracts; use for_each or sets in place of copies", MaxContracts)
		}
	}
}

func (l *Library) contract(n, mode node) *Contract {
	fields := n.fields("a contract", contractKeys.names...)
	if !fields["mode"].absent() {
		mode = fields["mode"]
	}
	c := &Contract{
		ID:          fields["id"].text("id"),
		Description: l.note(fields["description"], "the description"),
		Origin:      l.note(fields["origin"], "the origin"),
		Severity:    fields["severity"].choice("severity", "medium", "info", "low", "high", "critical"),
		Shadow:      mode.choice("mode", "enforce", "shadow") == "shadow",
		Action:      schemas.Block,
		Tests:       l.readTests(fields["tests"]),
		Position:    n.position(),
	}
	if strings.TrimSpace(c.ID) == "" {
		n.fail("this contract has no id; add one, as in id: refund-after-check")
	}
	if len(c.ID) > 200 || strings.ContainsFunc(c.ID, unicode.IsControl) {
		fields["id"].fail("an id is one line of at most 200 bytes")
	}
	c.Audience = l.audience(fields["agents"], fields["for_each"], fields["across"])
	l.requireKeys(fields, contractKeys)

	sources := [2]node{fields["assume"], fields["guarantee"]}
	switch name := fields["template"]; {
	case name.absent() && sources[Guarantee].absent():
		n.fail("the contract %s has no guarantee; add a formula under guarantee, or a template", c.ID)
	case name.absent() && !fields["with"].absent():
		fields["with"].fail("with holds a template's parameters; add template, or remove it")
	case !name.absent() && !sources[Guarantee].absent():
		name.fail("a contract has a guarantee or a template; remove one")
	case !name.absent():
		sources[Guarantee] = l.expand(c, name, fields["with"])
	}
	if c.Template.Redacts {
		sources = l.redactionSides(c, sources[Guarantee], fields)
	}
	c.readAction(fields["on_violation"])
	c.Scope = l.NewScope(c.Audience)
	c.compile(sources)
	if c.Template.Redacts {
		c.Redaction = c.redaction()
	}
	if c.Audience.Across != "" {
		c.checkShareable(sources)
	}
	return c
}

// note reads text that may be left empty.
func (l *Library) note(n node, what string) string {
	if !n.absent() && n.null() && !l.Semantics.EmptyNotesFail {
		return ""
	}
	return strings.TrimSpace(n.text(what))
}

func (c *Contract) readAction(n node) {
	switch {
	case n.absent():
	case n.Kind == yaml.MappingNode:
		c.Action, c.Redirect = schemas.Redirect, strings.TrimSpace(n.fields("on_violation", "redirect")["redirect"].text("the tool"))
	default:
		c.Action = schemas.Action(n.choice("on_violation", "block", "escalate", "redirect"))
	}
	if c.Action == schemas.Redirect && (c.Redirect == "" || toolset.IsGlob(c.Redirect)) {
		n.fail("name the one tool to call instead, as in on_violation: {redirect: other_tool}")
	}
}

func (c *Contract) compile(sources [2]node) {
	for i, source := range sources {
		if source.absent() {
			continue
		}
		c.Sides[i] = Side{Text: strings.TrimSpace(source.text("the formula")), Formula: source.formula(c.Binder, "the formula")}
		source.check(c.Bind(c.Sides[i].Formula))
	}
	c.Sides[Assumption].Formula.Walk(func(leaf *formula.Formula) {
		if leaf.Leaf() && !c.Atoms[leaf.Atom].Environment {
			sources[Assumption].check(formula.Errorf(leaf.Offset,
				"%s is up to the agent, and an assumption may use only returns, input, context, permissions and time; "+
					"move it into the guarantee: guarantee: (%s) -> (%s)",
				leaf.Text, oneLine(c.Sides[Assumption].Text), oneLine(c.Sides[Guarantee].Text)))
		}
	})
	var keyed []*toolset.Set
	for _, key := range c.Audience.Keys {
		keyed = append(keyed, key.Tools)
	}
	var err error
	c.Alphabet, err = checker.NewAlphabet(c.Atoms, slices.Compact(keyed)...)
	sources[Guarantee].check(err)
	for i, side := range c.Sides {
		if side.Formula != nil {
			c.Sides[i].Automaton, err = c.Compile(side.Formula)
			sources[i].check(err)
			c.Sides[i].Automaton.Name(c.atomName)
		}
	}
}

func oneLine(text string) string { return strings.Join(strings.Fields(text), " ") }

// atomName is equal, in any contract, for atoms that have had the same value at every event.
func (c *Contract) atomName(index int) string {
	atom := c.Atoms[index]
	return atom.Key + c.Audience.Over(slices.Concat(atom.Guards, atom.Moves, atom.Hears), len(atom.Guards) == 0 || index == logic.IsCall)
}
