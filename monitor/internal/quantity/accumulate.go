package quantity

import (
	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// accumulate completes a quantity that adds an amount for each event that a guard selects.
func accumulate(q *predicate.Quantity, over predicate.Guard, window []*formula.Term, amount predicate.Reader) {
	q.Tools, q.Moves = over.Tools, []predicate.Guard{over}
	q.Read = func(f *predicate.Frame) (decimal.Number, predicate.Reading) {
		total, before := q.Recorded(f)
		if before == predicate.Unknown || !f.Admits(over) {
			return total, before
		}
		slack := f.SlackOf(before)
		switch n, now := amount(f); {
		case now == predicate.Unknown:
			return total, predicate.Unknown
		case now == predicate.Finite && before == predicate.Finite:
			return total.Add(n), predicate.Finite
		default:
			return f.AtLeast(total.Add(n), slack.Add(f.SlackOf(now)))
		}
	}
	q.Record = func(f *predicate.Frame, t *predicate.Tally) {
		t.Slide(f.Now, q.Window)
		if !f.Admits(over) {
			return
		}
		n, state := amount(f)
		if state == predicate.Unknown {
			t.Doubt(f.Now)
			return
		}
		if n.Sign() != 0 || f.Semantics.KeepsZeroAmounts {
			t.Add(q, predicate.Entry{At: f.Now, Amount: n})
		}
		if state == predicate.Inexact {
			t.Add(q, predicate.Entry{At: f.Now, Amount: f.SlackOf(state), Unsure: true})
		}
	}
	within(q, window)
}

// one is the amount of a quantity that counts.
func one(*predicate.Frame) (decimal.Number, predicate.Reading) { return unit, predicate.Finite }

// within gives a quantity its window, if it was written with one.
func within(q *predicate.Quantity, window []*formula.Term) {
	if len(window) > 0 {
		q.Window = nanoseconds(window[0])
		q.English += " in the last " + window[0].Text
	}
}

func nanoseconds(t *formula.Term) int64 {
	seconds, ok := formula.Seconds(predicate.TextArg(t, "a duration"))
	if n := seconds.Mul(decimal.Int(1e9)).Rat(); ok && n.Sign() > 0 && n.IsInt() && n.Num().IsInt64() {
		return n.Num().Int64()
	}
	predicate.Fail(t.Offset, "%q is not a duration; write it like 500ms, 60s, 5m, 2h or 1d", t.Text)
	return 0
}

// summed is the model of an accumulated quantity. Analysis knows no time, so it cannot follow one that has a window.
func summed(q *predicate.Quantity, domain predicate.Domain, change func(kind predicate.Kinds, tool string) predicate.Change) predicate.Model {
	if q.Window > 0 {
		return free("", domain)
	}
	return predicate.Model{Follow: predicate.Summed, Value: predicate.Variable{Domain: domain}, Change: change}
}

// counting is the model of the number of events that a guard selects.
func counting(events predicate.Guard) predicate.Model {
	return predicate.Model{Follow: predicate.Summed, Value: predicate.Variable{Domain: predicate.Natural}, Change: func(kind predicate.Kinds, tool string) predicate.Change {
		if events.Admits(kind, tool) {
			return predicate.Change{By: 1}
		}
		return predicate.Change{}
	}}
}
