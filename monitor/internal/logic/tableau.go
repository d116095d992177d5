package logic

import (
	"github.com/proviso-agents/proviso/monitor/internal/bdd"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
)

// Class gives each atom's value for one sort of event: a kind and a tool.
// Atoms that depend on the event's content or the session are Unknown.
type Class []Truth

type role uint8

const (
	roleAtom   role = iota
	roleFuture      // the term holds at the next event, and there is one
	rolePast        // the term held at the previous event, and there was one
	rolePrimed      // the register before it, one event later
)

type variable struct {
	role role
	of   int // an atom's number, or a register's term
}

// tableau lays a formula's atoms and registers out as variables.
type tableau struct {
	*core
	root      int
	variables []variable
	numbers   map[variable]bdd.Var
}

func newTableau(f *formula.Formula) *tableau {
	c := newCore()
	root := c.reduce(f)
	t := &tableau{core: c, root: root, numbers: map[variable]bdd.Var{}}
	t.layOut(root, true, map[[2]int]bool{})
	return t
}

// layOut numbers variables in the order they are written, which keeps related
// ones close and the diagrams small. Outside every temporal operator, a
// subformula speaks of the first event, and so needs a future register.
func (t *tableau) layOut(i int, outermost bool, seen map[[2]int]bool) {
	visit := [2]int{i, int(Of(outermost))}
	if seen[visit] {
		return
	}
	seen[visit] = true
	p := t.terms[i]
	boolean := p.op == opTrue || p.op == opNot || p.op == opAnd
	if p.op != opTrue && p.op != opAtom {
		t.layOut(p.l, outermost && boolean, seen)
	}
	switch p.op {
	case opAtom:
		t.declare(roleAtom, p.l)
	case opAnd:
		t.layOut(p.r, outermost, seen)
	case opNext:
		t.declare(roleFuture, p.l)
	case opPrevious:
		t.declare(rolePast, p.l)
	case opUntil:
		t.layOut(p.r, false, seen)
		t.declare(roleFuture, i)
	case opSince:
		t.layOut(p.r, false, seen)
		t.declare(rolePast, i)
	}
	if outermost && !boolean {
		t.declare(roleFuture, i)
	}
}

func (t *tableau) declare(r role, of int) {
	v := variable{r, of}
	if _, ok := t.numbers[v]; ok {
		return
	}
	t.numbers[v] = bdd.Var(len(t.variables))
	t.variables = append(t.variables, v)
	if r != roleAtom {
		t.variables = append(t.variables, variable{rolePrimed, of})
	}
}

func (t *tableau) isAtom(v bdd.Var) bool   { return t.variables[v].role == roleAtom }
func (t *tableau) isFuture(v bdd.Var) bool { return t.variables[v].role == roleFuture }
func (t *tableau) isPast(v bdd.Var) bool   { return t.variables[v].role == rolePast }
func (t *tableau) isPrimed(v bdd.Var) bool { return t.variables[v].role == rolePrimed }

func (t *tableau) isRegister(v bdd.Var) bool {
	return int(v) < len(t.variables) && (t.isFuture(v) || t.isPast(v))
}

// obligation is what the whole formula asks of the events still to come.
func (t *tableau) obligation(s *bdd.Space) bdd.Node { return t.obligationOf(s, t.root) }

func (t *tableau) obligationOf(s *bdd.Space, term int) bdd.Node {
	return t.evaluate(s, func(i int, _ func(int) bdd.Node) bdd.Node {
		return s.Var(t.numbers[variable{roleFuture, i}])
	})(term)
}

// cleared holds when every register of a role is false: no past, or no future.
func (t *tableau) cleared(s *bdd.Space, r role) bdd.Node {
	f := bdd.True
	for v := len(t.variables) - 1; v >= 0; v-- {
		if t.variables[v].role == r {
			f = s.If(s.Var(bdd.Var(v)), bdd.False, f)
		}
	}
	return f
}

// evaluate returns a function that gives each term's value, taking care of the
// Boolean operators and of sharing.
func (t *tableau) evaluate(s *bdd.Space, other func(i int, value func(int) bdd.Node) bdd.Node) func(int) bdd.Node {
	done := make([]bdd.Node, len(t.terms)) // each value plus one
	var value func(int) bdd.Node
	value = func(i int) bdd.Node {
		if done[i] == 0 {
			s.Spend(1)
			n := bdd.True
			switch p := t.terms[i]; p.op {
			case opTrue:
			case opNot:
				n = s.Not(value(p.l))
			case opAnd:
				n = value(p.l)
				if n != bdd.False {
					n = s.And(n, value(p.r))
				}
			default:
				n = other(i, value)
			}
			done[i] = n + 1
		}
		return done[i] - 1
	}
	return value
}

// present gives each term's value at an event of a class, as a function of the
// open atoms, the past before the event and the future after it.
func (t *tableau) present(s *bdd.Space, class Class) func(int) bdd.Node {
	future := func(i int) bdd.Node { return s.Var(t.numbers[variable{roleFuture, i}] + 1) }
	past := func(i int) bdd.Node { return s.Var(t.numbers[variable{rolePast, i}]) }
	return t.evaluate(s, func(i int, value func(int) bdd.Node) bdd.Node {
		switch p := t.terms[i]; p.op {
		case opNext:
			return future(p.l)
		case opPrevious:
			return past(p.l)
		case opUntil:
			return s.Or(value(p.r), s.And(value(p.l), future(i)))
		case opSince:
			return s.Or(value(p.r), s.And(value(p.l), past(i)))
		default:
			if class[p.l] == Unknown {
				return s.Var(t.numbers[variable{roleAtom, p.l}])
			}
			return bdd.Node(class[p.l])
		}
	})
}

// tie relates registers of the chosen roles across one event.
func (t *tableau) tie(s *bdd.Space, value func(int) bdd.Node, chosen func(bdd.Var) bool) bdd.Node {
	f := bdd.True
	for v := bdd.Var(len(t.variables)) - 1; v >= 0; v-- {
		if !chosen(v) {
			continue
		}
		register := v
		if t.isPast(v) {
			register++
		}
		f = s.And(f, s.Iff(s.Var(register), value(t.variables[v].of)))
	}
	return f
}

// progress returns the residual after an event, as a function of its open atoms.
func (t *tableau) progress(s *bdd.Space, residual bdd.Node, class Class) bdd.Node {
	value := t.present(s, class)
	discharged := s.Compose(residual, func(v bdd.Var) bdd.Node {
		if t.isFuture(v) {
			return value(t.variables[v].of)
		}
		return s.Var(v)
	})
	return s.Compose(s.AndExists(discharged, t.tie(s, value, t.isPast), t.isPast), func(v bdd.Var) bdd.Node {
		if t.isPrimed(v) {
			v--
		}
		return s.Var(v)
	})
}

// live returns the register values that stopping, or some run of events of
// these classes, bears out. A residual with none of them is doomed.
func (t *tableau) live(s *bdd.Space, classes []Class) bdd.Node {
	step := bdd.False
	for _, class := range classes {
		step = s.Or(step, s.AndExists(t.tie(s, t.present(s, class), t.isRegister), bdd.True, t.isAtom))
	}
	live := t.cleared(s, roleFuture)
	for {
		later := s.Compose(live, func(v bdd.Var) bdd.Node { return s.Var(v + 1) })
		grown := s.Or(live, s.AndExists(step, later, t.isPrimed))
		if grown == live {
			return live
		}
		live = grown
	}
}
