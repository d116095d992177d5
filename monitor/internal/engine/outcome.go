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

	reasons    []string
	leaf       *logic.Branch
	call       bool
	successors atomic.Pointer[[]*outcome]
}

var noOutcome outcome

// explain returns the outcome that adds one more harmed contract to o.
func (s *Session) explain(o *outcome, m *move, side int, call bool) *outcome {
	c, leaf := m.contract, m.leaves[side]
	if m.harm[side] == logic.Unknown {
		missing := m.missing
		if h := s.runs[c.index].history; missing == "" && h != nil && h.missing != "" {
			missing = "at an earlier event, " + h.missing
		}
		return o.with(c, c.unknown(side, leaf, cmp.Or(missing, "too much about earlier events is unknown")), call)
	}
	if leaf.Dooms != logic.True {
		return o.with(c, c.finding(side, nil, "An earlier event broke it for every "+c.KeyName()+"."), call)
	}
	if o == &noOutcome {
		o, _ = leaf.Note.Load().(*outcome)
		if o == nil {
			o = &outcome{}
			leaf.Note.Store(o)
		}
	}
	var cached []*outcome
	if list := o.successors.Load(); list != nil {
		cached = *list
	}
	for _, next := range cached {
		if next.leaf == leaf && next.call == call {
			return next
		}
	}
	next := o.with(c, c.finding(side, leaf, c.advice(side, leaf, call)), call)
	if next.leaf, next.call = leaf, call; len(cached) < maxSuccessors {
		o.successors.Store(new(append(slices.Clone(cached), next)))
	}
	return next
}

var rank = map[schemas.Action]int{schemas.Redirect: 1, schemas.Escalate: 2, schemas.Block: 3, schemas.Suppress: 3}

func (o *outcome) with(c *contract, finding schemas.Finding, call bool) *outcome {
	next := &outcome{
		findings:  slices.Clip(slices.Concat(o.findings, []schemas.Finding{finding})),
		contracts: o.contracts, reasons: o.reasons, action: o.action, redirect: o.redirect, message: o.message,
	}
	if c.Shadow {
		return next
	}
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
	if next.message = opening + strings.Join(next.reasons, "\nAlso "); next.action == schemas.Redirect {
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
func (c *contract) advice(side int, leaf *logic.Branch, call bool) string {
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
	if steps := c.Remedy(leaf); steps != "" && (call || !strings.HasPrefix(steps, "reply")) {
		if strings.Contains(steps, ", then ") {
			steps = "first " + steps
		} else {
			steps += " first"
		}
		advice = append(advice, "To go ahead, "+steps+c.sameKey(steps)+".")
	}
	return strings.Join(advice, " ")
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
