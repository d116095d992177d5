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
func (a *Alphabet) Remedy(leaf *logic.Branch) string { return a.steps(leaf.Remedy) }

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
	if slices.SortFunc(names, cmp.Compare); len(names) == 0 {
		return ""
	}
	return predicate.Series(slices.Compact(names), "or")
}
