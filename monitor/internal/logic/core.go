// Package logic compiles LTL on finite traces, with past operators, to
// automata that are built as they are used.
//
// Every operator reduces to six: not, and, next, until, previous and since.
// Between two events, a formula needs one bit for each "next" (what the rest
// of the trace must do) and one for each "previous" (what the trace so far
// did). A residual is the set of values of those registers under which the
// formula holds, kept as a decision diagram, so equal residuals are one state.
//
// Registers are numbered by a walk of the formula. That makes a stored state
// mean the same in any process, and makes the reductions in this file part of
// the stored format.
package logic

import "github.com/proviso-agents/proviso/monitor/internal/formula"

// IsCall is the atom that holds at calls; X and Y are defined by it. A
// formula's own predicates are numbered from 1.
const IsCall = 0

type operator uint8

const (
	opTrue operator = iota
	opAtom
	opNot
	opAnd
	opNext
	opUntil
	opPrevious
	opSince
)

// term is a subformula. Its operands index earlier terms; an atom's l is its number.
type term struct {
	op   operator
	l, r int
}

// core is a formula with each distinct subformula stored once.
type core struct {
	terms []term
	index map[term]int
	// pasts holds the term of each subformula with a past operator.
	pasts map[*formula.Formula]int
}

const truth = 0

func newCore() *core {
	return &core{terms: []term{{op: opTrue}}, index: map[term]int{}, pasts: map[*formula.Formula]int{}}
}

func (c *core) add(op operator, l, r int) int {
	t := term{op, l, r}
	i, ok := c.index[t]
	if !ok {
		i = len(c.terms)
		c.terms = append(c.terms, t)
		c.index[t] = i
	}
	return i
}

func (c *core) not(p int) int {
	if t := c.terms[p]; t.op == opNot {
		return t.l
	}
	return c.add(opNot, p, 0)
}

// and joins "G p & G q" into "G(p & q)", so that a long list of invariants
// needs one register.
func (c *core) and(p, q int) int {
	if p, ok := c.invariant(p); ok {
		if q, ok := c.invariant(q); ok {
			return c.always(c.and(p, q))
		}
	}
	return c.add(opAnd, p, q)
}

func (c *core) invariant(p int) (int, bool) {
	if t := c.terms[p]; t.op == opNot {
		if u := c.terms[t.l]; u.op == opUntil && u.l == truth {
			return c.not(u.r), true
		}
	}
	return 0, false
}

func (c *core) or(p, q int) int  { return c.not(c.and(c.not(p), c.not(q))) }
func (c *core) always(p int) int { return c.not(c.add(opUntil, truth, c.not(p))) }

// atCall looks past other events, by step and scan, to the nearest call.
func (c *core) atCall(step, scan operator, p int) int {
	call := c.add(opAtom, IsCall, 0)
	return c.add(step, c.add(scan, c.not(call), c.and(call, p)), 0)
}

func (c *core) reduce(f *formula.Formula) int {
	term := c.reduceOperator(f)
	if f.Past() {
		c.pasts[f] = term
	}
	return term
}

func (c *core) reduceOperator(f *formula.Formula) int {
	var p, q int
	if f.Left != nil {
		p = c.reduce(f.Left)
	}
	if f.Right != nil {
		q = c.reduce(f.Right)
	}
	switch f.Op {
	case formula.True:
		return truth
	case formula.False:
		return c.not(truth)
	case formula.Not:
		return c.not(p)
	case formula.And:
		return c.and(p, q)
	case formula.Or:
		return c.or(p, q)
	case formula.Implies:
		return c.or(c.not(p), q)
	case formula.Iff:
		return c.and(c.or(c.not(p), q), c.or(p, c.not(q)))
	case formula.Always:
		return c.always(p)
	case formula.Eventually:
		return c.add(opUntil, truth, p)
	case formula.Until:
		return c.add(opUntil, p, q)
	case formula.WeakUntil:
		return c.not(c.add(opUntil, c.not(q), c.and(c.not(p), c.not(q))))
	case formula.NextCall:
		return c.atCall(opNext, opUntil, p)
	case formula.WeakNextCall:
		return c.not(c.atCall(opNext, opUntil, c.not(p)))
	case formula.NextEvent:
		return c.add(opNext, p, 0)
	case formula.Once:
		return c.add(opSince, truth, p)
	case formula.Historically:
		return c.not(c.add(opSince, truth, c.not(p)))
	case formula.Since:
		return c.add(opSince, p, q)
	case formula.PreviousCall:
		return c.atCall(opPrevious, opSince, p)
	default:
		return c.add(opAtom, f.Atom, 0)
	}
}
