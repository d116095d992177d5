package checker

import (
	"cmp"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// moves lists what an agent can do that the atoms notice, and the words for each.
func (a *Alphabet) moves() (moves []logic.Move, words []string) {
	for _, tool := range a.Tools {
		if name := a.Written(tool); name != "" {
			call := a.ClassOf(predicate.AtCall, tool)
			moves = append(moves, logic.Move{call}, logic.Move{call, a.ClassOf(predicate.AtOk, tool)})
			words = append(words, "call "+callable(name), "call "+callable(name))
		}
	}
	if class := a.ClassOf(predicate.AtInput, ""); class != a.OtherEvent {
		moves, words = append(moves, logic.Move{class}), append(words, "ask the user")
	}
	if class := a.ClassOf(predicate.AtOutput, ""); class != a.OtherEvent {
		moves, words = append(moves, logic.Move{class}), append(words, "reply to the user")
	}
	return moves, words
}

func callable(name string) string {
	if toolset.IsGlob(name) {
		return "a tool that matches " + name
	}
	return name
}

func (a *Alphabet) steps(search func([]logic.Move) []int) string {
	moves, words := a.moves()
	var steps []string
	for _, i := range search(moves) {
		steps = append(steps, words[i])
	}
	return strings.Join(steps, ", then ")
}

// Remedy returns what to do before the event that led to a leaf could pass,
// such as "call check_policy", or "" if nothing would help.
func (a *Alphabet) Remedy(leaf *logic.Branch) string {
	return a.steps(func(moves []logic.Move) []int { return leaf.Remedy(moves) })
}

// Step is something that an agent can do.
type Step struct {
	Words string
	// Tool is the one to call, if the step is a call of one tool.
	Tool string
}

// Cure is [Alphabet.Remedy] for an event at which the given atoms have these values. It takes
// those that are false and can be renewed to be true, and adds the steps that renew them.
func (a *Alphabet) Cure(leaf *logic.Branch, given []logic.Answer) []Step {
	moves, words := a.moves()
	search := func(renewed ...int) []int {
		values := append([]logic.Answer{{Atom: logic.IsCall, Truth: a.Classes[leaf.Class()][logic.IsCall]}}, given...)
		for _, atom := range renewed {
			values = append(values, logic.Answer{Atom: atom, Truth: logic.True})
		}
		return leaf.Remedy(moves, values...)
	}
	var renewed []int
	for _, answer := range given {
		if answer.Truth == logic.False && a.atoms[answer.Atom].Renewal != nil {
			renewed = append(renewed, answer.Atom)
		}
	}
	for i := len(renewed) - 1; i >= 0; i-- {
		if fewer := slices.Delete(slices.Clone(renewed), i, i+1); search(fewer...) != nil {
			renewed = fewer
		}
	}
	found := search(renewed...)
	if found == nil {
		return nil
	}

	var steps []string
	for _, i := range found {
		steps = append(steps, words[i])
	}
	// A renewal has the last word on the order of its own steps.
	for _, atom := range renewed {
		renewal := a.atoms[atom].Renewal
		if len(renewal) > 1 || !slices.Contains(steps, bringAbout(renewal[0])) {
			for _, guard := range renewal {
				steps = append(slices.DeleteFunc(steps, func(step string) bool { return step == bringAbout(guard) }), bringAbout(guard))
			}
		}
	}
	cure := make([]Step, len(steps))
	for i, step := range steps {
		cure[i].Words = step
		if strings.HasPrefix(step, "call ") && !toolset.IsGlob(step) {
			cure[i].Tool = strings.TrimPrefix(step, "call ")
		}
	}
	return cure
}

func bringAbout(guard predicate.Guard) string {
	switch {
	case guard.Kinds == predicate.AtInput:
		return "ask the user"
	case guard.Kinds == predicate.AtOutput:
		return "reply to the user"
	case guard.Tools == nil || len(guard.Tools.Written) == 0:
		return "call " + callable("*")
	}
	return "call " + callable(strings.TrimSpace(guard.Tools.Written[0]))
}

// Completion returns what to do before the trace could end, or "".
func (a *Alphabet) Completion(state *logic.State) string { return a.steps(state.Completion) }

// Urgent reports that the state allows only certain calls next.
func (a *Alphabet) Urgent(state *logic.State) bool {
	return !state.Doomed() && state.On(a.OtherCall).Dooms == logic.True
}

// NextCalls returns the tools that an urgent state allows next, as "a or b", or "".
func (a *Alphabet) NextCalls(state *logic.State) string {
	var names []string
	for _, tool := range a.Tools {
		if name := a.Written(tool); name != "" && state.On(a.ClassOf(predicate.AtCall, tool)).Dooms != logic.True {
			names = append(names, callable(name))
		}
	}
	slices.SortFunc(names, cmp.Compare)
	if len(names) == 0 {
		return ""
	}
	return predicate.Series(slices.Compact(names), "or")
}
