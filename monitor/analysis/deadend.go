package analysis

import (
	"slices"

	"github.com/proviso-agents/proviso/monitor/internal/formula"
)

// deadEndWork bounds the graph of one group of contracts.
const deadEndWork = 40_000

// deadEnds looks for a prefix that every contract allows, and after which what
// r is owed can no longer be done. It tries r with each related contract, and
// then with all that are near it.
func (a *analyzer) deadEnds(r *rule) {
	if !canOwe(r) {
		return
	}
	groups, near := [][]*rule{{r}}, []*rule{r}
	for _, other := range a.related(r) {
		groups = append(groups, []*rule{r, other})
	}
	for i := 0; i < len(near) && len(near) <= 6; i++ {
		near = append(near, without(a.related(near[i]), near...)...)
	}
	if len(near) > 2 && len(near) <= 6 {
		groups = append(groups, near)
	}
	for _, group := range groups {
		f := a.deadEnd(group)
		for f.answer == possible {
			objectors := a.objectors(f, a.rules, question{prefix: true})
			if len(objectors) == 0 {
				a.warnDeadEnd(f, group)
				return
			}
			f = a.deadEnd(slices.Concat(f.rules, objectors))
		}
		if f.answer == undecided {
			a.leaveOpen("whether %s has a dead end", r.ID)
		}
	}
}

func (a *analyzer) warnDeadEnd(f finding, group []*rule) {
	for _, r := range slices.Backward(group) {
		if smaller := without(group, r); len(smaller) > 0 && a.deadEnd(smaller).answer == possible {
			group = smaller
		}
	}
	group = a.inOrder(group)
	if !slices.ContainsFunc(a.report.Warnings, func(w Warning) bool { return w.Kind == "dead-end" && slices.Equal(w.Contracts, ids(group)) }) {
		a.warn("dead-end", group, example(f), "A dead end: every contract allows this prefix, and no continuation then satisfies %s.", listed(group))
	}
}

// canOwe reports that a rule may leave something pending.
func canOwe(r *rule) (owes bool) {
	for _, side := range r.Sides {
		side.Formula.Polarities(true, func(f *formula.Formula, positive bool) {
			switch f.Op {
			case formula.Eventually, formula.Until, formula.NextCall, formula.NextEvent:
				owes = owes || positive
			case formula.Always, formula.WeakUntil, formula.WeakNextCall:
				owes = owes || !positive
			}
		})
	}
	return owes
}

// deadEnd returns the shortest trace of the rules from which none that satisfies them goes on.
func (a *analyzer) deadEnd(rules []*rule) finding {
	m := newModel(rules, 1)
	f := finding{rules: rules, model: m}
	var nodes []*node
	var sources [][]int
	expanded := 0
	complete := a.within(deadEndWork, func() {
		letters, opens := m.letters(a, nil)
		index := map[string]int{}
		reach := func(n *node) int {
			key, _ := n.key()
			if _, known := index[key]; !known {
				index[key], nodes, sources = len(nodes), append(nodes, n), append(sources, nil)
			}
			return index[key]
		}
		for reach(m.start(opens)); expanded < len(nodes); expanded++ {
			for i := range letters {
				m.successors(&a.budget, nodes[expanded], &letters[i], true, func(n *node) {
					to := reach(n)
					sources[to] = append(sources[to], expanded)
				})
			}
			if a.left < 0 {
				return
			}
		}
	})
	// What was not explored is given the benefit of the doubt.
	hopeful := make([]bool, len(nodes))
	var queue []int
	for i, n := range nodes {
		hopeful[i] = i >= expanded || m.unmet(n) == 0
		if hopeful[i] {
			queue = append(queue, i)
		}
	}
	for ; len(queue) > 0; queue = queue[1:] {
		for _, source := range sources[queue[0]] {
			if !hopeful[source] {
				hopeful[source], queue = true, append(queue, source)
			}
		}
	}
	if i := slices.Index(hopeful, false); i >= 0 {
		f.answer, f.end = possible, nodes[i]
	} else if complete {
		f.answer = impossible
	}
	return f
}
