package predicate

import (
	"fmt"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// within gives a quantity its window, if it was written with one.
func (q *Quantity) within(window []*formula.Term) *Quantity {
	if len(window) > 0 {
		q.Window = nanoseconds(window[0])
		q.English += " in the last " + window[0].Text
	}
	return q
}

// accumulated completes a quantity that adds an amount for each event that a guard selects.
func accumulated(q *Quantity, over Guard, window []*formula.Term, amount reader) *Quantity {
	q.Tools, q.moves = over.Tools, []Guard{over}
	q.read = func(f *Frame) (decimal.Number, reading) {
		total, before := q.recorded(f)
		if before == unknown || !f.Admits(over) {
			return total, before
		}
		slack := f.slackOf(before)
		switch n, now := amount(f); {
		case now == unknown:
			return total, unknown
		case now == finite && before == finite:
			return total.Add(n), finite
		default:
			return f.atLeast(total.Add(n), slack.Add(f.slackOf(now)))
		}
	}
	q.record = func(f *Frame, t *Tally) {
		t.slide(f.Now, q.Window)
		if !f.Admits(over) {
			return
		}
		n, state := amount(f)
		if state == unknown {
			t.Doubted, t.At = true, f.Now
			return
		}
		if n.Sign() != 0 || f.Semantics.KeepsZeroAmounts {
			t.add(q, Entry{At: f.Now, Amount: n})
		}
		if state == inexact {
			t.add(q, Entry{At: f.Now, Amount: f.slack, Unsure: true})
		}
	}
	return q.within(window)
}

func nanoseconds(t *formula.Term) int64 {
	seconds, ok := formula.Seconds(text(t, "a duration"))
	if n := seconds.Mul(decimal.Int(1e9)).Rat(); ok && n.Sign() > 0 && n.IsInt() && n.Num().IsInt64() {
		return n.Num().Int64()
	}
	fail(t.Offset, "%q is not a duration; write it like 500ms, 60s, 5m, 2h or 1d", t.Text)
	return 0
}

func one(*Frame) (decimal.Number, reading) { return unit, finite }

func (s *Scope) count(args []*formula.Term) *Quantity {
	tools := s.tools(args[0])
	return accumulated(&Quantity{English: "the number of calls of " + Names(tools)}, Guard{AtCall, tools}, args[1:], one)
}

func (s *Scope) sum(args []*formula.Term) *Quantity {
	tools, path := s.tools(args[0]), s.fieldPath(args[1])
	q := &Quantity{Path: path, English: fmt.Sprintf("the total %s of %s", path, Names(tools))}
	return accumulated(q, Guard{AtCall, tools}, args[2:], s.sumOfArgument(tools, path))
}

// sumOfArgument reads what one call adds to the total of a field.
func (s *Scope) sumOfArgument(tools *toolset.Set, path field.Path) reader {
	return s.input(Guard{AtCall, tools}, func(f *Frame) (total decimal.Number, _ reading) {
		values, whole := f.Select(path)
		if whole && f.selection.Gap {
			f.unknown("the argument %s is absent", path)
		}
		if !whole || f.selection.Gap {
			return total, unknown
		}
		for _, value := range values {
			n, ok := field.Number(value)
			if !ok {
				f.unknown("the argument %s is not a finite number", path)
				return total, unknown
			}
			total = total.Add(n)
		}
		return total, finite
	})
}

func (*Scope) tokens(args []*formula.Term) *Quantity {
	return accumulated(&Quantity{English: "the number of tokens used"}, Guard{Kinds: AtOutput}, args, func(f *Frame) (decimal.Number, reading) {
		if f.Event.TokensUnknown {
			const anyNumber = 1 << 40
			return f.atLeast(decimal.Int(f.Event.Tokens), decimal.Int(anyNumber))
		}
		return decimal.Int(f.Event.Tokens), finite
	})
}

func (s *Scope) run(args []*formula.Term) *Quantity {
	over := Guard{AtCall, s.tools(args[0])}
	q := accumulated(&Quantity{English: "the number of calls of " + Names(over.Tools) + " in a row"}, over, nil, one)
	read, record := q.read, q.record
	broken := func(f *Frame) bool { return f.Kind == AtCall && !f.Admits(over) }
	q.read = func(f *Frame) (decimal.Number, reading) {
		if broken(f) {
			return decimal.Number{}, finite
		}
		return read(f)
	}
	q.record = func(f *Frame, t *Tally) {
		record(f, t)
		if broken(f) {
			*t = Tally{}
		}
	}
	return q
}

func (s *Scope) since(args []*formula.Term) *Quantity {
	condition := args[0].Condition
	q := &Quantity{environment: true}
	holds := s.condition(q, condition, "Since")
	q.renewal = s.bringing(condition)
	q.moves = nil // The condition's own atoms say which events concern it.
	q.everywhere = q.everywhere || s.Semantics.SinceHearsAll && !condition.Leaf()
	if condition.Leaf() && s.Atoms[condition.Atom].Structural() {
		q.Mark = s.Atoms[condition.Atom].Guards[0]
	}
	q.English = "the number of seconds since " + s.English(condition)
	q.read = func(f *Frame) (decimal.Number, reading) {
		switch t, now := &f.Tallies[q.slot], holds(f); {
		case now == logic.True:
			return decimal.Number{}, finite
		case now == logic.Unknown:
		case t.Doubted:
			f.unknown("it is not known when %s last held", condition)
		case !t.Held:
			return decimal.Number{}, infinite
		default:
			return decimal.Scaled(f.Now-t.At, 9), finite
		}
		return decimal.Number{}, unknown
	}
	q.record = func(f *Frame, t *Tally) {
		if now := holds(f); now != logic.False {
			*t = Tally{Held: true, At: f.Now, Doubted: now == logic.Unknown}
		}
	}
	return q
}

func (*Scope) refusals(args []*formula.Term) *Quantity {
	q := (&Quantity{English: "the number of calls refused", hears: []Guard{{Kinds: AtCall}}}).within(args)
	q.read, q.record = q.recorded, func(f *Frame, t *Tally) { t.slide(f.Now, q.Window) }
	return q
}
