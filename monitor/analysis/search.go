package analysis

import (
	"container/heap"
	"math"
	"slices"

	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// budget counts work, not time, so that every machine reaches the same answers.
type budget struct{ left int }

func (b *budget) spend(work int) bool {
	b.left -= work
	return b.left >= 0
}

type answer uint8

const (
	undecided answer = iota
	possible
	impossible
)

// question asks for a trace.
type question struct {
	// needs selects an event that the trace must have; no kinds means none is needed.
	needs predicate.Guard
	// prefix asks only that no rule is doomed, and not that all are satisfied.
	prefix bool
	// shortest searches breadth first.
	shortest bool
	// script gives the events that the trace starts with or, if only, all of them.
	script []*node
	only   bool
}

// finding is the answer to a question.
type finding struct {
	answer answer
	// rules holds those that it took; with an impossible answer they suffice for it.
	rules []*rule
	// model and end give the trace of a possible answer.
	model *model
	end   *node
}

func (n *node) trace() (nodes []*node) {
	for ; n != nil && n.parent != nil; n = n.parent {
		nodes = append(nodes, n)
	}
	slices.Reverse(nodes)
	return nodes
}

type candidate struct {
	*node
	rank [4]int
}

type frontier []candidate

func (f frontier) Len() int           { return len(f) }
func (f frontier) Less(i, j int) bool { return slices.Compare(f[i].rank[:], f[j].rank[:]) < 0 }
func (f frontier) Swap(i, j int)      { f[i], f[j] = f[j], f[i] }
func (f *frontier) Push(c any)        { *f = append(*f, c.(candidate)) }

func (f *frontier) Pop() any {
	last := (*f)[len(*f)-1]
	*f = (*f)[:len(*f)-1]
	return last
}

// within gives work a part of the budget that is left, and reports whether that was enough.
func (a *analyzer) within(part int, work func()) bool {
	before := a.left
	part = min(part, before)
	a.left = part
	work()
	enough := a.left >= 0
	a.left = before - (part - max(a.left, 0))
	return enough
}

// search looks for a trace of one model.
func (a *analyzer) search(m *model, q question, exact bool, work int) finding {
	f := finding{rules: m.rules, model: m}
	if enough := a.within(work, func() { f.end = a.explore(m, q, exact) }); f.end != nil && enough {
		f.answer = possible
	} else if enough {
		f.answer = impossible
	}
	return f
}

func (a *analyzer) explore(m *model, q question, exact bool) *node {
	var script, letters []letter
	opens := 0
	if !q.only {
		letters, opens = m.letters(a, q.needs.Tools)
	}
	for _, n := range q.script {
		script = append(script, m.letter(a, n.via.event))
	}
	e := exploration{model: m, question: q, seen: map[visit]bool{}, controls: map[string]bool{}}
	if start := m.start(opens); !m.doomed(start) {
		start.met = q.needs.Kinds == 0
		e.reach(start)
	}
	for e.end == nil && e.queue.Len() > 0 && a.left >= 0 {
		n, next := heap.Pop(&e.queue).(candidate).node, letters
		if n.depth < len(script) {
			next = script[n.depth:][:1]
		}
		for i := 0; i < len(next) && e.end == nil; i++ {
			m.successors(&a.budget, n, &next[i], exact, e.reach)
		}
	}
	return e.end
}

type exploration struct {
	*model
	question
	seen     map[visit]bool
	controls map[string]bool
	queue    frontier
	end      *node
}

type visit struct {
	key      string
	scripted int
}

func (e *exploration) reach(n *node) {
	n.met = n.met || n.via != nil && e.needs.Admits(n.via.kind, n.via.tool)
	key, control := n.key()
	v := visit{key, min(n.depth, len(e.script))}
	if e.seen[v] || e.end != nil {
		return
	}
	e.seen[v] = true
	distance := int(logic.Of(!n.met))
	if !e.prefix {
		distance += e.unmet(n)
	}
	// Nearest the goal first; then states that differ in more than their
	// numbers, shallowest first; then the rest, deepest first, to count up fast.
	rank := [4]int{distance, 0, n.depth, len(e.seen)}
	switch {
	case n.depth < len(e.script):
		rank = [4]int{math.MaxInt, -n.depth, len(e.seen)}
	case distance == 0:
		e.end = n
	case e.shortest:
		rank[0] = 0
	case e.controls[key[:control]]:
		rank[1], rank[2] = 1, -n.depth
	}
	e.controls[key[:control]] = true
	heap.Push(&e.queue, candidate{n, rank})
}

func (m *model) doomed(n *node) bool {
	for i, state := range n.states {
		if n.awake[m.monitors[i].view] && state.Doomed() {
			return true
		}
	}
	return false
}

// The work that one search may take, first and last.
const (
	quickWork = 20_000
	fullWork  = 1_500_000
)

// ask answers a question about one model. Exact numbers find traces, and
// coarse ones prove that there are none without counting to the bounds.
func (a *analyzer) ask(m *model, q question) finding {
	if f := a.search(m, q, true, quickWork); f.answer != undecided {
		return f
	}
	greedy := q
	greedy.shortest = false
	if len(m.forms) > 0 {
		if f := a.search(m, greedy, false, fullWork/4); f.answer == impossible {
			return f
		}
	}
	if q.shortest {
		if f := a.search(m, q, true, fullWork/8); f.answer != undecided {
			return f
		}
	}
	return a.search(m, greedy, true, fullWork)
}

// decide answers a question about exactly these rules.
func (a *analyzer) decide(rules []*rule, q question) finding {
	f := a.ask(newModel(rules, 1), q)
	if f.answer == possible || !slices.ContainsFunc(rules, func(r *rule) bool { return r.audience.Keys != nil }) {
		return f
	}
	f = a.ask(newModel(rules, followKeys), q)
	if f.answer == impossible {
		return f
	}
	for keys := 2; keys <= 4; keys++ {
		f = a.ask(newModel(rules, keys), q)
		if f.answer == possible {
			return f
		}
	}
	return finding{rules: rules}
}

// solve answers a question about base and pool together, without their
// product. It starts from base, and takes from the pool only the rules that
// object to the trace it has found, until none does.
func (a *analyzer) solve(base, pool []*rule, q question) finding {
	for {
		f := a.decide(base, q)
		if f.answer == undecided {
			// A trace too long to find may still be ruled out by its neighbours.
			near := slices.DeleteFunc(without(pool, base...), func(r *rule) bool {
				return !slices.ContainsFunc(base, func(b *rule) bool { return slices.Contains(a.related(b), r) })
			})
			if len(near) > 0 {
				if wider := a.decide(slices.Concat(base, near), q); wider.answer == impossible {
					return wider
				}
			}
		}
		if f.answer != possible {
			return f
		}
		objectors := a.objectors(f, pool, q)
		if len(objectors) == 0 {
			return f
		}
		base = slices.Concat(base, objectors)
	}
}

// objectors returns rules of the pool that cannot go along with a finding's trace.
func (a *analyzer) objectors(f finding, pool []*rule, q question) []*rule {
	script := f.end.trace()
	allow := func(rules ...*rule) bool {
		return a.search(newModel(rules, f.model.keys), question{prefix: q.prefix, script: script, only: true}, true, fullWork/4).answer == possible
	}
	concerned := slices.DeleteFunc(slices.Clone(pool), func(r *rule) bool {
		return slices.Contains(f.rules, r) || !demanding(r) && a.ignores(r, script)
	})
	// The likeliest to object on their own are those that the new events move.
	added := script[len(q.script):]
	if alone := slices.DeleteFunc(slices.Clone(concerned), func(r *rule) bool { return a.ignores(r, added) || allow(r) }); len(alone) > 0 {
		return alone
	}
	if len(concerned) == 0 || allow(slices.Concat(f.rules, concerned)...) {
		return nil
	}
	// The rules object only together: take the first that tips the balance.
	first, _ := slices.BinarySearchFunc(concerned, 0, func(r *rule, _ int) int {
		if allow(slices.Concat(f.rules, concerned[:slices.Index(concerned, r)+1])...) {
			return -1
		}
		return 1
	})
	return concerned[min(first, len(concerned)-1):][:1]
}

// ignores reports that the events leave a rule in its initial state.
func (a *analyzer) ignores(r *rule, script []*node) bool {
	a.spend(1)
	for _, n := range script {
		class := a.class(r.Contract, n.via.event)
		for _, automaton := range r.automata {
			if b := automaton.Initial().On(class); b.Atom != 0 || b.Next.Key != automaton.Initial().Key {
				return false
			}
		}
		if r.audience.Keys != nil && r.audience.Rule(n.via.tool) != nil {
			return false
		}
	}
	return true
}
