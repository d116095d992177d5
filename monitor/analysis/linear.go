package analysis

import (
	"maps"
	"slices"

	"github.com/proviso-agents/proviso/internal/value/decimal"
)

// sum is a linear expression over named variables.
type sum struct {
	factors  map[string]decimal.Number
	constant decimal.Number
}

var one = decimal.Int(1)

func variable(name string) sum { return sum{factors: map[string]decimal.Number{name: one}} }

// plus returns s + factor × t.
func (s sum) plus(factor decimal.Number, t sum) sum {
	s.constant = s.constant.Add(t.constant.Mul(factor))
	if len(t.factors) == 0 {
		return s
	}
	factors := make(map[string]decimal.Number, len(s.factors)+len(t.factors))
	maps.Copy(factors, s.factors)
	for name, f := range t.factors {
		factors[name] = factors[name].Add(f.Mul(factor))
		if factors[name].Sign() == 0 {
			delete(factors, name)
		}
	}
	s.factors = factors
	return s
}

// inequality says that a sum is at most 0 or, if strict, below it.
type inequality struct {
	sum
	strict bool
}

// A variable whose name starts with # takes whole values only.
func whole(name string) bool { return name[0] == '#' }

// tightened rounds a bound on one whole variable.
func (q inequality) tightened() inequality {
	for name, factor := range q.factors {
		if len(q.factors) > 1 || !whole(name) {
			break
		}
		sign := decimal.Int(int64(factor.Sign()))
		limit := q.constant.Neg().Quo(factor.Mul(sign))
		floor := limit.Floor()
		if q.strict && floor.Equal(limit) {
			floor = floor.Add(one.Neg())
		}
		return inequality{sum: sum{map[string]decimal.Number{name: sign}, floor.Neg()}}
	}
	return q
}

// bound is one end of an interval. The zero bound is no limit.
type bound struct {
	at           decimal.Number
	finite, open bool
}

type interval struct{ lo, hi bound }

func point(n decimal.Number) interval {
	return interval{bound{at: n, finite: true}, bound{at: n, finite: true}}
}

func (i interval) isPoint() bool { return i.lo.finite && i.hi.finite && i.lo.at.Equal(i.hi.at) }

// on returns the inequalities that keep a sum within the interval.
func (i interval) on(s sum) (system []inequality) {
	if i.lo.finite {
		system = append(system, inequality{sum{constant: i.lo.at}.plus(one.Neg(), s), i.lo.open})
	}
	if i.hi.finite {
		system = append(system, inequality{sum{constant: i.hi.at.Neg()}.plus(one, s), i.hi.open})
	}
	return system
}

// maxInequalities bounds one elimination. Dropping inequalities only admits
// more, so it can hide a conflict but never invent one; the caller is told.
const maxInequalities = 400

// project returns the values that a variable can take, by Fourier-Motzkin
// elimination of the others, and whether there are any.
func (b *budget) project(system []inequality, kept string) (interval, bool) {
	system = slices.Clone(system)
	for {
		name := ""
		for i, q := range system {
			system[i] = q.tightened()
			for other := range q.factors {
				if other != kept && (name == "" || other < name) {
					name = other
				}
			}
		}
		b.spend(4 * len(system))
		if name == "" {
			return limits(system, kept)
		}
		system = eliminate(system, name)
		if len(system) > maxInequalities {
			system, b.left = system[:maxInequalities], -1
		}
	}
}

func eliminate(system []inequality, name string) (rest []inequality) {
	for _, upper := range system {
		switch factor := upper.factors[name]; factor.Sign() {
		case 0:
			rest = append(rest, upper)
		case 1:
			for _, lower := range system {
				if other := lower.factors[name]; other.Sign() < 0 {
					rest = append(rest, inequality{sum{}.plus(other.Neg(), upper.sum).plus(factor, lower.sum), upper.strict || lower.strict})
				}
			}
		}
	}
	return rest
}

func limits(system []inequality, name string) (i interval, feasible bool) {
	for _, q := range system {
		factor := q.factors[name]
		if factor.Sign() == 0 {
			if sign := q.constant.Sign(); sign > 0 || sign == 0 && q.strict {
				return i, false
			}
			continue
		}
		end, at := &i.hi, q.constant.Neg().Quo(factor)
		if factor.Sign() < 0 {
			end = &i.lo
		}
		if tighter := end.at.Cmp(at) * factor.Sign(); !end.finite || tighter > 0 || tighter == 0 && q.strict {
			*end = bound{at, true, q.strict}
		}
	}
	gap := i.hi.at.Cmp(i.lo.at)
	return i, !i.lo.finite || !i.hi.finite || gap > 0 || gap == 0 && !i.lo.open && !i.hi.open
}

// widened moves the ends outward to the sorted marks, which keeps a search
// finite. If exact, it leaves alone an end that lies among them.
func (i interval) widened(marks []decimal.Number, exact bool) interval {
	among := func(b bound) bool { return exact && b.at.Cmp(marks[0]) >= 0 && b.at.Cmp(marks[len(marks)-1]) <= 0 }
	if at, found := slices.BinarySearchFunc(marks, i.lo.at, decimal.Number.Cmp); i.lo.finite && !found && !among(i.lo) {
		i.lo = (bound{})
		if at > 0 {
			i.lo = bound{marks[at-1], true, true}
		}
	}
	if at, found := slices.BinarySearchFunc(marks, i.hi.at, decimal.Number.Cmp); i.hi.finite && !found && !among(i.hi) {
		i.hi = (bound{})
		if at < len(marks) {
			i.hi = bound{marks[at], true, true}
		}
	}
	return i
}
