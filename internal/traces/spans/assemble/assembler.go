// Package assemble turns a session's facts into events. An [Assembler] keeps the facts for a
// reorder window, completes each from its neighbours, and releases events in the order they happened.
package assemble

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/internal/traces/unread"
	"github.com/proviso-agents/proviso/schemas"
)

// Limits on what a session remembers of the spans that it has released.
const (
	maxReleasedSpans = 8192
	maxOutlines      = 16
)

// Released is an event that came from spans.
type Released struct {
	schemas.Event
	// Late says that an event which happened after this one had been released before it.
	Late bool
	// Gated is the id under which the gate saw this call, if a span says so.
	Gated string
	// Unread is set if the event stands for something that was not read.
	Unread unread.Cause
	// Inferred marks a call or a return that has no span, and is taken from a model's messages.
	Inferred bool
}

// Assembler turns the facts of one session into events. The zero value is ready.
//
// Facts are released together once the session has been quiet for a window.
// Within one release, the events depend on the set of facts alone: not on their
// order, nor on repeats.
type Assembler struct {
	session string
	traces  []*tree
	// releasedSpans holds a hash of each span that gave events, oldest first.
	releasedSpans []uint64
	// first and last are when the oldest and the newest pending fact came, in log time.
	first, last int64
	// latestEventTime is the time of the latest event released.
	latestEventTime int64
	// requests are the calls that models asked for, until each is accounted for.
	requests []*request
	// marks stand for the latest arguments, results and replies. Under the semantics number 2, openings do.
	marks    []meaning.Mark
	openings openings
	unread   unread.Counts
	// format is that of the semantics number which the assembler follows. Format 1 has no requests, openings or unread counts.
	format fact.Format

	byID         map[fact.TraceID]*tree
	seen         map[uint64]struct{}
	pending      int
	pendingBytes int
}

// Add takes a batch of the session. Facts that it has seen are ignored.
func (a *Assembler) Add(now time.Time, timing fact.Timing, batch fact.Batch) {
	a.session, a.format = batch.Session, timing.Format()
	if a.byID == nil {
		a.reindex()
	}
	t := a.byID[batch.Trace]
	if t == nil {
		t = &tree{id: batch.Trace}
		t.reindex()
		a.traces, a.byID[t.id] = append(a.traces, t), t
	}
	t.last = now.UnixNano()
	for i := range batch.Facts {
		f := &batch.Facts[i]
		if _, seen := a.seen[t.key(f.Span)]; seen && t.index[f.Span] == nil {
			// The fact's events are out, but a new span may still need it as an ancestor.
			n := &node{Fact: *f, arrived: t.last}
			n.markReleased()
			n.Hints = nil
			t.add(n)
		}
		if t.index[f.Span] != nil {
			continue
		}
		t.add(&node{Fact: *f, arrived: t.last})
		if a.pending == 0 {
			a.first = t.last
		}
		a.pending, a.pendingBytes, a.last = a.pending+1, a.pendingBytes+f.Size(), t.last
	}
}

// reindex derives the fields that are not stored.
func (a *Assembler) reindex() {
	a.byID = make(map[fact.TraceID]*tree, len(a.traces))
	a.pending, a.pendingBytes, a.first = 0, 0, math.MaxInt64
	for _, t := range a.traces {
		a.byID[t.id] = t
		for _, n := range t.nodes {
			if !n.released {
				a.pending, a.pendingBytes, a.first = a.pending+1, a.pendingBytes+n.Size(), min(a.first, n.arrived)
			}
		}
	}
	if len(a.seen) != len(a.releasedSpans) || a.seen == nil {
		a.seen = make(map[uint64]struct{}, len(a.releasedSpans))
		for _, key := range a.releasedSpans {
			a.seen[key] = struct{}{}
		}
	}
}

func (a *Assembler) overfull() bool {
	return a.pending > fact.MaxHeldFacts || a.pendingBytes > fact.MaxHeldBytes
}

// Deadline is when to call Release. It is zero while nothing is pending.
func (a *Assembler) Deadline(timing fact.Timing) time.Time {
	if a.pending == 0 {
		if a.awaitsCalls() {
			return time.Unix(0, a.last+int64(max(timing.Wait, 3*timing.Window)))
		}
		return time.Time{}
	}
	if a.overfull() {
		return time.Unix(0, a.last)
	}
	quiet := timing.Window
	for _, t := range a.traces {
		quiet = max(quiet, t.quietPeriod(timing))
	}
	return time.Unix(0, min(a.last+int64(quiet), a.first+int64(max(4*timing.Window, quiet+timing.Window))))
}

// Release returns the events that are due, in the order they happened.
func (a *Assembler) Release(now time.Time, timing fact.Timing) []Released {
	if deadline := a.Deadline(timing); deadline.IsZero() || now.Before(deadline) {
		return nil
	}
	// A session that is never quiet keeps its newest spans, whose neighbours may be on their way.
	upTo := int64(math.MaxInt64)
	if !a.overfull() {
		upTo = a.latestEnd(now.Add(-timing.Window).UnixNano())
	}
	released := a.release(upTo, a.pending == 0)
	a.forget(now.UnixNano() - timing.Retention())
	return released
}

// Unread counts the released events that stand for something that was not read. The assembler may be nil.
func (a *Assembler) Unread() []schemas.Unread {
	if a == nil {
		return nil
	}
	return a.unread.List()
}

// Flush returns the events of every pending fact, when no more will come.
func (a *Assembler) Flush() []Released {
	if a.pending == 0 && !a.awaitsCalls() {
		return nil
	}
	released := a.release(math.MaxInt64, true)
	a.forget(math.MinInt64)
	return released
}

// latestEnd is the latest end of the pending spans that came by then.
func (a *Assembler) latestEnd(arrivedBy int64) (end int64) {
	for _, t := range a.traces {
		for _, n := range t.nodes {
			if !n.released && n.arrived <= max(arrivedBy, a.first) {
				end = max(end, n.End)
			}
		}
	}
	return end
}

// dueTree is the spans of one trace that are being released, in order of their start.
type dueTree struct {
	*tree
	due []*node
}

// release gives the events of the spans that ended by upTo. If final, no call's span is waited for any longer.
func (a *Assembler) release(upTo int64, final bool) []Released {
	var trees []dueTree
	for _, t := range a.traces {
		if due := t.due(upTo); len(due) > 0 {
			trees = append(trees, dueTree{t, due})
		}
	}

	var events []*timedEvent
	switch a.format {
	case fact.Format1:
		events = eventsUnderSemantics1(trees)
	case fact.Format2:
		events = a.eventsUnderSemantics2(trees, final)
	default:
		events = a.eventsOf(trees, final)
	}
	for _, t := range trees {
		for _, n := range t.due {
			n.markReleased()
			if n.GivesEvents() {
				a.releasedSpans, a.seen[t.key(n.Span)] = append(a.releasedSpans, t.key(n.Span)), struct{}{}
			}
		}
	}

	slices.SortFunc(events, compareEvents)
	events = openCarriers(events)
	released, reached := make([]Released, len(events)), a.latestEventTime
	for i, m := range events {
		released[i] = m.Released
		released[i].Session, released[i].Time = a.session, time.Unix(0, m.at).UTC()
		released[i].Late = m.at < reached
		a.latestEventTime = max(a.latestEventTime, m.at)
		a.unread.Add(m.Unread)
	}
	return released
}

// eventsOf gives the events of the due spans, in no order.
func (a *Assembler) eventsOf(trees []dueTree, final bool) []*timedEvent {
	for _, t := range trees {
		t.complete(t.due)
	}

	// These steps look across traces. Duplicates are paired first, so that a call takes only one request.
	a.pairDuplicates()
	a.markBranches(trees)
	a.markEchoes(trees)
	events := a.accountForRequests(trees, final)
	a.doubtDuringOpenCalls(trees)

	for _, t := range trees {
		events = t.appendEvents(events, t.due, true)
	}
	for _, m := range events {
		m.Way = schemas.BySpans
	}
	findCarried(events)
	return events
}

// forget bounds what is kept of released spans.
func (a *Assembler) forget(silentSince int64) {
	if len(a.releasedSpans) > 2*maxReleasedSpans {
		a.releasedSpans = slices.Clone(a.releasedSpans[len(a.releasedSpans)-maxReleasedSpans:])
	}
	slices.SortStableFunc(a.traces, func(x, y *tree) int { return cmp.Compare(x.last, y.last) })
	excess := len(a.traces) - maxOutlines
	a.traces = slices.DeleteFunc(a.traces, func(t *tree) bool {
		if t.pending > 0 || excess <= 0 && t.last >= silentSince {
			t.prune()
			return false
		}
		excess--
		return true
	})
	a.reindex()
}
