package predicate

import (
	"reflect"
	"slices"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// An event may have two readings: a return whose outcome is unknown is a success or a failure, and doubtful
// text is an input or a result. This file records such an event. What would differ between the two becomes unknown.

// RecordBoth is [Scope.Record] for a frame with a second reading. It reports whether the readings left a tally in doubt.
func (s *Scope) RecordBoth(f *Frame, certain bool) (doubted bool) {
	// A quantity without a condition reads the event for itself, so it is recorded twice and compared.
	// One that follows calls is not: a call of unknown outcome has spent its amount.
	seconds := map[*Quantity]*Tally{}
	for _, q := range s.Tallies {
		concerned := slices.ContainsFunc(q.Moves, f.Admits) || slices.ContainsFunc(q.Moves, f.Other.Admits)
		if concerned && !q.conditional && !q.kind.Tally.FollowsCalls {
			seconds[q] = &CloneTallies(f.Tallies[q.slot:][:1])[0]
			q.Record(f.Other, seconds[q])
		}
	}

	f.recording, f.readingsDiffer = true, false
	s.Record(f, certain)
	f.recording = false
	for q, second := range seconds {
		if t := q.Tally(f); t.differs(second) {
			t.Doubt(f.Now)
			doubted = true
		}
	}
	return doubted || f.readingsDiffer
}

// doubtedSalt sets apart, in a store, the text that only one reading gives it.
const doubtedSalt = 0x5bd1e9955bd1e995

// FeedBoth is [Store.Feed] for a frame with a second reading.
func (s *Store) FeedBoth(f *Frame, key *KeyRule) {
	first, second := s.takes(f), s.takes(f.Other)
	if first && second {
		s.feed(f, key, 0)
		// A failure counts as a whole, where a success gives only the field that the source names.
		second = slices.ContainsFunc(s.Sources, func(source *Source) bool { return !source.Path.Whole() })
	} else if first {
		s.feed(f, key, doubtedSalt)
	}
	if second {
		s.feed(f.Other, key, doubtedSalt)
	} else if f.Kind == AtInput && s.TakesDoubtfulText() {
		index := &f.Memory.Flows[s.Index]
		s.add(index, f.Event.Text, doubtedSalt)
		index.Incomplete, f.Memory.DoubtedText = index.Incomplete || f.Event.Partial, true
	}
}

// TakesDoubtfulText reports that the store takes a doubtful input, whichever tools its sources name.
func (s *Store) TakesDoubtfulText() bool {
	return s.ofUntrusted && slices.ContainsFunc(s.Sources, func(source *Source) bool { return source.Guard.Kinds == AtReturn })
}

func (s *Store) takes(f *Frame) bool {
	return (!s.exact || f.Kind != AtFailed) && slices.ContainsFunc(s.Sources, func(source *Source) bool { return f.Admits(source.Guard) })
}

// lookUp asks for a value among the certain text of a store, and then among its doubted text. Find takes a salt.
func (f *Frame) lookUp(salt uint64, find func(salt uint64) logic.Truth) (found logic.Truth, doubted bool) {
	found = find(salt)
	if found == logic.True || !f.Memory.DoubtedText {
		return found, false
	}
	if find(doubtedSalt) == logic.True || salt != 0 && find(salt^doubtedSalt) == logic.True {
		return logic.Unknown, true
	}
	return found, false
}

const onlyInDoubtedText = "the value stands in text that may not be the user's, or in a result that may be a failure"

// ReadBoth is [Latch.Read] for a frame with a second reading.
func (l *Latch) ReadBoth(f *Frame) (Update, bool) {
	read := func(f *Frame) (Update, bool) {
		if !f.Admits(l.Guard()) {
			return Update{}, false
		}
		return l.Read(f)
	}
	first, inFirst := read(f)
	second, inSecond := read(f.Other)
	switch {
	case inFirst == inSecond && reflect.DeepEqual(first, second):
		return first, inFirst
	case !inFirst:
		first = second
	}
	first.value = field.Unreadable{}
	return first, true
}
