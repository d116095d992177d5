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
	var english [2]string
	for i, side := range leaf.Sides {
		sign := decimal.Int(1 - 2*int64(i))
		linear.Constant = linear.Constant.Add(side.Constant.Mul(sign))
		var words []string
		for _, addend := range side.Addends {
			q := s.quantity(addend.Quantity)
			linear.add(addend.Factor.Mul(sign), q)
			atom.absorb(q)
			if words = append(words, q.English); !addend.Factor.Equal(decimal.Int(1)) {
				words[len(words)-1] = fmt.Sprintf("%s times %s", addend.Factor, q.English)
			}
		}
		if len(words) == 0 || side.Constant.Sign() != 0 {
			words = append(words, side.Constant.String())
		}
		english[i] = strings.NewReplacer("plus -1 times ", "minus ", "plus -", "minus ").Replace(strings.Join(words, " plus "))
	}
	return atom.phrased("%s "+relation.english+" %s", english[0], english[1])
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
	a.Moves = append(a.Moves, q.moves...)
	a.Everywhere = a.Everywhere || q.everywhere
	a.Environment = a.Environment && q.environment
	a.Lasting = a.Lasting && q.At.Kinds == 0 && q.Name != "Depth"
	a.local = a.local || q.record != nil
}

var unit = decimal.Int(1)

func (l *Linear) test(f *Frame) logic.Truth {
	total, endless := l.Constant, 0
	for i := range l.Addends {
		addend := &l.Addends[i]
		switch n, state := addend.Quantity.read(f); {
		case state == unknown:
			return logic.Unknown
		case state == finite && addend.Factor == unit:
			total = total.Add(n)
		case state == finite:
			total = total.Add(n.Mul(addend.Factor))
		case endless*addend.Factor.Sign() < 0:
			return f.unknown("it compares the times since two things that never happened")
		case addend.Factor.Sign() != 0:
			endless = addend.Factor.Sign()
		}
	}
	if endless == 0 {
		return logic.Of(l.Holds[total.Sign()+1])
	}
	return logic.Of(l.Holds[endless+1])
}
