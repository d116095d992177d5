package predicate

import (
	"fmt"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// Linear is a comparison in the form "addends + constant, related to 0".
type Linear struct {
	Addends  []Addend
	Constant decimal.Number
	// Holds says whether the comparison holds when the total is below, at and above 0.
	Holds [3]bool
}

// Addend is a quantity and its coefficient.
type Addend struct {
	Factor   decimal.Number
	Quantity *Quantity
}

var relations = map[string]struct {
	holds   [3]bool
	english string
}{
	"<":  {[3]bool{true, false, false}, "{is less than|is at least}"},
	"<=": {[3]bool{true, true, false}, "{is at most|is more than}"},
	"==": {[3]bool{false, true, false}, "{is|is not}"},
	"!=": {[3]bool{true, false, true}, "{is not|is}"},
	">=": {[3]bool{false, true, true}, "{is at least|is less than}"},
	">":  {[3]bool{false, false, true}, "{is more than|is at most}"},
}

func (s *Scope) comparison(leaf *formula.Formula) *Atom {
	relation := relations[leaf.Relation]
	linear := &Linear{Holds: relation.holds}
	atom := &Atom{Linear: linear, Environment: true, Lasting: true, test: linear.test}
	left, right := s.addSide(linear, atom, leaf.Sides[0], unit), s.addSide(linear, atom, leaf.Sides[1], unit.Neg())
	if len(linear.Addends) == 1 {
		only := linear.Addends[0]
		if linear.Holds[linear.Constant.Add(only.Factor.Mul(only.Quantity.Fresh)).Sign()+1] {
			atom.Renewal = only.Quantity.Renewal
		}
	}
	if slices.ContainsFunc(linear.Addends, func(a Addend) bool { return a.Quantity.Window > 0 || a.Quantity.Elapses }) {
		atom.Wake = linear.wake
	}
	return atom.phrased("%s "+relation.english+" %s", left, right)
}

// addSide adds a sum, times a sign, to a comparison, and returns it in English.
func (s *Scope) addSide(linear *Linear, atom *Atom, side formula.Sum, sign decimal.Number) string {
	linear.Constant = linear.Constant.Add(side.Constant.Mul(sign))
	var words []string
	for _, addend := range side.Addends {
		q := s.quantity(addend.Quantity)
		linear.add(addend.Factor.Mul(sign), q)
		atom.absorb(q)
		words = append(words, q.English)
		if !addend.Factor.Equal(unit) {
			words[len(words)-1] = fmt.Sprintf("%s times %s", addend.Factor, q.English)
		}
	}
	if len(words) == 0 || side.Constant.Sign() != 0 {
		words = append(words, side.Constant.String())
	}
	return strings.NewReplacer("plus -1 times ", "minus ", "plus -", "minus ").Replace(strings.Join(words, " plus "))
}

func (l *Linear) add(factor decimal.Number, q *Quantity) {
	if i := slices.IndexFunc(l.Addends, func(a Addend) bool { return a.Quantity.Key == q.Key }); i >= 0 {
		l.Addends[i].Factor = l.Addends[i].Factor.Add(factor)
		return
	}
	l.Addends = append(l.Addends, Addend{factor, q})
}

// absorb gives a comparison the traits of one of its quantities.
func (a *Atom) absorb(q *Quantity) {
	if q.At.Kinds != 0 {
		a.Guards = append(a.Guards, q.At)
	}
	if !q.Path.Whole() {
		a.Reads = append(a.Reads, Reference{q.Tools, q.Path})
	}
	a.Moves, a.Hears = append(a.Moves, q.Moves...), append(a.Hears, q.Hears...)
	a.Everywhere = a.Everywhere || q.Everywhere
	a.Environment = a.Environment && q.Environment
	a.Lasting = a.Lasting && q.At.Kinds == 0 && !q.OfEvent
	a.local = a.local || q.Record != nil
}

var unit = decimal.Int(1)

// value returns the least and the most that the total can be. If it is infinite, both have its sign.
func (l *Linear) value(f *Frame) (low, high decimal.Number, state Reading) {
	total, endless := l.Constant, 0
	var below, above decimal.Number
	for i := range l.Addends {
		addend := &l.Addends[i]
		switch n, part := addend.Quantity.Read(f); {
		case part == Unknown:
			return low, high, Unknown
		case part == Finite && addend.Factor == unit:
			total = total.Add(n)
		case part == Finite:
			total = total.Add(n.Mul(addend.Factor))
		case part == Inexact:
			if spread := f.slack.Mul(addend.Factor); spread.Sign() < 0 {
				below = below.Add(spread)
			} else {
				above = above.Add(spread)
			}
			total, state, f.inexact = total.Add(n.Mul(addend.Factor)), Inexact, addend.Quantity
		case endless*addend.Factor.Sign() < 0:
			f.Unknown("it compares the times since two things that never happened")
			return low, high, Unknown
		case addend.Factor.Sign() != 0:
			endless = addend.Factor.Sign()
		}
	}
	switch {
	case endless != 0:
		return decimal.Int(int64(endless)), decimal.Int(int64(endless)), Infinite
	case state == Inexact:
		return total.Add(below), total.Add(above), Inexact
	}
	return total, total, Finite
}

func (l *Linear) test(f *Frame) logic.Truth {
	low, high, state := l.value(f)
	if state == Unknown {
		return logic.Unknown
	}
	holds := l.Holds[low.Sign()+1]
	if state == Inexact && slices.Contains(l.Holds[low.Sign()+1:high.Sign()+2], !holds) {
		if why := f.inexact.WhyInexact; why != "" {
			return f.Unknown("%s", why)
		}
		return f.Unknown("part of %s was not captured", f.inexact.English)
	}
	return logic.Of(holds)
}
