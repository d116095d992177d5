package engine

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/schemas"
)

const (
	// maxSuccessors bounds the outcomes cached below one.
	maxSuccessors = 32
	// maxFacts is where a finding stops adding what held earlier.
	maxFacts = 16
)

// outcome is the answer to an event that harms some contracts. It follows from
// the leaves that they reached, so it is cached under them, one contract at a
// time, and a refusal that has been given before allocates nothing.
type outcome struct {
	findings []schemas.Finding
	// contracts lists those that refuse, which shadow contracts do not.
	contracts []string
	action    schemas.Action
	redirect  string
	message   string

	// timed says that every contract that refuses might relent with time alone.
	timed bool

	reasons    []string
	help       help
	leaf       *logic.Branch
	call       bool
	successors atomic.Pointer[[]*outcome]
}

var noOutcome outcome

func (o *outcome) refuses() bool { return o.action != "" }

// objection is one contract's part in an outcome: a move in this session, or a shared trace's ruling.
type objection struct {
	contract *contract
	move     *move
	side     int
	ruling   *ruling
	help     help
}

// judge puts the harm into words.
func (s *Session) judge(t *trial, waived []string, p *Proposal) *outcome {
	var buffer [8]objection
	objections := buffer[:0]
	t.blamed(waived, t.observing, func(m *move, side int) {
		objections = append(objections, objection{contract: m.contract, move: m, side: side, help: t.helpFor(m, side)})
	})
	if p != nil {
		for i := range p.rulings {
			r := &p.rulings[i]
			objections = append(objections, objection{contract: s.engine.contracts[r.contract], ruling: r, help: help{cure: &r.cure}})
		}
		slices.SortStableFunc(objections, func(a, b objection) int { return a.contract.index - b.contract.index })
		objections = slices.CompactFunc(objections, func(a, b objection) bool { return a.contract == b.contract })
	}

	// Advice for one contract is no use while another refuses the call for good.
	hopeless := !t.Semantics.NoHelp && !t.observing && slices.ContainsFunc(objections, func(o objection) bool {
		return !o.contract.Shadow && !s.curable(t, &o)
	})
	o := &noOutcome
	for _, next := range objections {
		if hopeless {
			next.help.cure = nil
		}
		if next.ruling == nil {
			if m := next.move; m.missing != "" && m.harm[next.side] == logic.Unknown {
				m.missing = joinClauses(m.missing, s.earlierReading(next.contract, m.missing))
			}
			o = t.explain(o, next.move, next.side, next.help, s.earlierDoubt(next.contract))
			continue
		}
		finding := next.ruling.finding
		if earlier := s.earlierReading(next.contract, finding.Message); earlier != "" && finding.Value == schemas.Unknown {
			finding.Message += " " + library.Capital(earlier) + "."
		}
		finding.Message = strings.TrimSpace(finding.Message + " " + next.help.cure.sentence())
		o = o.with(next.contract, finding, t.Kind == predicate.AtCall)
	}
	return o
}

func joinClauses(first, second string) string {
	if second == "" {
		return first
	}
	return first + "; " + second
}

func (s *Session) earlierDoubt(c *contract) string {
	if report := s.runs[c.index].report; report != nil {
		return report.missing
	}
	return ""
}

// noteOn returns the root of what is cached under a leaf.
func noteOn(leaf *logic.Branch) *leafNote {
	if note, ok := leaf.Note.Load().(*leafNote); ok {
		return note
	}
	note := &leafNote{}
	leaf.Note.Store(note)
	return note
}

// explain returns the outcome that adds one more harmed contract to o.
func (t *trial) explain(o *outcome, m *move, side int, help help, earlierDoubt string) *outcome {
	c, leaf, call := m.contract, m.leaves[side], t.Event.Kind == schemas.Call
	if m.harm[side] == logic.Unknown {
		missing := m.missing
		if missing == "" && earlierDoubt != "" {
			missing = "at an earlier event, " + earlierDoubt
		}
		return o.with(c, c.unknown(side, leaf, cmp.Or(missing, "too much about earlier events is unknown")), call)
	}
	if leaf.Dooms != logic.True {
		return o.with(c, c.finding(side, nil, "An earlier event broke it for every "+c.KeyName()+"."), call)
	}

	if o == &noOutcome {
		o = &noteOn(leaf).first
	}
	var cached []*outcome
	if list := o.successors.Load(); list != nil {
		cached = *list
	}
	for _, next := range cached {
		if next.leaf == leaf && next.call == call && next.help == help {
			return next
		}
	}
	next := o.with(c, c.finding(side, leaf, c.advice(side, leaf, call, help)), call)
	next.leaf, next.call, next.help = leaf, call, help
	if len(cached) < maxSuccessors {
		o.successors.Store(new(append(slices.Clone(cached), next)))
	}
	return next
}

var rank = map[schemas.Action]int{schemas.Redirect: 1, schemas.Escalate: 2, schemas.Block: 3, schemas.Suppress: 3}

func (o *outcome) with(c *contract, finding schemas.Finding, call bool) *outcome {
	next := &outcome{
		findings:  slices.Clip(slices.Concat(o.findings, []schemas.Finding{finding})),
		contracts: o.contracts, reasons: o.reasons, action: o.action, redirect: o.redirect, message: o.message, timed: o.timed,
	}
	if c.Shadow {
		return next
	}
	next.timed = c.timed && (o.timed || !o.refuses())
	next.contracts = slices.Clip(slices.Concat(o.contracts, []string{c.ID}))
	next.reasons = slices.Concat(o.reasons, []string{fmt.Sprintf("contract %s: %s", c.ID, finding.Message)})
	if !call {
		next.action = schemas.Suppress
	} else if rank[c.Action] > rank[o.action] {
		next.action, next.redirect = c.Action, c.Redirect
	}
	opening := map[schemas.Action]string{
		schemas.Block: "Blocked by ", schemas.Suppress: "Withheld by ", schemas.Redirect: "Refused by ", schemas.Escalate: "Held for a person's approval by ",
	}[next.action]
	next.message = opening + strings.Join(next.reasons, "\nAlso ")
	if next.action == schemas.Redirect {
		next.message += "\nCall " + next.redirect + " instead."
	}
	return next
}

// rule is the contract as a refused agent is told it.
func (c *contract) rule() string {
	switch {
	case c.Description == "":
		return c.InEnglish()
	case strings.ContainsAny(c.Description[len(c.Description)-1:], ".!?"):
		return c.Description
	}
	return c.Description + "."
}

func (c *contract) finding(side int, leaf *logic.Branch, advice string) schemas.Finding {
	f := schemas.Finding{Contract: c.ID, Value: schemas.Fail, Severity: c.Severity, Shadow: c.Shadow, Message: strings.TrimSpace(c.rule() + " " + advice)}
	if side == library.Assumption {
		f.Value = schemas.Idle
	}
	if leaf == nil {
		return f
	}
	for i, atom := range c.Atoms[1:] {
		if atom.Structural() && c.Classes[leaf.Class()][i+1] == logic.True {
			f.Because = append(f.Because, schemas.Fact{Predicate: atom.Text, Holds: logic.True.String()})
		}
	}
	for _, answer := range leaf.Answers() {
		f.Because = append(f.Because, schemas.Fact{Predicate: c.Atoms[answer.Atom].Text, Holds: answer.Truth.String()})
	}
	c.Sides[side].Formula.Walk(func(part *formula.Formula) {
		if part.Past() && len(f.Because) < maxFacts {
			if fact := (schemas.Fact{Predicate: part.String(), Holds: leaf.Past(part).String()}); fact.Holds != logic.Unknown.String() && !slices.Contains(f.Because, fact) {
				f.Because = append(f.Because, fact)
			}
		}
	})
	return f
}

func (c *contract) unknown(side int, leaf *logic.Branch, missing string) schemas.Finding {
	f := c.finding(side, leaf, "This cannot be checked, because "+missing+".")
	f.Value = schemas.Unknown
	return f
}

// advice says which comparison went wrong, and what to do first if that would help.
func (c *contract) advice(side int, leaf *logic.Branch, call bool, help help) string {
	switch {
	case side == library.Assumption && c.Description == "":
		return "This event breaks that assumption."
	case side == library.Assumption:
		return "This event breaks its assumption that " + c.Sentence(c.Sides[side].Formula) + "."
	}
	var advice []string
	if answers := leaf.Answers(); len(answers) > 0 && c.Description != "" {
		last := answers[len(answers)-1]
		if atom := c.Atoms[last.Atom]; atom.Linear != nil && last.Truth != logic.Unknown {
			advice = append(advice, "With this event, "+[]string{atom.Denies, atom.Says}[last.Truth]+".")
		}
	}
	if c.Semantics.NoHelp {
		help.cure = c.cureOf(c.Remedy(leaf), "", call)
	}
	return strings.Join(append(advice, help.sentences()...), " ")
}

func (c *contract) sameKey(steps string) string {
	if c.Audience.Keys == nil || !strings.Contains(steps, "call ") {
		return ""
	}
	return ", with the same " + c.KeyName()
}

// prompt returns what a state asks of the next call, or "".
func (c *contract) prompt(state *logic.State) string {
	prompt, cached := state.Note.Load().(string)
	if cached {
		return prompt
	}
	if c.Urgent(state) {
		if tools := c.NextCalls(state); tools != "" {
			prompt = fmt.Sprintf("Contract %s: call %s next%s.", c.ID, tools, c.sameKey("call "))
		}
	}
	state.Note.Store(prompt)
	return prompt
}

func containsLine(text, line string) bool { return slices.Contains(strings.Split(text, "\n"), line) }
