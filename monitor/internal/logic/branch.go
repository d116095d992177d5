package logic

import (
	"slices"
	"sync/atomic"

	"github.com/proviso-agents/proviso/monitor/internal/bdd"
)

// Branch is a node in the decision tree that leads from one state, for one
// class of event, to the next. Trees grow along the paths that events take, and
// ask only for the atoms that can still matter.
type Branch struct {
	// Atom is the atom to ground next, or 0 at a leaf.
	Atom int
	// Dooms, at a leaf, says whether the event dooms the formula.
	Dooms Truth
	// Next, at a leaf, is the state in which it does not.
	Next *State
	// Note is the caller's cache of anything that follows from the branch.
	Note atomic.Value

	children [3]atomic.Pointer[Branch]
	parent   *Branch
	answer   Truth // to the parent's atom
	from     *State
	class    int
}

// Answer is the value that an atom had on the way to a branch.
type Answer struct {
	Atom  int
	Truth Truth
}

// On returns the root of the tree for a class of event.
func (s *State) On(class int) *Branch {
	if b := s.roots[class].Load(); b != nil {
		return b
	}
	return s.plant(class)
}

func (s *State) plant(class int) *Branch {
	return (&Branch{from: s, class: class}).grow(&s.roots[class])
}

// When returns the branch to take when Atom has this value.
func (b *Branch) When(t Truth) *Branch {
	if child := b.children[t].Load(); child != nil {
		return child
	}
	return b.sprout(t)
}

func (b *Branch) sprout(t Truth) *Branch {
	return (&Branch{parent: b, answer: t, from: b.from, class: b.class}).grow(&b.children[t])
}

// Answers lists the atoms grounded on the way to b, in order.
func (b *Branch) Answers() []Answer {
	var answers []Answer
	for ; b.parent != nil; b = b.parent {
		answers = append(answers, Answer{b.parent.Atom, b.answer})
	}
	slices.Reverse(answers)
	return answers
}

// LastAtom returns the last atom grounded on the way to b, or 0 if none was.
func (b *Branch) LastAtom() int {
	if b.parent == nil {
		return 0
	}
	return b.parent.Atom
}

// Class returns the class of event whose tree holds b.
func (b *Branch) Class() int { return b.class }

// event returns what is known of the event that reaches b.
func (b *Branch) event() (known Class, asked map[int]bool) {
	known, asked = slices.Clone(b.from.automaton.classes[b.class]), map[int]bool{}
	for _, answer := range b.Answers() {
		known[answer.Atom], asked[answer.Atom] = answer.Truth, true
	}
	return known, asked
}

func (b *Branch) grow(slot *atomic.Pointer[Branch]) *Branch {
	a := b.from.automaton
	a.charge()
	b.Next = a.derive(b.decide)
	switch {
	case b.Atom != 0:
	case b.Next.Doomed():
		b.Dooms = True
	case b.Next.blurred():
		b.Dooms = Unknown
	}
	slot.Store(b)
	return b
}

// decide picks the next atom to ask for, or returns the next state if none is left.
func (b *Branch) decide(s *bdd.Space) *State {
	a, t := b.from.automaton, b.from.automaton.tableau
	known, asked := b.event()
	residuals := a.decode(s, b.from.residuals...)
	for i, r := range residuals {
		residuals[i] = t.progress(s, r, known)
	}
	first := func(wanted func(bdd.Var) bool) bdd.Var {
		v := bdd.None
		for _, r := range residuals {
			v = min(v, s.First(r, wanted))
		}
		return v
	}
	if v := first(func(v bdd.Var) bool { return t.isAtom(v) && !asked[t.variables[v].of] }); v != bdd.None {
		b.Atom = t.variables[v].of
		return nil
	}
	// The atoms that remain are unknown: follow both values of each.
	blurred := b.from.blurred()
	for v := first(t.isAtom); v != bdd.None; v = first(t.isAtom) {
		var both []bdd.Node
		for _, r := range residuals {
			both = append(both, s.Restrict(r, v, bdd.False), s.Restrict(r, v, bdd.True))
		}
		residuals = distinct(both)
		if len(residuals) > 4*maxAlternatives {
			residuals, blurred = []bdd.Node{s.AndExists(disjunction(s, residuals), bdd.True, t.isAtom)}, true
		}
	}
	alive := surviving(s, residuals, a.decode(s, a.live)[0])
	if len(alive) < len(residuals) {
		b.Dooms = Unknown
	}
	return a.state(s, alive, blurred)
}

// Unmoved returns a leaf like b for an event that the state does not see.
func (b *Branch) Unmoved() *Branch { return &Branch{Next: b.from, from: b.from, class: b.class} }

// Either returns the leaf for an event that may have reached b or other, from one state.
func (b *Branch) Either(other *Branch) *Branch {
	switch {
	case b.Dooms == other.Dooms && (b.Dooms == True || b.Next.Key == other.Next.Key):
		return b
	case b.Dooms == False && other.Dooms != False, other.Dooms == True:
		b, other = other, b // The leaf that dooms explains the harm.
	}
	both := &Branch{Next: other.Next, parent: b.parent, answer: b.answer, from: b.from, class: b.class}
	if b.Dooms != True {
		both.Next = b.Next.Either(other.Next)
	}
	if b.Dooms != False {
		both.Dooms = Unknown
	}
	return both
}
