package assemble

import (
	"slices"
	"time"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// neighbourReach is how many spans on either side of one, by start, are searched for its duplicate or its caller.
const neighbourReach = 64

// pairDuplicates finds the turns and calls that two instrumentations both reported,
// with neither span above the other, and perhaps in two traces.
func (a *Assembler) pairDuplicates() {
	if !a.hasSeveralEmitters() {
		return
	}
	var steps []*node
	for _, t := range a.traces {
		for _, n := range t.nodes {
			if n.isCallOrTurn() && !n.Suspect && !n.paired && (n.released || n.due && n.duplicateOf == nil) {
				steps = append(steps, n)
			}
		}
	}
	slices.SortFunc(steps, byStart)

	for i, first := range steps {
		for _, second := range steps[i+1 : min(len(steps), i+1+neighbourReach)] {
			if !first.paired && !second.paired && (first.due || second.due) && areDuplicates(first, second) {
				pair(first, second)
			}
		}
	}
}

func (n *node) isCallOrTurn() bool { return n.Role == fact.Model || n.Role == fact.Tool }

func (a *Assembler) hasSeveralEmitters() bool {
	first := -1
	for _, t := range a.traces {
		for _, n := range t.nodes {
			if !n.isCallOrTurn() {
				continue
			}
			if first >= 0 && n.Emitter != first {
				return true
			}
			first = n.Emitter
		}
	}
	return false
}

func areDuplicates(a, b *node) bool {
	if a.Role != b.Role || a.Emitter == b.Emitter {
		return false
	}
	nested := a.contains(b) || b.contains(a)
	if a.Role == fact.Tool {
		sameName := a.Call.Tool != "" && toolKey(a.Call.Tool) == toolKey(b.Call.Tool)
		if a.Call.ID != "" && b.Call.ID != "" {
			// A log record's times are worked out from a duration.
			return a.Call.ID == b.Call.ID && sameName && b.Start <= a.End+int64(time.Second)
		}
		return nested && sameName && a.Call.Args.State == fact.Whole && b.Call.Args.State == fact.Whole && !argsDiffer(a, b)
	}

	agree := func(x, y fact.Content) bool { return x.State == fact.Whole && x == y && x.Text != "" }
	if a.Uncounted || b.Uncounted {
		return nested && (agree(a.Output, b.Output) || agree(a.Input, b.Input) || askAlike(a, b))
	}
	// Two emitters may word one turn differently, but not count it differently.
	return a.Tokens == b.Tokens && (nested || b.Start < a.End && (agree(a.Output, b.Output) || askAlike(a, b)))
}

func askAlike(a, b *node) bool {
	return slices.ContainsFunc(a.mentionedCalls, func(h fact.Hint) bool {
		return h.Source == fact.Asked && slices.ContainsFunc(b.mentionedCalls, func(other fact.Hint) bool { return other.Source == fact.Asked && other.Call == h.Call })
	})
}

// pair keeps the span that is out already, or else the outer one, which is the framework's.
func pair(first, second *node) {
	kept, dropped := first, second
	if second.released || !first.released && second.contains(first) && !first.contains(second) {
		kept, dropped = second, first
	}
	if kept.representative() == dropped {
		return
	}
	kept.paired, dropped.paired = true, true
	if kept.Role == fact.Tool {
		mergeCalls(kept, dropped)
		return
	}

	dropped.duplicateOf = kept
	if !kept.released {
		kept.Tokens, kept.Uncounted = max(kept.Tokens, dropped.Tokens), kept.Uncounted && dropped.Uncounted
		kept.Input, kept.Output = fuller(kept.Input, dropped.Input), fuller(kept.Output, dropped.Output)
		kept.Turn, kept.Relayed = max(kept.Turn, dropped.Turn), fuller(kept.Relayed, dropped.Relayed)
		kept.doubtIf(dropped.Doubtful && (!kept.Doubtful || dropped.UserText != kept.UserText))
	}
	dropped.Tokens, dropped.Uncounted = 0, false
}
