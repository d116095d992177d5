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

// Empty reports that the tally has counted nothing, or that all of it has left the window.
func (t *Tally) Empty() bool { return !t.Doubted && t.Total.Sign() == 0 && t.First == len(t.Entries) }

// Doubt notes that something unknown went into the tally at this time.
func (t *Tally) Doubt(now int64) { t.Doubted, t.At = true, now }

// CloneTallies returns a copy that shares nothing.
func CloneTallies(tallies []Tally) []Tally {
	tallies = slices.Clone(tallies)
	for i, t := range tallies {
		tallies[i].Entries, tallies[i].First = slices.Clone(t.Entries[t.First:]), 0
		tallies[i].Flights, tallies[i].Counts = slices.Clone(t.Flights), maps.Clone(t.Counts)
	}
	return tallies
}

func (t *Tally) differs(u *Tally) bool {
	return !t.Total.Equal(u.Total) || !t.Slack.Equal(u.Slack) || t.At != u.At || t.Held != u.Held || t.Doubted != u.Doubted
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

// Slide drops what has left the window, if there is one, and reuses its room.
func (t *Tally) Slide(now, window int64) {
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

// Add enters an amount. It reports false, and leaves the tally doubted, if the window is full.
func (t *Tally) Add(q *Quantity, entry Entry) bool {
	if len(t.Entries)-t.First >= MaxWindow {
		t.Doubt(entry.At)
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

// Recorded reads what the tally holds of the events before the frame's.
func (q *Quantity) Recorded(f *Frame) (decimal.Number, Reading) {
	t := q.Tally(f)
	total, slack := t.Total, t.Slack
	if q.Window > 0 {
		_, gone, goneSlack := t.expired(f.Now, q.Window)
		total, slack = total.Add(gone.Neg()), slack.Add(goneSlack.Neg())
	}
	if t.Doubted && (q.Window == 0 || f.Now-t.At < q.Window) {
		f.Unknown("an earlier part of %s is unknown", q.English)
		return total, Unknown
	}
	return f.AtLeast(total, slack)
}

// AtLeast is the reading of a value that may be up to slack more.
func (f *Frame) AtLeast(n, slack decimal.Number) (decimal.Number, Reading) {
	if slack.Sign() == 0 {
		return n, Finite
	}
	f.slack = slack
	return n, Inexact
}

// SlackOf returns the slack of the reading that has just been taken.
func (f *Frame) SlackOf(state Reading) decimal.Number {
	if state == Inexact {
		return f.slack
	}
	return decimal.Number{}
}
