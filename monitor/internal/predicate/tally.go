package predicate

import (
	"fmt"
	"slices"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// MaxWindow bounds the events that one window holds. Past it the window's
// value is unknown until they have left it.
const MaxWindow = 100_000

// Tally is what one instance of a contract keeps for one quantity.
type Tally struct {
	Total decimal.Number
	// Doubted says that something unknown went into the tally, at time At.
	Doubted bool
	// Held says, for Since, that its condition has held, last at time At.
	Held bool
	At   int64
	// Entries, from First on, make up a window's Total.
	Entries []Entry
	First   int
}

// Entry is an amount in a window.
type Entry struct {
	At     int64
	Amount decimal.Number
}

// CloneTallies returns a copy that shares nothing.
func CloneTallies(tallies []Tally) []Tally {
	tallies = slices.Clone(tallies)
	for i, t := range tallies {
		tallies[i].Entries, tallies[i].First = slices.Clone(t.Entries[t.First:]), 0
	}
	return tallies
}

// Record adds the frame's event to the frame's tallies. If the instance only
// may have seen the event, whatever it would change becomes unknown.
func (s *Scope) Record(f *Frame, certain bool) {
	// Backwards, so that a Since still reads the tallies within it as they were.
	for _, q := range slices.Backward(s.Tallies) {
		t := &f.Tallies[q.slot]
		if certain {
			q.record(f, t)
			continue
		}
		if q.Window > 0 {
			t.slide(f.Now, q.Window)
		}
		trial := CloneTallies(f.Tallies[q.slot:][:1])[0]
		if q.record(f, &trial); !trial.Total.Equal(t.Total) || trial.At != t.At || trial.Held != t.Held || trial.Doubted != t.Doubted {
			t.Doubted, t.At = true, f.Now
		}
	}
}

// RecordTokens adds only the tokens of the frame's event: a refused output has spent them.
func (s *Scope) RecordTokens(f *Frame) {
	for _, q := range s.Tallies {
		if q.Name == "Tok" {
			q.record(f, &f.Tallies[q.slot])
		}
	}
}

// Resting reports that events which concern no atom leave the tallies as they are.
func (s *Scope) Resting(f *Frame) bool {
	for _, q := range s.Tallies {
		if q.Name == "Run" && !q.steady(f) {
			return false
		}
	}
	return true
}

func (q *Quantity) steady(f *Frame) bool {
	if q.record == nil {
		return false
	}
	switch t := &f.Tallies[q.slot]; {
	case q.Name == "Since":
		return !t.Held && !t.Doubted && !q.everywhere
	case q.Name == "Run" || q.Window > 0:
		return !t.Doubted && t.Total.Sign() == 0 && t.First == len(t.Entries)
	}
	return true
}

// expired returns how many entries have left the window, and their total.
func (t *Tally) expired(now, window int64) (n int, total decimal.Number) {
	for _, entry := range t.Entries[t.First:] {
		if now-entry.At < window {
			break
		}
		n, total = n+1, total.Add(entry.Amount)
	}
	return n, total
}

// accumulated completes a quantity that adds an amount for each event that a guard selects.
func accumulated(q *Quantity, over Guard, window []*formula.Term, amount func(*Frame) (decimal.Number, bool)) *Quantity {
	q.Tools, q.moves = over.Tools, []Guard{over}
	if len(window) > 0 {
		q.Window = nanoseconds(window[0])
		q.English += " in the last " + window[0].Text
	}
	q.read = func(f *Frame) (decimal.Number, reading) {
		t := &f.Tallies[q.slot]
		total := t.Total
		if q.Window > 0 {
			_, gone := t.expired(f.Now, q.Window)
			total = total.Add(gone.Neg())
		}
		if t.Doubted && (q.Window == 0 || f.Now-t.At < q.Window) {
			f.unknown("an earlier part of %s is unknown", q.English)
			return total, unknown
		}
		if !f.Admits(over) {
			return total, finite
		}
		if n, ok := amount(f); ok {
			return total.Add(n), finite
		}
		return total, unknown
	}
	q.record = func(f *Frame, t *Tally) {
		if q.Window > 0 {
			t.slide(f.Now, q.Window)
		}
		if !f.Admits(over) {
			return
		}
		n, ok := amount(f)
		if !ok || len(t.Entries)-t.First >= MaxWindow {
			t.Doubted, t.At = true, f.Now
			return
		}
		if t.Total = t.Total.Add(n); q.Window > 0 {
			t.Entries = append(t.Entries, Entry{f.Now, n})
		}
	}
	return q
}

// slide drops what has left the window, and reuses its room.
func (t *Tally) slide(now, window int64) {
	n, gone := t.expired(now, window)
	if t.First, t.Total = t.First+n, t.Total.Add(gone.Neg()); t.First > len(t.Entries)/2 {
		t.Entries, t.First = slices.Delete(t.Entries, 0, t.First), 0
	}
	if t.Doubted && now-t.At >= window {
		t.Doubted, t.At = false, 0
	}
}

func nanoseconds(t *formula.Term) int64 {
	seconds, ok := formula.Seconds(text(t, "a duration"))
	if n := seconds.Mul(decimal.Int(1e9)).Rat(); ok && n.Sign() > 0 && n.IsInt() && n.Num().IsInt64() {
		return n.Num().Int64()
	}
	fail(t.Offset, "%q is not a duration; write it like 500ms, 60s, 5m, 2h or 1d", t.Text)
	return 0
}

func one(*Frame) (decimal.Number, bool) { return decimal.Int(1), true }

func (s *Scope) count(args []*formula.Term) *Quantity {
	tools := s.tools(args[0])
	return accumulated(&Quantity{English: "the number of calls of " + Names(tools)}, Guard{AtCall, tools}, args[1:], one)
}

func (s *Scope) sum(args []*formula.Term) *Quantity {
	tools, path := s.tools(args[0]), s.fieldPath(args[1])
	q := &Quantity{Path: path, English: fmt.Sprintf("the total %s of %s", path, Names(tools))}
	return accumulated(q, Guard{AtCall, tools}, args[2:], func(f *Frame) (total decimal.Number, ok bool) {
		values, whole := f.Select(path)
		if whole && f.selection.Gap {
			f.unknown("the argument %s is absent", path)
		}
		if !whole || f.selection.Gap {
			return total, false
		}
		for _, value := range values {
			n, ok := field.Number(value)
			if !ok {
				f.unknown("the argument %s is not a finite number", path)
				return total, false
			}
			total = total.Add(n)
		}
		return total, true
	})
}

func (*Scope) tokens(args []*formula.Term) *Quantity {
	return accumulated(&Quantity{English: "the number of tokens used"}, Guard{Kinds: AtOutput}, args, func(f *Frame) (decimal.Number, bool) {
		return decimal.Int(f.Event.Tokens), true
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
		if record(f, t); broken(f) {
			*t = Tally{}
		}
	}
	return q
}

func (s *Scope) since(args []*formula.Term) *Quantity {
	condition := args[0].Condition
	if err := s.bindCondition(condition, "Since"); err != nil {
		panic(err)
	}
	q := &Quantity{environment: true, everywhere: !condition.Leaf() || len(s.Atoms[condition.Atom].Guards) == 0}
	condition.Walk(func(leaf *formula.Formula) {
		q.environment = q.environment && (!leaf.Leaf() || s.Atoms[leaf.Atom].Environment)
	})
	if condition.Leaf() && s.Atoms[condition.Atom].Structural() {
		q.Mark = s.Atoms[condition.Atom].Guards[0]
	}
	q.English = "the number of seconds since " + s.English(condition)
	holds := func(f *Frame) logic.Truth {
		if f.Kind == 0 {
			return logic.False
		}
		return evaluate(condition, s.Atoms, f)
	}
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
