// Package bdd holds Boolean functions as reduced ordered binary decision
// diagrams. Equal functions are one node, which is what keeps an automaton's
// set of states finite and lets it step without enumerating valuations.
package bdd

import (
	"errors"
	"math"
)

// Node is a function in one [Space].
type Node int32

// The constant functions, the same in every space.
const (
	False Node = 0
	True  Node = 1
)

// Var numbers a variable. Lower numbers are tested first.
type Var int32

// None is the top variable of a constant.
const None Var = math.MaxInt32

// ErrBudget is returned by [Run] when the work allowed is used up.
var ErrBudget = errors.New("out of budget")

type branch struct {
	v      Var
	lo, hi Node
}

// Space owns nodes. It is short-lived and used by one goroutine.
type Space struct {
	nodes  []branch
	unique map[branch]Node
	chosen map[[3]Node]Node
	budget int
}

// Run calls work with a new space. The budget counts operations, not time, so
// the same work succeeds or fails alike on every machine.
func Run(budget int, work func(*Space)) (err error) {
	defer func() {
		if r := recover(); r == any(ErrBudget) {
			err = ErrBudget
		} else if r != nil {
			panic(r)
		}
	}()
	work(&Space{
		nodes:  append(make([]branch, 0, 32), branch{v: None}, branch{v: None}),
		unique: map[branch]Node{},
		chosen: map[[3]Node]Node{},
		budget: budget,
	})
	return nil
}

// Spend charges the budget for work done outside the space.
func (s *Space) Spend(operations int) {
	s.budget -= operations
	if s.budget < 0 {
		panic(ErrBudget)
	}
}

func (s *Space) make(v Var, lo, hi Node) Node {
	if lo == hi {
		return lo
	}
	b := branch{v, lo, hi}
	n, ok := s.unique[b]
	if !ok {
		n = Node(len(s.nodes))
		s.nodes = append(s.nodes, b)
		s.unique[b] = n
	}
	return n
}

// Var returns the function that is true when v is.
func (s *Space) Var(v Var) Node { return s.make(v, False, True) }

// Split returns the top variable of n and its two cofactors.
func (s *Space) Split(n Node) (v Var, lo, hi Node) {
	b := s.nodes[n]
	return b.v, b.lo, b.hi
}

func (s *Space) cofactors(n Node, v Var) (lo, hi Node) {
	if b := s.nodes[n]; b.v == v {
		return b.lo, b.hi
	}
	return n, n
}

// If returns "if f then g else h".
func (s *Space) If(f, g, h Node) Node {
	switch {
	case f == True || g == h:
		return g
	case f == False:
		return h
	case g == True && h == False:
		return f
	}
	key := [3]Node{f, g, h}
	if n, ok := s.chosen[key]; ok {
		return n
	}
	s.Spend(1)
	v := min(s.nodes[f].v, s.nodes[g].v, s.nodes[h].v)
	f0, f1 := s.cofactors(f, v)
	g0, g1 := s.cofactors(g, v)
	h0, h1 := s.cofactors(h, v)
	n := s.make(v, s.If(f0, g0, h0), s.If(f1, g1, h1))
	s.chosen[key] = n
	return n
}

// Not returns the negation of f.
func (s *Space) Not(f Node) Node { return s.If(f, False, True) }

// And returns the conjunction of f and g.
func (s *Space) And(f, g Node) Node { return s.If(min(f, g), max(f, g), False) }

// Or returns the disjunction of f and g.
func (s *Space) Or(f, g Node) Node { return s.If(min(f, g), True, max(f, g)) }

// Iff returns the function that is true where f and g agree.
func (s *Space) Iff(f, g Node) Node { return s.If(f, g, s.Not(g)) }

// AndExists returns f and g with the chosen variables quantified away.
func (s *Space) AndExists(f, g Node, quantified func(Var) bool) Node {
	done := map[[2]Node]Node{}
	var product func(f, g Node) Node
	product = func(f, g Node) Node {
		f, g = min(f, g), max(f, g)
		if f == False || g == True {
			return f
		}
		n, ok := done[[2]Node{f, g}]
		if ok {
			return n
		}
		s.Spend(1)
		v := min(s.nodes[f].v, s.nodes[g].v)
		f0, f1 := s.cofactors(f, v)
		g0, g1 := s.cofactors(g, v)
		n = product(f0, g0)
		if !quantified(v) {
			n = s.make(v, n, product(f1, g1))
		} else if n != True {
			n = s.Or(n, product(f1, g1))
		}
		done[[2]Node{f, g}] = n
		return n
	}
	return product(f, g)
}

// Compose replaces every variable of f by a function, all at once.
func (s *Space) Compose(f Node, replacement func(Var) Node) Node {
	done := map[Node]Node{}
	var compose func(Node) Node
	compose = func(f Node) Node {
		if f <= True {
			return f
		}
		n, ok := done[f]
		if ok {
			return n
		}
		s.Spend(1)
		switch b := s.nodes[f]; replacement(b.v) {
		case False:
			n = compose(b.lo)
		case True:
			n = compose(b.hi)
		default:
			n = s.If(replacement(b.v), compose(b.hi), compose(b.lo))
		}
		done[f] = n
		return n
	}
	return compose(f)
}

// Restrict fixes one variable of f to a constant.
func (s *Space) Restrict(f Node, fixed Var, constant Node) Node {
	return s.Compose(f, func(v Var) Node {
		if v == fixed {
			return constant
		}
		return s.Var(v)
	})
}

// First returns the lowest variable of f among those wanted, or [None].
func (s *Space) First(f Node, wanted func(Var) bool) Var {
	first := None
	seen := map[Node]bool{}
	var visit func(Node)
	visit = func(n Node) {
		b := s.nodes[n]
		if b.v >= first || seen[n] {
			return
		}
		seen[n] = true
		if wanted(b.v) {
			first = b.v
			return
		}
		visit(b.lo)
		visit(b.hi)
	}
	visit(f)
	return first
}
