package predicate

import (
	"fmt"
	"slices"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
)

// inFlight completes an accumulated quantity from which a call's amount goes again at some of its returns.
// Past MaxWindow calls in flight, the oldest counts for good.
func inFlight(q *Quantity, refunding Kinds, amount reader) *Quantity {
	calls, returns := Guard{AtCall, q.Tools}, Guard{AtReturn, q.Tools}
	q.hears = []Guard{returns}
	landing := func(f *Frame, t *Tally) int {
		if !f.Admits(returns) {
			return -1
		}
		return slices.IndexFunc(t.Flights, func(flight Entry) bool { return flight.Key == f.Call })
	}
	refunds := func(f *Frame, flight Entry) bool {
		return f.Kind&refunding != 0 && (q.Window == 0 || f.Now-flight.At < q.Window)
	}

	read, record := q.read, q.record
	q.read = func(f *Frame) (decimal.Number, reading) {
		t := &f.Tallies[q.slot]
		total, state := read(f)
		if i := landing(f, t); i >= 0 && refunds(f, t.Flights[i]) {
			total = total.Add(t.Flights[i].Amount.Neg())
		}
		return total, state
	}
	q.record = func(f *Frame, t *Tally) {
		record(f, t)
		if i := landing(f, t); i >= 0 {
			if refunds(f, t.Flights[i]) {
				t.refund(q, t.Flights[i])
			}
			t.Flights = slices.Delete(t.Flights, i, i+1)
		}
		if !f.Admits(calls) {
			return
		}
		if len(t.Flights) >= MaxWindow {
			t.Flights = slices.Delete(t.Flights, 0, MaxWindow/2)
		}
		if n, state := amount(f); state == finite {
			t.Flights = append(t.Flights, Entry{At: f.Now, Amount: n, Key: f.Call})
		}
	}
	return q
}

// refund takes a call's amount out again, if it went in.
func (t *Tally) refund(q *Quantity, flight Entry) {
	if q.Window == 0 {
		t.Total = t.Total.Add(flight.Amount.Neg())
		return
	}
	for i := len(t.Entries) - 1; i >= t.First && t.Entries[i].At >= flight.At; i-- {
		if entry := t.Entries[i]; entry.At == flight.At && entry.Amount.Equal(flight.Amount) && !entry.Unsure {
			t.Total, t.Entries = t.Total.Add(flight.Amount.Neg()), slices.Delete(t.Entries, i, i+1)
			return
		}
	}
}

func (s *Scope) spent(args []*formula.Term) *Quantity {
	tools, path := s.tools(args[0]), s.fieldPath(args[1])
	q := &Quantity{Path: path, English: fmt.Sprintf("the total %s of the calls of %s that have not failed", path, Names(tools))}
	amount := s.sumOfArgument(tools, path)
	return inFlight(accumulated(q, Guard{AtCall, tools}, args[2:], amount), AtFailed, amount)
}

func (s *Scope) open(args []*formula.Term) *Quantity {
	tools := s.tools(args[0])
	q := &Quantity{English: "the number of calls of " + Names(tools) + " in flight"}
	return inFlight(accumulated(q, Guard{AtCall, tools}, nil, one), AtReturn, one)
}
