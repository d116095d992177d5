package logic

import (
	"slices"

	"github.com/proviso-agents/proviso/monitor/internal/bdd"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
)

// adviceBudget is small because advice is worked out while an agent waits.
const adviceBudget = 100_000

// Move is something an agent can bring about, as the classes of its events: a
// call, say, or a call and its return.
type Move []int

// Remedy returns the fewest moves after which the event that led to this leaf
// could pass, as indexes into moves. It returns nil if it finds none, and an empty
// list if none is needed. The given values replace or add to those on the way to the leaf.
func (b *Branch) Remedy(moves []Move, given ...Answer) []int {
	a := b.from.automaton
	event, _ := b.event()
	for _, answer := range given {
		event[answer.Atom] = answer.Truth
	}
	return b.from.search(moves, given != nil, func(s *bdd.Space, residual, live bdd.Node) bool {
		return s.And(a.tableau.progress(s, residual, event), live) != bdd.False
	})
}

// Past returns the value, at the event that led to this leaf, of a subformula with a past operator.
func (b *Branch) Past(f *formula.Formula) Truth {
	a, truth := b.from.automaton, Unknown
	event, _ := b.event()
	_ = bdd.Run(adviceBudget, func(s *bdd.Space) {
		before, value := disjunction(s, a.decode(s, b.from.residuals...)), a.tableau.present(s, event)(a.tableau.pasts[f])
		if s.And(before, value) == bdd.False {
			truth = False
		} else if s.And(before, s.Not(value)) == bdd.False {
			truth = True
		}
	})
	return truth
}

// Completion returns the fewest moves after which the trace could end, as
// indexes into moves. It returns nil if it finds none.
func (s *State) Completion(moves []Move) []int {
	return s.search(moves, false, func(space *bdd.Space, residual, _ bdd.Node) bool {
		return space.And(residual, s.automaton.tableau.cleared(space, roleFuture)) != bdd.False
	})
}

func (s *State) search(moves []Move, mayStay bool, goal func(space *bdd.Space, residual, live bdd.Node) bool) (found []int) {
	a, t := s.automaton, s.automaton.tableau
	type path struct {
		residual bdd.Node
		moves    []int
	}
	_ = bdd.Run(adviceBudget, func(space *bdd.Space) {
		live := a.decode(space, a.live)[0]
		start := disjunction(space, a.decode(space, s.residuals...))
		if mayStay && goal(space, start, live) {
			found = []int{}
			return
		}
		seen := map[bdd.Node]bool{start: true}
		for queue := []path{{residual: start}}; len(queue) > 0; queue = queue[1:] {
			for i, move := range moves {
				r := queue[0].residual
				for _, class := range move {
					r = space.AndExists(t.progress(space, r, a.classes[class]), bdd.True, t.isAtom)
				}
				if seen[r] || space.And(r, live) == bdd.False {
					continue
				}
				seen[r] = true
				taken := append(slices.Clone(queue[0].moves), i)
				if goal(space, r, live) {
					found = taken
					return
				}
				queue = append(queue, path{r, taken})
			}
		}
	})
	return found
}
