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
		switch q := addend.Quantity; {
		case q.Name == "Since":
			value = value.plus(decimal.Int(int64(logic.Of(q.Mark.Admits(l.kind, l.tool)))), sum{constant: one})
		case q.Name == "Count":
			value = value.plus(addend.Factor, s.counted(q))
		case q.Name == "Tok" && l.kind == predicate.AtOutput:
			value = value.plus(addend.Factor, s.atLeast("#tokens", 0))
		case l.kind != predicate.AtCall || q.Name == "Tok":
		case q.Tools.Matches(l.tool) && q.Name == "Sum":
			value = value.plus(addend.Factor, variable("Num "+q.Path.String()))
		case q.Tools.Matches(l.tool):
			value = value.plus(addend.Factor, sum{constant: one})
		case q.Name == "Run":
			value = sum{}
		}
	}
	return value
}

// counted is what the event adds to a Count: 0 or 1, and either if its content decides.
func (s *step) counted(q *predicate.Quantity) sum {
	if holds := q.Counted(s.next.via.kind, s.next.via.tool); holds != logic.Unknown {
		return sum{constant: decimal.Int(int64(holds))}
	}
	v := s.atLeast("#adds to "+q.Key, 0)
	s.system = append(s.system, interval{hi: bound{at: one, finite: true}}.on(v)...)
	return v
}

func (s *step) atLeast(name string, least int64) sum {
	v := variable(name)
	s.system = append(s.system, interval{lo: bound{at: decimal.Int(least), finite: true}}.on(v)...)
	return v
}

// free returns the variable of a quantity that is not followed from event to event.
func (s *step) free(view int, q *predicate.Quantity, count int) sum {
	switch l, name := s.next.via, s.views[view].name+identity(q); q.Name {
	case "Num":
		return variable("Num " + q.Path.String())
	case "Len":
		return s.atLeast("#Len "+q.Path.String(), 0)
	case "Ctx", "OutNum":
		return variable(q.Key)
	case "Sum", "Spent", "Total", "Last":
		return variable(name)
	case "Since":
		if q.Mark.Admits(l.kind, l.tool) {
			return sum{}
		}
		if count >= 0 && len(s.formValues[count].factors) == 0 && s.formValues[count].constant.Sign() == 0 {
			return sum{constant: forever}
		}
		return s.atLeast(name, 0)
	case "Cnt", "Repeats", "Open":
		recent := s.atLeast("#"+name, int64(logic.Of(l.kind == predicate.AtCall && q.Tools.Matches(l.tool))))
		s.system = append(s.system, inequality{sum: recent.plus(one.Neg(), s.formValues[count])})
		return recent
	case "Tok", "Count", "CountSince", "Unspent", "Refusals":
		return s.atLeast("#"+name, 0)
	}
	return s.atLeast("#"+q.Key, 0)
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
