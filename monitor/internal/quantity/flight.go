package quantity

import (
	"slices"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// inFlight completes an accumulated quantity from which a call's amount goes again at some of its returns.
// Past MaxWindow calls in flight, the oldest counts for good.
func inFlight(q *predicate.Quantity, refunding predicate.Kinds, amount predicate.Reader) {
	calls, returns := predicate.Guard{Kinds: predicate.AtCall, Tools: q.Tools}, predicate.Guard{Kinds: predicate.AtReturn, Tools: q.Tools}
	q.Hears = []predicate.Guard{returns}
	landing := func(f *predicate.Frame, t *predicate.Tally) int {
		if !f.Admits(returns) {
			return -1
		}
		return slices.IndexFunc(t.Flights, func(flight predicate.Entry) bool { return flight.Key == f.Call })
	}
	refunds := func(f *predicate.Frame, flight predicate.Entry) bool {
		return f.Kind&refunding != 0 && (q.Window == 0 || f.Now-flight.At < q.Window)
	}

	read, record := q.Read, q.Record
	q.Read = func(f *predicate.Frame) (decimal.Number, predicate.Reading) {
		t := q.Tally(f)
		total, state := read(f)
		if i := landing(f, t); i >= 0 && refunds(f, t.Flights[i]) {
			total = total.Add(t.Flights[i].Amount.Neg())
		}
		return total, state
	}
	q.Record = func(f *predicate.Frame, t *predicate.Tally) {
		record(f, t)
		if i := landing(f, t); i >= 0 {
			if refunds(f, t.Flights[i]) {
				refund(q, t, t.Flights[i])
			}
			t.Flights = slices.Delete(t.Flights, i, i+1)
		}
		if !f.Admits(calls) {
			return
		}
		if len(t.Flights) >= predicate.MaxWindow {
			t.Flights = slices.Delete(t.Flights, 0, predicate.MaxWindow/2)
		}
		if n, state := amount(f); state == predicate.Finite {
			t.Flights = append(t.Flights, predicate.Entry{At: f.Now, Amount: n, Key: f.Call})
		}
	}
}

// refund takes a call's amount out again, if it went in.
func refund(q *predicate.Quantity, t *predicate.Tally, flight predicate.Entry) {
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
