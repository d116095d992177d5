package predicate

import "slices"

// This file applies events to all the tallies of one instance, as each kind's [TallyRules] say.

// Record adds the frame's event to the frame's tallies. If the instance only
// may have seen the event, whatever it would change becomes unknown.
func (s *Scope) Record(f *Frame, certain bool) {
	// Backwards, so that a quantity still reads the tallies within it as they were.
	for _, q := range slices.Backward(s.Tallies) {
		t := q.Tally(f)
		// A return finds its call in flight only in the instance that has it.
		if certain || f.Kind&AtReturn != 0 && q.kind.Tally.FollowsCalls {
			q.Record(f, t)
			continue
		}
		if q.Window > 0 {
			t.Slide(f.Now, q.Window)
		}
		trial := CloneTallies(f.Tallies[q.slot:][:1])[0]
		q.Record(f, &trial)
		if trial.differs(t) {
			t.Doubt(f.Now)
		}
	}
}

// RecordTokens adds only the tokens of the frame's event: a refused output has spent them.
func (s *Scope) RecordTokens(f *Frame) {
	for _, q := range s.Tallies {
		if q.kind.Tally.OnRefusal == RecordsTokens {
			q.Record(f, q.Tally(f))
		}
	}
}

// RecordRefusal counts the frame's event, a call that was blocked or redirected.
func (s *Scope) RecordRefusal(f *Frame, certain bool) {
	for _, q := range s.Tallies {
		if q.kind.Tally.OnRefusal == CountsCall {
			t := q.Tally(f)
			t.Slide(f.Now, q.Window)
			t.Add(q, Entry{At: f.Now, Amount: unit, Unsure: !certain})
		}
	}
}

// CountsRefusals reports whether [Scope.RecordRefusal] has anything to do.
func (s *Scope) CountsRefusals() bool {
	return slices.ContainsFunc(s.Tallies, func(q *Quantity) bool { return q.kind.Tally.OnRefusal == CountsCall })
}

// RecordUnknownTool notes an event whose tool was not recorded, and so may be any.
func (s *Scope) RecordUnknownTool(f *Frame) {
	for _, q := range s.Tallies {
		q.kind.Tally.OnUnknownTool(q, f, q.Tally(f))
	}
}

// Resting reports that events which concern no atom leave the tallies as they are.
func (s *Scope) Resting(f *Frame) bool {
	for _, q := range s.Tallies {
		if q.kind.Tally.EndedByOtherCalls && !q.steady(f) {
			return false
		}
	}
	return true
}

// Lapses returns when the frame's windows will all be empty if nothing more happens, and whether its tallies are then blank.
func (s *Scope) Lapses(f *Frame) (at int64, ever bool) {
	ever = true
	for _, q := range s.Tallies {
		switch t := q.Tally(f); {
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
	return q.Record != nil && !q.Everywhere && q.kind.Tally.Steady(q, q.Tally(f))
}
