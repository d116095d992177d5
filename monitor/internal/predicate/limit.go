package predicate

import (
	"math"
	"time"

	"github.com/proviso-agents/proviso/internal/value/decimal"
)

// Gauge is how much of a limit has been used.
type Gauge struct {
	Quantity    *Quantity
	Used, Limit decimal.Number
}

// Remaining is what is left, and never less than nothing.
func (g Gauge) Remaining() decimal.Number {
	if left := g.Limit.Add(g.Used.Neg()); left.Sign() > 0 {
		return left
	}
	return decimal.Number{}
}

// Limited returns the addend that the comparison sets a limit to: its one count or sum,
// beside only constants and what results have said. The context is not for the agent to learn.
func (l *Linear) Limited() (limited *Addend) {
	for i := range l.Addends {
		addend := &l.Addends[i]
		switch role := addend.Quantity.kind.Limit; {
		case role == SetsLimit:
		case limited != nil || addend.Factor.Sign() == 0 || l.Holds[0] == l.Holds[2]:
			return nil
		case role == CountLimit || role == AmountLimit:
			limited = addend
		default:
			return nil
		}
	}
	return limited
}

// Under returns the comparison's value while its limited addend is below the limit.
func (l *Linear) Under(limited *Addend) bool { return l.Holds[1-limited.Factor.Sign()] }

// Gauge reads a limited addend as it stood before the frame's event.
func (l *Linear) Gauge(f *Frame, limited *Addend) (Gauge, bool) {
	g, rest := Gauge{Quantity: limited.Quantity}, l.Constant
	for i := range l.Addends {
		if other := &l.Addends[i]; other != limited {
			n, state := other.Quantity.Read(f)
			rest = rest.Add(n.Mul(other.Factor))
			if state != Finite {
				return g, false
			}
		}
	}
	g.Limit = rest.Neg()
	if limited.Factor != unit {
		g.Limit = g.Limit.Quo(limited.Factor)
	}
	if l.Holds[1] != l.Under(limited) && g.Quantity.kind.Limit == CountLimit && g.Limit.Floor().Equal(g.Limit) {
		g.Limit = g.Limit.Add(unit.Neg()) // Fewer than 4 is at most 3.
	}

	var state Reading
	if q := g.Quantity; q.Used != nil {
		g.Used, state = q.Used(f)
	} else {
		g.Used, state = q.Recorded(f)
	}
	return g, state == Finite
}

// wake returns the first time at which the comparison may have another value, if no event comes.
func (l *Linear) wake(f *Frame) int64 {
	total, _, state := l.value(f)
	first := int64(math.MaxInt64)
	for _, addend := range l.Addends {
		q := addend.Quantity
		if q.Record == nil {
			continue
		}
		at := int64(0)
		switch t := q.Tally(f); {
		case q.Window > 0 && t.Doubted && f.Now-t.At < q.Window:
			at = t.At + q.Window
		case q.Window > 0:
			at = l.expiryThatCounts(f, addend, total, state)
		case q.Elapses && state == Finite && total.Sign()*addend.Factor.Sign() <= 0 && addend.Factor.Sign() != 0:
			wait := total.Neg().Quo(addend.Factor).Mul(decimal.Int(1e9)).Floor().Rat().Num()
			if wait.IsInt64() {
				at = f.Now + max(wait.Int64(), int64(time.Millisecond))
			}
		}
		if at > f.Now {
			first = min(first, at)
		}
	}
	return first % math.MaxInt64
}

// expiryThatCounts returns when enough will have left a window to change the comparison, or else when all has.
func (l *Linear) expiryThatCounts(f *Frame, addend Addend, total decimal.Number, state Reading) (at int64) {
	q, holds := addend.Quantity, l.Holds[total.Sign()+1]
	t := q.Tally(f)
	for _, entry := range t.Entries[t.First:] {
		if f.Now-entry.At >= q.Window || q.Includes != nil && !q.Includes(f, entry) {
			continue
		}
		at, total = entry.At+q.Window, total.Add(entry.Amount.Mul(addend.Factor).Neg())
		if state != Finite || l.Holds[total.Sign()+1] != holds {
			break
		}
	}
	return at
}
