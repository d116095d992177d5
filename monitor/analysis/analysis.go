// Package analysis examines a library before it runs: [Check] finds conflicts and
// likely mistakes, [Explain] and [Draw] show a contract, [Test] runs the library's
// own tests, and [ExportCHASE] writes it for another tool.
//
// Every question is "is there a trace such that…", and is answered by searching
// the product of a few contracts' automata. The search knows that an event has
// one kind and one tool, that a return follows its call, how comparisons
// constrain one another, and how counts and totals follow calls. It takes
// patterns, expressions, flows and time to be free, which can hide a conflict
// but never invent one.
package analysis

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/internal/engine"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/schemas"
)

// DefaultBudget is enough for some seconds of work.
const DefaultBudget = 30_000_000

// Options says how much to check.
type Options struct {
	// Budget bounds the work on conflicts, and again that on warnings. 0 is DefaultBudget.
	Budget int
	// ConflictsOnly skips the warnings.
	ConflictsOnly bool
	// PitfallsOnly skips the search, and gives only the warnings that the library's text shows.
	PitfallsOnly bool
	// Tools, if set, holds the tools that exist.
	Tools *Tools
	// Way, if set, adds a warning of the kind "way" for each contract that this way in cannot enforce.
	Way schemas.Way
}

// Tools is the tools that an agent has, with their schemas.
type Tools struct{ catalog toolset.Catalog }

// ParseTools reads an MCP tools/list reply, or OpenAI or Anthropic function schemas.
func ParseTools(data []byte) (*Tools, error) {
	catalog, err := toolset.ParseCatalog(data)
	if err != nil {
		return nil, err
	}
	return &Tools{catalog}, nil
}

func compiled(l *monitor.Library) *library.Library { return (*engine.Handle)(l).Engine().Library }

// The statuses of a library.
const (
	Fine       = "fine"
	Conflicted = "conflict"
	Undecided  = "undecided"
)

// Report is what the analysis found.
type Report struct {
	Status    string `json:"status"`
	Contracts int    `json:"contracts"`
	// Conflicts holds minimal cores, and Explanations a text for each.
	Conflicts    [][]string `json:"conflicts"`
	Explanations []string   `json:"explanations"`
	Warnings     []Warning  `json:"warnings"`
	// Undecided lists the questions that the budget did not settle.
	Undecided []string `json:"undecided"`
}

// Warning is a likely mistake.
type Warning struct {
	Kind      string   `json:"kind"`
	Contracts []string `json:"contracts"`
	Position  string   `json:"position"`
	Message   string   `json:"message"`
	// Example is a trace that shows it, an event a line.
	Example []string `json:"example"`
}

type analyzer struct {
	budget
	library *library.Library
	rules   []*rule
	report  Report

	classes    map[classKey]int
	names      map[string][]string
	neighbours map[*library.Contract][]*rule
}

func newAnalyzer(l *library.Library, work int) *analyzer {
	a := &analyzer{
		budget: budget{work}, library: l, classes: map[classKey]int{}, names: map[string][]string{}, neighbours: map[*library.Contract][]*rule{},
		report: Report{Status: Fine, Contracts: len(l.Contracts), Conflicts: [][]string{}, Explanations: []string{}, Warnings: []Warning{}, Undecided: []string{}},
	}
	for _, c := range l.Contracts {
		r := &rule{Contract: c, audience: c.Audience}
		for _, side := range c.Sides {
			if side.Automaton != nil {
				r.automata = append(r.automata, side.Automaton)
			}
		}
		a.rules = append(a.rules, r)
	}
	return a
}

// Check analyses a library.
func Check(l *monitor.Library, options Options) Report {
	if options.Budget == 0 {
		options.Budget = DefaultBudget
	}
	a := newAnalyzer(compiled(l), options.Budget)
	tools := cmp.Or(options.Tools, &Tools{}).catalog
	if !options.ConflictsOnly {
		a.pitfalls(tools)
		a.blindSpots((*engine.Handle)(l).Engine(), options.Way)
	}
	if options.PitfallsOnly {
		return a.report
	}

	a.conflicts()
	if len(a.report.Conflicts) > 0 {
		a.report.Status = Conflicted
	} else if len(a.report.Undecided) > 0 {
		a.report.Status = Undecided
	}
	if !options.ConflictsOnly {
		a.left = options.Budget
		a.warnings(tools)
	}
	return a.report
}

func (a *analyzer) leaveOpen(format string, args ...any) {
	if question := fmt.Sprintf(format, args...); !slices.Contains(a.report.Undecided, question) {
		a.report.Undecided = append(a.report.Undecided, question)
	}
}

// alone returns a rule about one instance of a contract, with these automata.
func alone(c *library.Contract, automata ...*logic.Automaton) *rule {
	return &rule{Contract: c, automata: slices.DeleteFunc(slices.Clone(automata), func(a *logic.Automaton) bool { return a == nil })}
}

// demanding reports a rule that the empty trace does not satisfy.
func demanding(r *rule) bool {
	return r.audience.Keys == nil && slices.ContainsFunc(r.automata, func(a *logic.Automaton) bool { return a.Initial().Accepts != logic.True })
}

// related returns the other rules that share a tool or a predicate with r.
func (a *analyzer) related(r *rule) []*rule {
	if _, known := a.neighbours[r.Contract]; !known {
		a.spend(len(a.rules))
		a.neighbours[r.Contract] = slices.DeleteFunc(slices.Clone(a.rules), func(other *rule) bool {
			return other.Contract == r.Contract || !share(r.Contract, other.Contract)
		})
	}
	return a.neighbours[r.Contract]
}

func share(c, d *library.Contract) bool {
	for _, set := range c.ToolSets {
		for _, other := range d.ToolSets {
			if set == other || overlap(set, other) || overlap(other, set) {
				return true
			}
		}
	}
	for _, atom := range c.Atoms[1:] {
		if slices.ContainsFunc(d.Atoms[1:], func(other *predicate.Atom) bool { return subject(atom) != "" && subject(atom) == subject(other) }) {
			return true
		}
	}
	return false
}

func overlap(set, other *toolset.Set) bool { return slices.ContainsFunc(other.Patterns, set.Matches) }

// subject names what an atom that is about no tool is about.
func subject(atom *predicate.Atom) string {
	switch {
	case atom.Subject != "":
		return atom.Subject
	case atom.Linear == nil:
		return atom.Key
	case len(atom.Linear.Addends) > 0 && atom.Linear.Addends[0].Quantity.Tools == nil:
		return atom.Linear.Addends[0].Quantity.Key
	}
	return ""
}

// inOrder sorts rules as the library has them.
func (a *analyzer) inOrder(rules []*rule) []*rule {
	return slices.SortedFunc(slices.Values(rules), func(r, s *rule) int {
		return slices.Index(a.library.Contracts, r.Contract) - slices.Index(a.library.Contracts, s.Contract)
	})
}

func ids(rules []*rule) []string {
	names := make([]string, len(rules))
	for i, r := range rules {
		names[i] = r.ID
	}
	return names
}

func without(rules []*rule, removed ...*rule) []*rule {
	return slices.DeleteFunc(slices.Clone(rules), func(r *rule) bool { return slices.Contains(removed, r) })
}

func listed(rules []*rule) string { return predicate.Series(ids(rules), "and") }

// example writes a finding's trace, an event a line, with repeats counted.
func example(f finding) []string {
	lines, repeats := []string{}, 0
	nodes := f.end.trace()
	for i, n := range nodes {
		line := f.model.describe(n)
		repeats++
		if i+1 < len(nodes) && f.model.describe(nodes[i+1]) == line {
			continue
		}
		if repeats > 1 {
			line = fmt.Sprintf("%s, %d times", line, repeats)
		}
		lines, repeats = append(lines, line), 0
	}
	return lines
}

func (m *model) describe(n *node) string {
	tool := n.via.tool
	for _, r := range m.rules {
		if written := r.Written(tool); toolset.Normalize(written) == tool {
			tool = written
		}
	}
	line := happening(n.via.kind, tool)
	if m.keys > 1 && n.via.tool != "" {
		line += fmt.Sprintf(" for key %d", n.via.key+1)
	}
	if n.via.agent != "" {
		line += " (agent " + n.via.agent + ")"
	}
	var facts []string
	for _, f := range n.facts {
		facts = append(facts, []string{f.atom.Denies, f.atom.Says}[logic.Of(f.holds)])
	}
	if facts != nil {
		line += ", where " + strings.Join(facts, " and ")
	}
	return line
}

func happening(kind predicate.Kinds, tool string) string {
	return map[predicate.Kinds]string{
		predicate.AtCall: "call " + tool, predicate.AtOk: tool + " returns", predicate.AtFailed: tool + " fails",
		predicate.AtInput: "the user speaks", predicate.AtOutput: "the model speaks",
	}[kind]
}
