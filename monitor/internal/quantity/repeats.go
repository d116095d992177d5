package quantity

import (
	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

func init() {
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{Name: "Repeats", Usage: "Repeats(tool) or Repeats(tool, 1h)", Min: 1, Max: 2, Since: 2},
		Bind:      bindRepeats,
		Limit:     predicate.CountLimit,
		Tally: &predicate.TallyRules{
			DependsOn:     predicate.SelectedEvents,
			Steady:        predicate.SteadyUnlessExpiring,
			OnUnknownTool: predicate.DoubtIfConcerned,
			OnRefusal:     predicate.Unmoved,
			BySameness:    true,
		},
	})
}

// bindRepeats counts the calls that are the same as the present one. A call whose
// arguments are unknown, or that finds the table full, may be a repeat of any.
func bindRepeats(s *predicate.Scope, q *predicate.Quantity, args []*formula.Term) predicate.Model {
	calls := predicate.Guard{Kinds: predicate.AtCall, Tools: s.ToolsArg(args[0])}
	q.At, q.Tools, q.Moves = calls, calls.Tools, []predicate.Guard{calls}
	q.English = "the number of identical calls of " + predicate.Names(calls.Tools)
	within(q, args[1:])

	q.Read = func(f *predicate.Frame) (decimal.Number, predicate.Reading) {
		all, state := q.Recorded(f)
		slack, t, sameness := f.SlackOf(state), q.Tally(f), f.Sameness()
		switch {
		case state == predicate.Unknown:
			return all, predicate.Unknown
		case sameness == predicate.UnknownSameness:
			return f.AtLeast(unit, all.Add(slack))
		}
		same := t.Counts[sameness]
		for _, entry := range t.Entries[t.First:] {
			if f.Now-entry.At < q.Window {
				break
			}
			if entry.Key == sameness && !entry.Unsure {
				same--
			}
		}
		return f.AtLeast(decimal.Int(same+1), slack)
	}
	q.Record = func(f *predicate.Frame, t *predicate.Tally) {
		t.Slide(f.Now, q.Window)
		if !f.Admits(calls) {
			return
		}
		sameness := f.Sameness()
		unsure := sameness == predicate.UnknownSameness || len(t.Counts) >= predicate.MaxWindow && t.Counts[sameness] == 0
		if t.Add(q, predicate.Entry{At: f.Now, Amount: unit, Key: sameness, Unsure: unsure}) && !unsure {
			if t.Counts == nil {
				t.Counts = map[uint64]int64{}
			}
			t.Counts[sameness]++
		}
	}
	q.Includes = func(f *predicate.Frame, entry predicate.Entry) bool { return entry.Unsure || entry.Key == f.Sameness() }
	q.Used = func(f *predicate.Frame) (decimal.Number, predicate.Reading) {
		if f.Kind != predicate.AtCall { // Only a call says which calls are its repeats.
			return decimal.Number{}, predicate.Unknown
		}
		n, state := q.Read(f)
		return n.Add(unit.Neg()), state
	}
	return someCallsOf(calls.Tools)
}
