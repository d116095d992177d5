package predicate

import (
	"maps"
	"slices"

	"github.com/proviso-agents/proviso/internal/value/decimal"
)

// MaxWindow bounds the events that one window holds. Past it the window's
// value is unknown until they have left it.
const MaxWindow = 100_000

// Tally is what one instance of a contract keeps for one quantity.
type Tally struct {
	// The true value lies between Total and Total plus Slack.
	Total, Slack decimal.Number
	// Doubted says that something unknown went into the tally, at time At.
	Doubted bool
	// Held says, for Since and Last, that there has been an event to go by, last at time At.
	Held bool
	At   int64
	// Entries, from First on, make up a window's Total and Slack.
	Entries []Entry
	First   int
	// Flights holds, for Spent and Open, the calls that have not returned.
	Flights []Entry
	// Counts holds, for Repeats, the calls of each sameness.
	Counts map[uint64]int64
}

// Entry is an amount in a window, or in flight.
type Entry struct {
	At     int64
	Amount decimal.Number
	// Key identifies a call in flight, or is a repeated call's sameness.
	Key uint64
	// Unsure says that the amount is part of the slack.
	Unsure bool
}

// Blank reports that the tally is as it starts.
func (t *Tally) Blank() bool {
	return t.Total.Sign() == 0 && t.Slack.Sign() == 0 && !t.Doubted && !t.Held && t.First == len(t.Entries) && len(t.Flights)+len(t.Counts) == 0
}

// CloneTallies returns a copy that shares nothing.
func CloneTallies(tallies []Tally) []Tally {
	tallies = slices.Clone(tallies)
	for i, t := range tallies {
		tallies[i].Entries, tallies[i].First = slices.Clone(t.Entries[t.First:]), 0
		tallies[i].Flights, tallies[i].Counts = slices.Clone(t.Flights), maps.Clone(t.Counts)
	}
	return tallies
}

// Record adds the frame's event to the frame's tallies. If the instance only
// may have seen the event, whatever it would change becomes unknown.
func (s *Scope) Record(f *Frame, certain bool) {
	// Backwards, so that a quantity still reads the tallies within it as they were.
	for _, q := range slices.Backward(s.Tallies) {
		t := &f.Tallies[q.slot]
		// A return finds its call in flight only in the instance that has it.
		if certain || f.Kind&AtReturn != 0 && (q.Name == "Spent" || q.Name == "Open") {
			q.record(f, t)
			continue
		}
		if q.Window > 0 {
			t.slide(f.Now, q.Window)
		}
		trial := CloneTallies(f.Tallies[q.slot:][:1])[0]
		q.record(f, &trial)
		if trial.differs(t) {
			t.Doubted, t.At = true, f.Now
		}
	}
}

func (t *Tally) differs(u *Tally) bool {
	return !t.Total.Equal(u.Total) || !t.Slack.Equal(u.Slack) || t.At != u.At || t.Held != u.Held || t.Doubted != u.Doubted
}

// RecordTokens adds only the tokens of the frame's event: a refused output has spent them.
func (s *Scope) RecordTokens(f *Frame) {
	for _, q := range s.Tallies {
		if q.Name == "Tok" {
			q.record(f, &f.Tallies[q.slot])
		}
	}
}

// RecordRefusal counts the frame's event, a call that was blocked or redirected.
func (s *Scope) RecordRefusal(f *Frame, certain bool) {
	for _, q := range s.Tallies {
		if t := &f.Tallies[q.slot]; q.Name == "Refusals" {
			t.slide(f.Now, q.Window)
			t.add(q, Entry{At: f.Now, Amount: unit, Unsure: !certain})
		}
	}
}

// RecordStranger notes an event of a tool whose name is unknown, and which so may be any.
func (s *Scope) RecordStranger(f *Frame) {
	for _, q := range s.Tallies {
		reached := slices.ContainsFunc(slices.Concat(q.moves, q.hears), func(g Guard) bool { return g.Kinds&f.Kind != 0 })
		switch t := &f.Tallies[q.slot]; {
		case q.Name == "Refusals":
		case q.Name == "Cnt" && reached:
			t.slide(f.Now, q.Window)
			t.add(q, Entry{At: f.Now, Amount: unit, Unsure: true})
		case reached || q.everywhere || q.Name == "Since":
			t.Doubted, t.At = true, f.Now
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

// Lapses returns when the frame's windows will all be empty if nothing more happens, and whether its tallies are then blank.
func (s *Scope) Lapses(f *Frame) (at int64, ever bool) {
	ever = true
	for _, q := range s.Tallies {
		switch t := &f.Tallies[q.slot]; {
		case t.Blank():
		case q.Window == 0:
			ever = false
		case t.First < len(t.Entries):
			at = max(at, max(t.At, t.Entries[len(t.Entries)-1].At)+q.Window)
		default:
			at = max(at, t.At+q.Window)
		}
	}
	return at, ever
}

func (q *Quantity) steady(f *Frame) bool {
	if q.record == nil {
		return false
	}
	switch t := &f.Tallies[q.slot]; {
	case q.Name == "Since":
		return !t.Held && !t.Doubted && !q.everywhere
	case q.Name == "Run" || q.Window > 0:
		return !t.Doubted && t.Total.Sign() == 0 && t.First == len(t.Entries) && !q.everywhere
	}
	return !q.everywhere
}

// expired returns how many entries have left the window, and what they add to the total and to the slack.
func (t *Tally) expired(now, window int64) (n int, total, slack decimal.Number) {
	for _, entry := range t.Entries[t.First:] {
		switch {
		case now-entry.At < window:
			return n, total, slack
		case entry.Unsure:
			slack = slack.Add(entry.Amount)
		default:
			total = total.Add(entry.Amount)
		}
		n++
	}
	return n, total, slack
}

// slide drops what has left the window, if there is one, and reuses its room.
func (t *Tally) slide(now, window int64) {
	if window == 0 {
		return
	}
	n, total, slack := t.expired(now, window)
	for _, entry := range t.Entries[t.First:][:n] {
		if t.Counts != nil && !entry.Unsure {
			t.Counts[entry.Key]--
			if t.Counts[entry.Key] == 0 {
				delete(t.Counts, entry.Key)
			}
		}
	}
	t.First, t.Total, t.Slack = t.First+n, t.Total.Add(total.Neg()), t.Slack.Add(slack.Neg())
	if t.First > len(t.Entries)/2 {
		t.Entries, t.First = slices.Delete(t.Entries, 0, t.First), 0
	}
	if t.Doubted && now-t.At >= window {
		t.Doubted, t.At = false, 0
	}
}

// add reports false, and leaves the tally doubted, if the window is full.
func (t *Tally) add(q *Quantity, entry Entry) bool {
	if len(t.Entries)-t.First >= MaxWindow {
		t.Doubted, t.At = true, entry.At
		return false
	}
	if entry.Unsure {
		t.Slack = t.Slack.Add(entry.Amount)
	} else {
		t.Total = t.Total.Add(entry.Amount)
	}
	if q.Window > 0 {
		t.Entries = append(t.Entries, entry)
	}
	return true
}

// recorded reads what the tally holds of the events before the frame's.
func (q *Quantity) recorded(f *Frame) (decimal.Number, reading) {
	t := &f.Tallies[q.slot]
	total, slack := t.Total, t.Slack
	if q.Window > 0 {
		_, gone, goneSlack := t.expired(f.Now, q.Window)
		total, slack = total.Add(gone.Neg()), slack.Add(goneSlack.Neg())
	}
	if t.Doubted && (q.Window == 0 || f.Now-t.At < q.Window) {
		f.unknown("an earlier part of %s is unknown", q.English)
		return total, unknown
	}
	return f.atLeast(total, slack)
}

// atLeast is the reading of a value that may be up to slack more.
func (f *Frame) atLeast(n, slack decimal.Number) (decimal.Number, reading) {
	if slack.Sign() == 0 {
		return n, finite
	}
	f.slack = slack
	return n, inexact
}

// slackOf returns the slack of the reading that has just been taken.
func (f *Frame) slackOf(state reading) decimal.Number {
	if state == inexact {
		return f.slack
	}
	return decimal.Number{}
}
