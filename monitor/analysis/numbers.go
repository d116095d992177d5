package analysis

import (
	"maps"
	"slices"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// forever stands for the time since something that never happened.
var forever, _ = decimal.Parse("1e400")

// advance returns a form's value after the event.
func (s *step) advance(i int) sum {
	f, l, before := s.forms[i], s.next.via, s.next.values[i]
	value := sum{constant: before.lo.at}
	if !before.isPoint() {
		value = f.variable
		if s.before == nil {
			s.before = map[string]interval{}
		}
		s.before[f.name] = before
	}
	if !l.sees[f.view] {
		return value
	}
	for _, addend := range f.addends {
		change := s.change(addend.Quantity)
		if change.Restart {
			value = sum{}
		}
		if change.By != 0 {
			value = value.plus(addend.Factor, sum{constant: decimal.Int(change.By)})
		}
		if change.Plus.Domain != 0 {
			value = value.plus(addend.Factor, s.declare(change.Plus))
		}
	}
	return value
}

// change is what the event does to a quantity that is followed.
func (s *step) change(q *predicate.Quantity) predicate.Change {
	return q.Model.Change(s.next.via.kind, s.next.via.tool)
}

// declare returns a variable, and confines it to its domain. The name of a whole number starts with #.
func (s *step) declare(v predicate.Variable) sum {
	switch v.Domain {
	case predicate.NonNegative:
		return s.atLeast(v.Name, 0)
	case predicate.Natural:
		return s.atLeast("#"+v.Name, 0)
	case predicate.ZeroOrOne:
		bit := s.atLeast("#"+v.Name, 0)
		s.system = append(s.system, interval{hi: bound{at: one, finite: true}}.on(bit)...)
		return bit
	default:
		return variable(v.Name)
	}
}

func (s *step) atLeast(name string, least int64) sum {
	v := variable(name)
	s.system = append(s.system, interval{lo: bound{at: decimal.Int(least), finite: true}}.on(v)...)
	return v
}

// free returns the variable of a quantity that is not followed from event to event.
// Count is the form that counts the events behind it, if it has one.
func (s *step) free(view int, q *predicate.Quantity, count int) sum {
	value := q.Model.Value
	if value.Name == "" {
		value.Name = s.views[view].name + identity(q)
	}
	switch {
	case q.Model.AtMost != nil:
		recent := s.atLeast("#"+value.Name, s.change(q.Model.AtMost).By)
		s.system = append(s.system, inequality{sum: recent.plus(one.Neg(), s.formValues[count])})
		return recent
	case q.Model.TimeSince != nil:
		if s.change(q.Model.TimeSince).By > 0 {
			return sum{}
		}
		if counted := s.formValues[count]; len(counted.factors) == 0 && counted.constant.Sign() == 0 {
			return sum{constant: forever}
		}
	}
	return s.declare(value)
}

func (s *step) total(view int, atom *predicate.Atom) sum {
	c, total := s.comparisons[viewed{view, atom}], sum{constant: atom.Linear.Constant}
	for i, form := range c.forms {
		total = total.plus(c.factors[i], s.formValues[form])
	}
	for i, addend := range c.free {
		total = total.plus(addend.Factor, s.free(view, addend.Quantity, c.counts[i]))
	}
	return total
}

// settled returns a comparison's value if what was known before the event decides it.
func (s *step) settled(total sum, holds [3]bool) logic.Truth {
	lowest, highest := total.constant.Sign(), total.constant.Sign()
	for name, factor := range total.factors {
		known := s.before[name]
		if len(total.factors) > 1 {
			return logic.Unknown
		}
		sign := func(end bound, outward int) int {
			if !end.finite {
				return outward
			}
			if at := total.constant.Add(factor.Mul(end.at)).Sign(); at != 0 || !end.open {
				return at
			}
			return -outward
		}
		lo, hi := sign(known.lo, -factor.Sign()), sign(known.hi, factor.Sign())
		lowest, highest = min(lo, hi), max(lo, hi)
	}
	if values := holds[lowest+1 : highest+2]; slices.Contains(values, !values[0]) {
		return logic.Unknown
	}
	return logic.Of(holds[lowest+1])
}

// around returns the inequalities that bear on a sum, directly or through others.
func (s *step) around(total sum) (system []inequality) {
	names, taken := slices.Sorted(maps.Keys(total.factors)), make([]bool, len(s.system))
	for i := 0; i < len(names); i++ {
		system = append(system, s.before[names[i]].on(variable(names[i]))...)
		for j, q := range s.system {
			if _, mentions := q.factors[names[i]]; mentions && !taken[j] {
				taken[j], system = true, append(system, q)
				names = append(names, slices.DeleteFunc(slices.Sorted(maps.Keys(q.factors)), func(name string) bool { return slices.Contains(names, name) })...)
			}
		}
	}
	return system
}

// pieces returns the intervals of a comparison's total in which it has a value.
func pieces(holds [3]bool, want bool) []interval {
	below, at, above := holds[0] == want, holds[1] == want, holds[2] == want
	zero := bound{finite: true, open: !at}
	switch {
	case below && above:
		return []interval{{hi: zero}, {lo: zero}}
	case below:
		return []interval{{hi: zero}}
	case above:
		return []interval{{lo: zero}}
	}
	return []interval{{zero, zero}}
}
