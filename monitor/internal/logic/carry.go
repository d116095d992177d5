package logic

import (
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"slices"

	"github.com/proviso-agents/proviso/monitor/internal/bdd"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
)

// Legend says what the registers of an automaton's states stand for, in terms that hold in any
// formula. With it a state can be carried to the automaton of a changed one. It is part of the stored format.
type Legend struct {
	// Registers has a name for each variable, and 0 for one that is no register.
	Registers []uint64
	// Conjuncts names the parts of which the formula is a conjunction, G(p & q) being G p and G q.
	Conjuncts []uint64
}

// legend is a Legend with what only its own automaton needs.
type legend struct {
	Legend
	names []uint64 // of each term
	// conjuncts has the term of each conjunct: for an invariant, what stands under its G.
	conjuncts []int
}

func nameOf(parts ...any) uint64 {
	hash := fnv.New32a()
	_, _ = fmt.Fprintln(hash, parts...) // A hash takes every write.
	return uint64(hash.Sum32() | 1)
}

// Name gives the automaton its legend, from a name for each atom. It must be called before the automaton is shared.
func (a *Automaton) Name(atom func(int) string) {
	t, l := a.tableau, &legend{}
	// Looking under a G can add a term, so the conjuncts come first.
	var invariants []bool
	var split func(term int, always bool)
	split = func(term int, always bool) {
		body, invariant := t.invariant(term)
		switch p := t.terms[term]; {
		case p.op == opAnd:
			split(p.l, always)
			split(p.r, always)
		case invariant && !always:
			split(body, true)
		default:
			l.conjuncts, invariants = append(l.conjuncts, term), append(invariants, always)
		}
	}
	split(t.root, false)

	for _, p := range t.terms {
		switch p.op {
		case opTrue:
			l.names = append(l.names, nameOf(p.op))
		case opAtom:
			l.names = append(l.names, nameOf(p.op, atom(p.l)))
		default:
			l.names = append(l.names, nameOf(p.op, l.names[p.l], l.names[p.r]))
		}
	}
	l.Registers = make([]uint64, len(t.variables))
	for v, variable := range t.variables {
		if t.isRegister(bdd.Var(v)) {
			l.Registers[v] = nameOf(variable.role, l.names[variable.of])
		}
	}
	for i, term := range l.conjuncts {
		l.Conjuncts = append(l.Conjuncts, nameOf(invariants[i], l.names[term]))
	}
	a.legend = l
}

// Legend returns what [Automaton.Name] worked out.
func (a *Automaton) Legend() Legend { return a.legend.Legend }

// Forgotten returns the subformulas about the past that an automaton of this legend did not follow.
func (a *Automaton) Forgotten(old Legend) (parts []*formula.Formula) {
	for part, term := range a.tableau.pasts {
		if slices.ContainsFunc(a.registersIn(term), func(v bdd.Var) bool {
			return a.tableau.isPast(v) && !slices.Contains(old.Registers, a.legend.Registers[v])
		}) {
			parts = append(parts, part)
		}
	}
	slices.SortFunc(parts, func(p, q *formula.Formula) int { return p.Offset - q.Offset })
	return parts
}

// Restarts reports that the formula has a part about the future, beyond a plain G, that one of this legend did not have.
func (a *Automaton) Restarts(old Legend) bool {
	for i, term := range a.legend.conjuncts {
		if !slices.Contains(old.Conjuncts, a.legend.Conjuncts[i]) && slices.ContainsFunc(a.registersIn(term), a.tableau.isFuture) {
			return true
		}
	}
	return false
}

// registersIn lists the registers of a term and of the terms within it.
func (a *Automaton) registersIn(term int) (registers []bdd.Var) {
	t, within := a.tableau, make([]bool, term+1)
	within[term] = true
	note := func(r role, of int) {
		if v, declared := t.numbers[variable{r, of}]; declared {
			registers = append(registers, v)
		}
	}
	for i := term; i > 0; i-- {
		if p := t.terms[i]; within[i] && p.op != opAtom {
			within[p.l], within[p.r] = true, true
			switch p.op {
			case opNext:
				note(roleFuture, p.l)
			case opPrevious:
				note(rolePast, p.l)
			case opUntil:
				note(roleFuture, i)
			case opSince:
				note(rolePast, i)
			}
		}
	}
	return registers
}

// Carry returns the state that keeps what another automaton's state knew of the past that both
// follow, and what was still owed under the conjuncts that both have. The rest starts at the next event.
func (a *Automaton) Carry(key string, old Legend) (*State, error) {
	t := a.tableau
	kept := map[uint64]bdd.Var{}
	for v, name := range a.legend.Registers {
		if t.isPast(bdd.Var(v)) && slices.Contains(old.Registers, name) {
			kept[name] = bdd.Var(v)
		}
	}
	// A conjunct that is no invariant and is carried is under way, and must not be asked for again.
	underWay := map[int]bool{}
	for i, term := range a.legend.conjuncts {
		if !slices.Contains(old.Conjuncts, a.legend.Conjuncts[i]) {
			continue
		}
		registers := a.registersIn(term)
		if a.legend.Conjuncts[i] == nameOf(false, a.legend.names[term]) {
			underWay[term] = true
			registers = append(registers, a.outermost(term)...)
		}
		for _, v := range registers {
			kept[a.legend.Registers[v]] = v
		}
	}

	var state *State
	err := bdd.Run(workBudget, func(s *bdd.Space) {
		residuals, ok := decodeKey(s, key, func(v bdd.Var) bool { return int(v) < len(old.Registers) && old.Registers[v] != 0 })
		if !ok {
			return
		}
		fresh := t.freshPart(s, t.root, underWay)
		for v := len(t.variables) - 1; v >= 0; v-- {
			if _, carried := kept[a.legend.Registers[v]]; t.isPast(bdd.Var(v)) && !carried {
				fresh = s.And(fresh, s.Not(s.Var(bdd.Var(v))))
			}
		}
		for i, r := range residuals {
			r = s.AndExists(r, bdd.True, func(v bdd.Var) bool { _, carried := kept[old.Registers[v]]; return !carried })
			residuals[i] = s.And(fresh, s.Compose(r, func(v bdd.Var) bdd.Node { return s.Var(kept[old.Registers[v]]) }))
		}
		state = a.state(s, surviving(s, residuals, a.decode(s, a.live)[0]), key[0] == 1)
	})
	if err != nil || state == nil {
		return nil, errStateKey
	}
	return state, nil
}

// outermost lists the registers by which a term speaks of the first event.
func (a *Automaton) outermost(term int) []bdd.Var {
	switch p := a.tableau.terms[term]; p.op {
	case opTrue:
		return nil
	case opNot:
		return a.outermost(p.l)
	case opAnd:
		return append(a.outermost(p.l), a.outermost(p.r)...)
	}
	return []bdd.Var{a.tableau.numbers[variable{roleFuture, term}]}
}

// freshPart is the obligation of a term, less its conjuncts that are under way.
func (t *tableau) freshPart(s *bdd.Space, term int, underWay map[int]bool) bdd.Node {
	switch p := t.terms[term]; {
	case underWay[term]:
		return bdd.True
	case p.op == opAnd:
		return s.And(t.freshPart(s, p.l, underWay), t.freshPart(s, p.r, underWay))
	}
	return t.obligationOf(s, term)
}

// decodeKey reads the residuals of a state's key.
func decodeKey(s *bdd.Space, key string, allowed func(bdd.Var) bool) (residuals []bdd.Node, ok bool) {
	if key == "" || key[0] > 1 {
		return nil, false
	}
	for rest := []byte(key[1:]); len(rest) > 0; {
		length, size := binary.Uvarint(rest)
		if size <= 0 || length > uint64(len(rest)-size) {
			return nil, false
		}
		r, ok := s.Decode(string(rest[size:][:length]), allowed)
		if !ok {
			return nil, false
		}
		residuals, rest = append(residuals, r), rest[size:][length:]
	}
	return residuals, true
}
