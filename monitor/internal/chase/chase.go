// Package chase writes a library in the logics language of CHASE, a tool for
// design-time contract analysis (grammar: LogicsContracts.g4 in chase-cps/logics_tool).
//
// That language is LTL on infinite traces with no past. So a variable `alive`
// marks the finite trace, and each past operator gets a variable that is defined
// in the contract's assumptions.
package chase

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/terminal"
	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

type exporter struct {
	tools        []string
	declarations []string
	names        map[string]string

	contract    *library.Contract
	definitions []string
}

// Export returns the library as one CHASE system.
func Export(l *library.Library) (string, error) {
	tools, err := toolset.Witnesses(l.Sets)
	if err != nil {
		return "", fmt.Errorf("the library cannot be exported: %w", err)
	}
	e := &exporter{tools: tools, names: map[string]string{}}
	var contracts strings.Builder
	for i, c := range l.Contracts {
		e.contract, e.definitions = c, []string{"G(!alive -> X !alive)", "F !alive"}
		guarantee := e.write(c.Sides[library.Guarantee].Formula)
		if assumption := c.Sides[library.Assumption].Formula; assumption != nil {
			assumed := e.write(assumption)
			e.definitions = append(e.definitions, assumed)
		}
		fmt.Fprintf(&contracts, "\n%s", comment(c.ID+": "+c.InEnglish()))
		if c.Audience.Keys != nil || c.Audience.Agents != nil || c.Audience.Across != "" {
			contracts.WriteString(comment("Exported as if there were one session, one key and one agent."))
		}
		fmt.Fprintf(&contracts, "CONTRACT c%d_%s:\nAssumptions:\n  %s;\nGuarantees:\n  %s;\n", i+1, identifier(c.ID), strings.Join(e.definitions, ";\n  "), guarantee)
	}
	var numbered []string
	for i, tool := range tools {
		numbered = append(numbered, fmt.Sprint(i, " ", tool))
	}
	return "NAME: proviso;\n\n" +
		comment("True at the events of the session, and false for ever after.") + "boolean variable alive;\n" +
		comment("0 call, 1 return, 2 failed return, 3 input, 4 output") + "integer (0:4) variable kind;\n" +
		comment(strings.Join(numbered, ", ")) + fmt.Sprintf("integer (0:%d) variable tool;\n", len(tools)-1) +
		strings.Join(e.declarations, "") + contracts.String(), nil
}

// comment has no backslash, which would end one in that grammar.
func comment(text string) string {
	return "# " + strings.ReplaceAll(terminal.Line(text), `\`, "/") + "\n"
}

var notInIdentifier = regexp.MustCompile(`[^A-Za-z0-9]+`)

func identifier(text string) string {
	return strings.Trim(fmt.Sprintf("%.40s", notInIdentifier.ReplaceAllString(text, "_")), "_")
}

// declare returns the variable for a key, and whether it is new.
func (e *exporter) declare(key, sort, hint, about string) (name string, fresh bool) {
	if name, known := e.names[key]; known {
		return name, false
	}
	name = fmt.Sprintf("v%d_%s", len(e.names)+1, identifier(hint))
	e.names[key], e.declarations = name, append(e.declarations, comment(about)+sort+" variable "+name+";\n")
	return name, true
}

const isCall = "(kind = 0)"

func (e *exporter) write(f *formula.Formula) string {
	var p, q string
	if f.Left != nil {
		p = e.write(f.Left)
	}
	if f.Right != nil {
		q = e.write(f.Right)
	}
	next := func(p string) string { return "(X (alive & " + p + "))" }
	until := func(p, q string) string { return "(" + p + " U (alive & " + q + "))" }
	not := func(p string) string { return "(!" + p + ")" }
	atCall := func(p string) string { return "(" + isCall + " & " + p + ")" }
	switch f.Op {
	case formula.True, formula.False:
		return string(f.Op)
	case formula.Not:
		return not(p)
	case formula.And, formula.Or, formula.Implies, formula.Iff:
		return "(" + p + " " + string(f.Op) + " " + q + ")"
	case formula.Always:
		return "(G (alive -> " + p + "))"
	case formula.Eventually:
		return "(F (alive & " + p + "))"
	case formula.Until:
		return until(p, q)
	case formula.WeakUntil:
		return not(until(not(q), "("+not(p)+" & "+not(q)+")"))
	case formula.NextEvent:
		return next(p)
	case formula.NextCall:
		return next(until(not(isCall), atCall(p)))
	case formula.WeakNextCall:
		return not(next(until(not(isCall), atCall(not(p)))))
	case formula.Once:
		return e.since("true", p, f, false)
	case formula.Historically:
		return not(e.since("true", not(p), f, false))
	case formula.Since:
		return e.since(p, q, f, false)
	case formula.PreviousCall:
		return e.since(not(isCall), atCall(p), f, true)
	default:
		return e.atom(e.contract.Atoms[f.Atom])
	}
}

// since returns "p S q" at this event or at the one before.
func (e *exporter) since(p, q string, f *formula.Formula, before bool) string {
	held, fresh := e.declare(e.contract.ID+p+" S "+q, "boolean", "past", "What "+f.String()+" remembers of the events before this one")
	now := fmt.Sprintf("(alive & (%s | (%s & %s)))", q, p, held)
	if fresh {
		e.definitions = append(e.definitions, "!"+held, fmt.Sprintf("G((X %s) <-> %s)", held, now))
	}
	if before {
		return held
	}
	return now
}

func (e *exporter) atom(a *predicate.Atom) string {
	parts := []string{"alive"}
	for _, guard := range a.Guards {
		kinds := []predicate.Kinds{predicate.AtCall, predicate.AtOk, predicate.AtFailed, predicate.AtInput, predicate.AtOutput}
		parts = append(parts, oneOf("kind", kinds, func(kind predicate.Kinds) bool { return guard.Kinds&kind != 0 }))
		if guard.Tools != nil && !slices.Contains(guard.Tools.Patterns, "*") {
			parts = append(parts, oneOf("tool", e.tools, guard.Tools.Matches))
		}
	}
	if a.Linear != nil {
		parts = append(parts, e.relation(a.Linear))
	} else if !a.Structural() {
		name, _ := e.declare(a.Key, causality(a.Environment)+"boolean", a.Text, a.Text)
		parts = append(parts, name)
	}
	return "(" + strings.Join(parts, " & ") + ")"
}

func causality(environment bool) string {
	if environment {
		return "input "
	}
	return "output "
}

func oneOf[T any](variable string, values []T, chosen func(T) bool) string {
	var tests []string
	for i, value := range values {
		if chosen(value) {
			tests = append(tests, fmt.Sprintf("(%s = %d)", variable, i))
		}
	}
	switch len(tests) {
	case 0:
		return "false"
	case 1:
		return tests[0]
	}
	return "(" + strings.Join(tests, " | ") + ")"
}

// relation moves each term to the side where it is positive, and writes numbers
// as reals: CHASE reads no negative number, and no integer beyond 32 bits.
func (e *exporter) relation(l *predicate.Linear) string {
	var sides [2][]string
	add := func(n decimal.Number, name string) {
		side, text := max(-n.Sign(), 0), strings.TrimPrefix(n.String(), "-")
		switch {
		case n.Sign() == 0:
		case text == "1" && name != "":
			sides[side] = append(sides[side], name)
		case name != "":
			sides[side] = append(sides[side], "("+asReal(text)+" * "+name+")")
		default:
			sides[side] = append(sides[side], asReal(text))
		}
	}
	for _, addend := range l.Addends {
		name, _ := e.declare(addend.Quantity.Key, "real", addend.Quantity.Key, addend.Quantity.English)
		add(addend.Factor, name)
	}
	add(l.Constant, "")
	for i := range sides {
		if sides[i] == nil {
			sides[i] = []string{"0.0"}
		}
	}
	operator := map[[3]bool]string{
		{true, false, false}: "<", {true, true, false}: "<=", {false, true, false}: "=",
		{true, false, true}: "!=", {false, true, true}: ">=", {false, false, true}: ">",
	}[l.Holds]
	return "(" + strings.Join(sides[0], " + ") + " " + operator + " " + strings.Join(sides[1], " + ") + ")"
}

func asReal(number string) string {
	if strings.Contains(number, ".") {
		return number
	}
	return number + ".0"
}
