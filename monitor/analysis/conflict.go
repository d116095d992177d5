package analysis

import (
	"fmt"
	"slices"

	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/library"
)

// maxCores bounds the conflicts listed; fixing those usually removes the rest.
const maxCores = 100

func (a *analyzer) conflicts() {
	var sound []*rule
	for _, r := range a.rules {
		switch a.decide([]*rule{alone(r.Contract, r.automata...)}, question{}).answer {
		case impossible:
			a.addConflict([]*rule{r}, a.diagnose(r.Contract))
		case undecided:
			a.leaveOpen("whether %s can be satisfied", r.ID)
			fallthrough
		default:
			if r.joinable() {
				sound = append(sound, r)
			}
		}
	}
	// First the conflicts that share no contract, then those that overlap one of them.
	var cores [][]*rule
	for rest := sound; len(cores) < maxCores; {
		core := a.core(rest)
		if core == nil {
			break
		}
		cores, rest = append(cores, core), without(rest, core...)
	}
	for i := 0; i < len(cores) && len(cores) < maxCores; i++ {
		for _, member := range cores[i] {
			if core := a.core(avoiding(without(sound, member), cores, cores[i])); core != nil {
				cores = append(cores, core)
			}
		}
	}
	for _, core := range cores {
		a.addConflict(core, fmt.Sprintf("No session can satisfy %s together, though it can once any one of them is removed.", listed(core)))
	}
}

// avoiding removes a member of each known core, from outside the preferred one where it can.
func avoiding(rules []*rule, cores [][]*rule, preferred []*rule) []*rule {
	for _, core := range cores {
		if len(without(core, rules...)) == 0 {
			rules = without(rules, append(without(core, preferred...), core[0])[0])
		}
	}
	return rules
}

func (a *analyzer) addConflict(core []*rule, text string) {
	for _, r := range core {
		text += fmt.Sprintf("\n  %s: %s", r.ID, r.InEnglish())
	}
	a.report.Conflicts, a.report.Explanations = append(a.report.Conflicts, ids(core)), append(a.report.Explanations, text)
}

// diagnose says why a contract cannot be satisfied, in the terms of contract theory.
func (a *analyzer) diagnose(c *library.Contract) string {
	never := func(f *formula.Formula) bool {
		automaton, err := c.Compile(f)
		return err == nil && a.decide([]*rule{alone(c, automaton)}, question{}).answer == impossible
	}
	assumption, guarantee := c.Sides[library.Assumption].Formula, c.Sides[library.Guarantee].Formula
	switch {
	case assumption != nil && never(assumption):
		return c.ID + " is incompatible: no environment meets its assumption."
	case assumption == nil || never(&formula.Formula{Op: formula.Implies, Left: assumption, Right: guarantee}):
		return c.ID + " is inconsistent: no agent can meet its guarantee."
	}
	return c.ID + " cannot meet its guarantee in any session that meets its assumption."
}

// core returns a minimal set of the rules that no trace satisfies, or nil.
func (a *analyzer) core(rules []*rule) []*rule {
	// Only rules that the empty trace leaves unsatisfied can start a conflict.
	content := slices.DeleteFunc(slices.Clone(rules), demanding)
	demands := without(rules, content...)
	if a.meetInTurn(demands, content) {
		return nil
	}
	// Trying demands alone, and then with their neighbours, keeps unrelated ones from multiplying the states.
	var starts [][]*rule
	for _, r := range demands {
		starts = append(starts, []*rule{r})
	}
	for _, r := range demands {
		if near := without(a.related(r), without(a.related(r), demands...)...); len(near) > 0 && len(near) < min(12, len(demands)-1) {
			starts = append(starts, append(near, r))
		}
	}
	if len(demands) > 1 {
		starts = append(starts, demands)
	}
	var f finding
	for _, start := range starts {
		f = a.solve(start, content, question{})
		if f.answer == impossible {
			return a.minimal(f.rules, question{})
		}
	}
	if len(starts) > 0 && f.answer == undecided {
		a.leaveOpen("whether one session can satisfy %s", listed(a.inOrder(f.rules)))
	}
	return nil
}

// meetInTurn reports that one trace can meet the demands one after another,
// which settles the usual case without their product.
func (a *analyzer) meetInTurn(demands, content []*rule) (met bool) {
	a.within(4*fullWork, func() {
		var q question
		for i, r := range demands {
			f := a.solve([]*rule{r}, slices.Concat(content, demands[:i]), q)
			if f.answer != possible {
				return
			}
			q.script = f.end.trace()
		}
		met = true
	})
	return met
}

// minimal drops rules for as long as the question stays impossible.
func (a *analyzer) minimal(rules []*rule, q question) []*rule {
	var needed []*rule
	for len(rules) > 0 {
		r, rest := rules[len(rules)-1], rules[:len(rules)-1]
		switch f := a.solve(needed, rest, q); f.answer {
		case impossible:
			rules = without(f.rules, needed...)
			continue
		case undecided:
			a.leaveOpen("whether %s is needed for the conflict that it is listed in", r.ID)
		case possible:
		}
		needed, rules = append(needed, r), rest
	}
	return a.inOrder(needed)
}
