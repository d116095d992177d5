package assemble

import (
	"cmp"
	"slices"
	"sort"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/internal/traces/unread"
	"github.com/proviso-agents/proviso/schemas"
)

// Limits on the requests that a session keeps. Past a limit on open ones, the oldest become calls at once.
const (
	maxOpenRequests     = 1024
	maxOpenRequestBytes = 1 << 20
	maxClosedRequests   = 64
)

// request is a call that a model asked for, or was told the outcome of. If no
// span turns out to stand for it, it becomes a call itself.
type request struct {
	fact.Call
	trace fact.TraceID
	span  fact.SpanID
	// order is the request's number among the calls that the span mentions, from 1.
	order int
	origin
	// A span of the call ends after notBefore. Without one, the call is at calledAt and its return at answeredAt.
	notBefore, calledAt, answeredAt int64

	answered, hasSpan bool
	// called and returned say which of the request's events are out.
	called, returned bool
	// coded says that the call is in a program. Where tools have spans, one without a span was never reached.
	coded bool
}

func (r *request) isOpen() bool { return !r.hasSpan && !r.called }

// toolKey spells alike the names that one tool has in a model's reply and on a span.
func toolKey(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// keepMentionedCalls keeps what a turn tells of calls, before other spans take their share of it.
func (n *node) keepMentionedCalls() {
	if n.Hints == nil {
		return
	}
	if n.Role == fact.Model {
		n.mentionedCalls = n.Hints
	}
	n.Hints = slices.DeleteFunc(slices.Clone(n.Hints), func(h fact.Hint) bool { return h.Source > fact.Answered })
}

func (a *Assembler) awaitsCalls() bool { return slices.ContainsFunc(a.requests, (*request).isOpen) }

// accountForRequests matches what models asked for with the spans of calls, and returns the events of those that have none.
func (a *Assembler) accountForRequests(trees []dueTree, final bool) []*timedEvent {
	turns := turnsThatMentionCalls(trees)
	if turns == nil && len(a.requests) == 0 {
		return nil
	}

	calls := a.knownCalls()
	for _, turn := range turns {
		a.takeRequests(turn, &calls)
	}
	matchRequests(slices.DeleteFunc(slices.Clone(a.requests), func(r *request) bool { return r.hasSpan }), &calls)

	events := a.inferCalls(final, len(calls.seen) > 0)
	a.forgetRequests()
	return events
}

type turnInTree struct {
	*node
	tree *tree
}

// turnsThatMentionCalls returns the due turns that tell of calls, in order. Of two spans of one turn it takes one.
func turnsThatMentionCalls(trees []dueTree) (turns []turnInTree) {
	for _, t := range trees {
		for _, n := range t.due {
			if kept := n.representative(); kept != n && !kept.released && !slices.ContainsFunc(kept.mentionedCalls, fact.IsAsked) && slices.ContainsFunc(n.mentionedCalls, fact.IsAsked) {
				kept.mentionedCalls = n.mentionedCalls
			}
		}
	}
	for _, t := range trees {
		for _, n := range t.due {
			if n.duplicateOf == nil && n.mentionedCalls != nil {
				turns = append(turns, turnInTree{n, t.tree})
			}
		}
	}
	slices.SortFunc(turns, func(a, b turnInTree) int { return byStart(a.node, b.node) })
	return turns
}

// knownCalls is the tool spans that a session has released, or is releasing.
type knownCalls struct {
	// unmatched are in order of their end.
	unmatched []*node
	// seen holds the ids and the names of all of them.
	seen       map[string]bool
	hasHandoff bool
}

func (a *Assembler) knownCalls() knownCalls {
	calls := knownCalls{seen: map[string]bool{}}
	for _, t := range a.traces {
		for _, n := range t.nodes {
			switch {
			case n.Role != fact.Tool || !n.released && !n.due:
			case n.NotRun == fact.Handoff:
				calls.hasHandoff = true
			default:
				calls.seen[n.Call.ID], calls.seen[toolKey(n.Call.Tool)] = true, true
				if !n.accountedFor && (n.released || n.duplicateOf == nil) {
					calls.unmatched = append(calls.unmatched, n)
				}
			}
		}
	}
	slices.SortFunc(calls.unmatched, byEnd)
	return calls
}

// mayInclude reports whether some span could be of the call.
func (k *knownCalls) mayInclude(call *fact.Call) bool {
	if call.Tool == "" {
		return len(k.seen) > 0
	}
	return call.ID != "" && k.seen[call.ID] || k.seen[toolKey(call.Tool)]
}

func (a *Assembler) takeRequests(turn turnInTree, calls *knownCalls) {
	p := turn.origin()
	p.user = cmp.Or(p.user, turn.tree.user())
	for i, hint := range turn.mentionedCalls {
		r := &request{Call: hint.Call, trace: turn.tree.id, span: turn.Span, order: i + 1, origin: p}
		switch hint.Source {
		case fact.Asked, fact.Implied, fact.Coded:
			r.coded = hint.Source == fact.Coded
			r.notBefore, r.calledAt = turn.Start, turn.endInstant()
			a.requests = append(a.requests, r)
		case fact.Reported:
			if !a.answer(&hint.Call, turn.Start) && !calls.mayInclude(&hint.Call) {
				r.answered, r.calledAt, r.answeredAt = true, max(0, turn.Start-int64(time.Millisecond)), turn.Start
				a.requests = append(a.requests, r)
			}
		}
	}
}

// answer gives an outcome to the oldest request that fits, and reports whether the call was known.
func (a *Assembler) answer(outcome *fact.Call, at int64) (known bool) {
	var best *request
	for _, r := range slices.Backward(a.requests[max(0, len(a.requests)-fact.HintReach):]) {
		hasIDs := r.ID != "" && outcome.ID != ""
		if hasIDs && r.ID != outcome.ID || !hasIDs && r.Tool != "" && outcome.Tool != "" && r.Tool != outcome.Tool {
			continue
		}
		// An answered request that fits means that the prompt was sent again, unless nothing ties the two.
		known = known || hasIDs || r.Tool != "" && outcome.Tool != "" && r.notBefore > 0
		if !r.answered {
			best = r
		}
		if hasIDs {
			break
		}
	}
	if best == nil {
		return known
	}

	best.answered, best.answeredAt, best.Result, best.Error = true, at, outcome.Result, outcome.Error
	best.Unflagged = outcome.Unflagged
	if best.Tool == "" && !best.called {
		best.Tool, best.ID, best.Args = outcome.Tool, outcome.ID, outcome.Args
	}
	return true
}

// matchRequests gives each request the span that is most surely its own.
func matchRequests(requests []*request, calls *knownCalls) {
	for _, key := range []func(*fact.Call) string{idKey, argsKey, nameKey} {
		if len(requests) == 0 {
			return
		}
		byKey := map[string][]*node{}
		for _, n := range calls.unmatched {
			if k := key(&n.Call); k != "" {
				byKey[k] = append(byKey[k], n)
			}
		}
		requests = slices.DeleteFunc(requests, func(r *request) bool {
			k := key(&r.Call)
			later := endingAfter(byKey[k], r.notBefore)
			if len(later) > 0 {
				byKey[k] = later[1:]
				r.tieTo(later[0])
			}
			return r.hasSpan
		})
		calls.unmatched = slices.DeleteFunc(calls.unmatched, func(n *node) bool { return n.accountedFor })
	}

	for _, r := range requests {
		later := endingAfter(calls.unmatched, r.notBefore)
		later = later[:min(len(later), fact.HintReach)]
		if i := slices.IndexFunc(later, func(n *node) bool { return !n.accountedFor && fact.NamesMayAgree(r.Tool, n.Call.Tool) }); i >= 0 {
			r.tieTo(later[i])
		} else if calls.hasHandoff && (r.Tool == "" && !r.answered || strings.HasPrefix(r.Tool, "transfer_to_")) {
			r.hasSpan = true
		}
	}
}

func idKey(call *fact.Call) string   { return call.ID }
func nameKey(call *fact.Call) string { return toolKey(call.Tool) }

func argsKey(call *fact.Call) string {
	if call.Args.State != fact.Whole {
		return ""
	}
	return nameKey(call) + " " + call.Args.Canonical().Text
}

func endingAfter(calls []*node, instant int64) []*node {
	return calls[sort.Search(len(calls), func(i int) bool { return calls[i].End >= instant }):]
}

// tieTo ties a request to its span, which takes from it what it lacks.
func (r *request) tieTo(n *node) {
	r.hasSpan, n.accountedFor = true, true
	call := &n.Call
	if n.released {
		return
	}
	if n.Suspect && call.Tool != "" && r.Tool != "" {
		// The model asked for the very tool that was guessed.
		n.Suspect, call.Tool = false, r.Tool
	}
	if n.Suspect || call.Tool == "" {
		return
	}

	if r.called && r.Tool != "" && (call.Args.State != fact.Whole || call.Args.Canonical() == r.Args.Canonical()) {
		n.inferred, call.ID = &request{answered: r.returned}, r.callID()
		return
	}
	// What a model asked for never replaces arguments that were hidden or cut.
	if r.Args.State == fact.Whole && (call.Args.State == fact.Missing || call.Args.State == fact.Elsewhere || call.Args.State == fact.Bare) {
		call.Args = r.Args
	}
	if r.answered && call.Error == "" && call.Result.State == fact.Missing {
		call.Result, call.Error = r.Result, r.Error
		if call.Unflagged != "" {
			call.Unflagged = r.Unflagged
		}
	}
}

// inferCalls gives the events of the requests whose spans will not come.
func (a *Assembler) inferCalls(final, toolsHaveSpans bool) (events []*timedEvent) {
	open, bytes := 0, 0
	for _, r := range slices.Backward(a.requests) {
		if r.hasSpan {
			continue
		}
		if !r.called {
			open, bytes = open+1, bytes+r.Size()
			if final || r.answered || open > maxOpenRequests || bytes > maxOpenRequestBytes || a.runIsOver(r) {
				if r.coded && toolsHaveSpans {
					r.hasSpan = true
					continue
				}
				r.called = true
				events = append(events, r.callEvent())
			}
		}
		if r.answered && !r.returned {
			r.returned = true
			events = append(events, r.returnEvent())
		}
	}
	return events
}

// runIsOver reports whether the run or the trace around a request's turn has ended.
func (a *Assembler) runIsOver(r *request) bool {
	t := a.byID[r.trace]
	if t == nil || t.pending > 0 || t.index[r.span] == nil {
		return false
	}
	above := t.index[t.index[r.span].Parent]
	for steps := 0; above != nil && steps < fact.MaxAncestors; steps++ {
		if above.Role == fact.Agent || above.Parent == 0 {
			return true
		}
		above = t.index[above.Parent]
	}
	return false
}

func (r *request) callID() string { return cmp.Or(r.ID, r.span.String()+"."+strconv.Itoa(r.order)) }

func (r *request) event(kind schemas.Kind, at int64, s tieBreak) *timedEvent {
	m := &timedEvent{at: at, tieBreak: s, order: r.order, end: at}
	m.Inferred = true
	m.Event = schemas.Event{
		Kind: kind, ID: r.span.String() + idSuffix(r.trace) + string(kind) + "." + strconv.Itoa(r.order),
		Agent: r.agent, User: r.user, Depth: r.depth, Tool: cmp.Or(r.Tool, schemas.UnknownTool), CallID: r.callID(),
		TraceID: r.trace.String(), SpanID: r.span.String(),
	}
	return m
}

func (r *request) callEvent() *timedEvent {
	m := r.event(schemas.Call, r.calledAt, calling)
	m.Args, m.Partial = eventArgs(r.Args)
	m.Unread = unread.ToolSpan
	return m
}

func (r *request) returnEvent() *timedEvent {
	m := r.event(schemas.Return, r.answeredAt, closing)
	if r.answeredAt <= r.calledAt {
		m.at, m.tieBreak = r.calledAt, returning
	}
	m.setOutcome(&r.Call)
	return m
}

// forgetRequests keeps the open requests, and the latest of those that a span or an answer may still come for.
func (a *Assembler) forgetRequests() {
	room, bytes := maxClosedRequests, fact.MaxHintBytes
	for i, r := range slices.Backward(a.requests) {
		if r.isOpen() {
			continue
		}
		r.Result, r.Error = (fact.Content{}), ""
		if r.hasSpan || r.Size() > bytes {
			r.Args = fact.Content{}
		}
		if r.hasSpan && r.answered || room == 0 {
			a.requests[i] = nil
		} else {
			room, bytes = room-1, bytes-r.Size()
		}
	}
	a.requests = slices.DeleteFunc(a.requests, func(r *request) bool { return r == nil })
}
