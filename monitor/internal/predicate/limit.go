package predicate

import (
	"math"
	"slices"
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

var (
	counts = []string{"Cnt", "Count", "CountSince", "Repeats", "Open", "Run"}
	sums   = []string{"Sum", "Spent", "Total", "Tok", "Refusals"}
)

// Limited returns the addend that the comparison sets a limit to: its one count or sum,
// beside only constants and what results have said. The context is not for the agent to learn.
func (l *Linear) Limited() (limited *Addend) {
	for i := range l.Addends {
		switch addend := &l.Addends[i]; {
		case addend.Quantity.Name == "Last":
		case limited != nil || addend.Factor.Sign() == 0 || l.Holds[0] == l.Holds[2]:
			return nil
		case slices.Contains(counts, addend.Quantity.Name) || slices.Contains(sums, addend.Quantity.Name):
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
			n, state := other.Quantity.read(f)
			rest = rest.Add(n.Mul(other.Factor))
			if state != finite {
				return g, false
			}
		}
	}
	g.Limit = rest.Neg()
	if limited.Factor != unit {
		g.Limit = g.Limit.Quo(limited.Factor)
	}
	if l.Holds[1] != l.Under(limited) && slices.Contains(counts, g.Quantity.Name) && g.Limit.Floor().Equal(g.Limit) {
		g.Limit = g.Limit.Add(unit.Neg()) // Fewer than 4 is at most 3.
	}

	var state reading
	switch {
	case g.Quantity.Name != "Repeats":
		g.Used, state = g.Quantity.recorded(f)
	case f.Kind == AtCall:
		g.Used, state = g.Quantity.read(f)
		g.Used = g.Used.Add(unit.Neg())
	default:
		return g, false
	}
	return g, state == finite
}

// wake returns the first time at which the comparison may have another value, if no event comes.
func (l *Linear) wake(f *Frame) int64 {
	total, _, state := l.value(f)
	first := int64(math.MaxInt64)
	for _, addend := range l.Addends {
		q := addend.Quantity
		if q.record == nil {
			continue
		}
		at := int64(0)
		switch t := &f.Tallies[q.slot]; {
		case q.Window > 0 && t.Doubted && f.Now-t.At < q.Window:
			at = t.At + q.Window
		case q.Window > 0:
			at = l.expiryThatCounts(f, addend, total, state)
		case q.Name == "Since" && state == finite && total.Sign()*addend.Factor.Sign() <= 0 && addend.Factor.Sign() != 0:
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
func (l *Linear) expiryThatCounts(f *Frame, addend Addend, total decimal.Number, state reading) (at int64) {
	q, holds := addend.Quantity, l.Holds[total.Sign()+1]
	t := &f.Tallies[q.slot]
	for _, entry := range t.Entries[t.First:] {
		if f.Now-entry.At >= q.Window || q.Name == "Repeats" && !entry.Unsure && entry.Key != f.Sameness() {
			continue
		}
		at, total = entry.At+q.Window, total.Add(entry.Amount.Mul(addend.Factor).Neg())
		if state != finite || l.Holds[total.Sign()+1] != holds {
			break
		}
	}
	return at
}
