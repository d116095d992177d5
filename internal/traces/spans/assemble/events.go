package assemble

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/internal/traces/messages"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/internal/traces/unread"
	"github.com/proviso-agents/proviso/schemas"
)

// tieBreak orders the events of one instant. Many emitters record a span's start
// in whole milliseconds, so an instant is often that long.
type tieBreak uint8

const (
	// closing is the end of a span that began at an earlier instant.
	closing tieBreak = iota
	prompting
	replying
	calling
	// returning is the end of a call that began at this instant.
	returning
)

// timedEvent is an event with its place in the order of happening.
type timedEvent struct {
	Released
	at       int64
	tieBreak tieBreak
	// order is the place of a call in the model's reply, and end the exact end of the span.
	order int
	end   int64

	// A return has its call's event, if they are released together, and its call's arguments.
	call *timedEvent
	args fact.Content
	// hasInnerCalls is as on the call's node. carried is nil unless the call has been opened.
	hasInnerCalls bool
	carried       messages.Carried
}

func compareEvents(a, b *timedEvent) int {
	if order := cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.tieBreak, b.tieBreak)); order != 0 {
		return order
	}
	depth := cmp.Compare(b.Depth, a.Depth)
	if a.tieBreak == calling {
		depth = -depth
	}
	return cmp.Or(depth, cmp.Compare(a.order, b.order), cmp.Compare(a.end, b.end), strings.Compare(a.ID, b.ID))
}

// endInstant is the span's end at the precision of its start.
func (n *node) endInstant() int64 {
	const millisecond = int64(time.Millisecond)
	if n.Start%millisecond == 0 {
		return n.End - n.End%millisecond
	}
	return n.End
}

// eventWriter writes the events of one trace.
type eventWriter struct {
	*tree
	traceID, suffix string
	// user is the first that any span of the trace names.
	user   string
	events []*timedEvent
	// keepsDoubtful says that a doubtful input keeps its text, as it does from the semantics number 3 on.
	keepsDoubtful bool
}

// idSuffix follows a span's id in an event's: that is unique only in its trace.
func idSuffix(trace fact.TraceID) string {
	salt := fact.Hash(string(trace[:]))
	return "-" + hex.EncodeToString(binary.BigEndian.AppendUint32(nil, uint32(salt>>32)^uint32(salt))) + ":"
}

func (t *tree) user() string {
	for _, n := range t.nodes {
		if n.User != "" {
			return n.User
		}
	}
	return ""
}

// newWriter returns a writer that appends to events.
func (t *tree) newWriter(events []*timedEvent) eventWriter {
	return eventWriter{tree: t, traceID: t.id.String(), suffix: idSuffix(t.id), user: t.user(), events: events}
}

func (t *tree) hasTurns() bool {
	return slices.ContainsFunc(t.nodes, func(n *node) bool { return n.Role == fact.Model })
}

// appendEvents appends the events of the due spans, which must have been completed.
func (t *tree) appendEvents(events []*timedEvent, due []*node, keepsDoubtful bool) []*timedEvent {
	w, hasTurns := t.newWriter(events), t.hasTurns()
	w.keepsDoubtful = keepsDoubtful
	for _, n := range t.nodes {
		if n.Role != fact.Tool || n.duplicateOf != nil {
			continue
		}
		if outer := n.enclosingEventSpan(); outer != nil {
			outer.representative().hasInnerCalls = true
		}
	}
	remainders := t.spreadTotals(due, hasTurns)

	for _, n := range due {
		if n.Relayed.Text != "" && n.duplicateOf == nil && (n.Role == fact.Model || !hasTurns) {
			w.relayed(n)
		}
		remainder, hasRemainder := remainders[n]
		switch {
		case n.duplicateOf != nil:
		case n.Role == fact.Tool && n.NotRun == "":
			tool, cause := toolOf(n)
			w.call(n, tool, cause)
		case n.Role == fact.Model && n.Output.State != fact.Absent:
			w.output(n, n.Output, messages.Usage{Tokens: n.Tokens, Whole: !n.Uncounted})
		case hasRemainder && hasTurns:
			w.output(n, fact.Content{State: fact.Whole}, remainder)
		case hasRemainder:
			w.output(n, n.Output, remainder)
		}
	}
	w.inputs(due, w.newInput)
	returnInnermostFirst(due)
	return w.events
}

func (w *eventWriter) add(n *node, p origin, kind schemas.Kind, at int64, s tieBreak) *timedEvent {
	span := n.Span.String()
	m := &timedEvent{at: at, tieBreak: s, order: n.order, end: n.End}
	m.Event = schemas.Event{
		Kind: kind, ID: span + w.suffix + string(kind), Agent: p.agent, User: cmp.Or(p.user, w.user), Depth: p.depth,
		TraceID: w.traceID, SpanID: span,
	}
	w.events = append(w.events, m)
	return m
}

// call writes a call and its return. The cause says why the tool is unknown, if it is.
func (w *eventWriter) call(n *node, tool string, cause unread.Cause) {
	p, end, last := n.origin(), n.endInstant(), closing
	if end == n.Start {
		last = returning
	}
	add := func(kind schemas.Kind, at int64, s tieBreak) *timedEvent {
		m := w.add(n, p, kind, at, s)
		m.Tool, m.CallID, m.Gated = tool, cmp.Or(n.Call.ID, m.SpanID), n.Gated
		m.hasInnerCalls = n.hasInnerCalls
		if n.gatedSpan != 0 {
			m.SpanID = n.gatedSpan.String()
		}
		return m
	}

	var call *timedEvent
	if n.inferred == nil {
		call = add(schemas.Call, n.Start, calling)
		call.Args, call.Partial = eventArgs(n.Call.Args)
		call.Unread = cause
	}
	if n.inferred == nil || !n.inferred.answered {
		n.returned = add(schemas.Return, end, last)
		n.returned.setOutcome(&n.Call)
		n.returned.call = call
	}
}

func toolOf(n *node) (string, unread.Cause) {
	switch {
	case n.Suspect:
		return schemas.UnknownTool, unread.Span
	case n.Call.Tool != "":
		return n.Call.Tool, unread.None
	}
	return schemas.UnknownTool, unread.ToolName
}

func (m *timedEvent) setOutcome(call *fact.Call) {
	m.Error, m.args = call.Error, call.Args
	if m.Error == "" {
		m.Unflagged = call.Unflagged
		m.Result, m.Partial = eventResult(call.Result)
	}
}

// anotherTurn is how long a model's span must outlast its calls to have held a further turn.
const anotherTurn = int64(25 * time.Millisecond)

func (w *eventWriter) output(n *node, text fact.Content, usage messages.Usage) {
	at, s := n.endInstant(), closing
	switch {
	case n.firstCall != nil && (n.asks || n.End-n.lastCallEnd < anotherTurn):
		// The span stayed open while its tools ran, but the reply came before them.
		at, s = n.firstCall.Start, replying
	case at == n.Start, n.Role == fact.Agent && text.Text == "" && usage.Tokens == 0:
		// A run without text or tokens only says that a model ran, which it did before any call.
		at, s = n.Start, replying
	}
	m := w.add(n, n.origin(), schemas.Output, at, s)
	m.Text, m.Partial, m.Tokens, m.TokensUnknown = text.Text, text.State != fact.Whole, usage.Tokens, !usage.Whole
	if n.Suspect {
		m.Unread = unread.Span
	} else if m.TokensUnknown {
		m.Unread = unread.Tokens
	}
}

// returnInnermostFirst delays a call's return past those of the calls within it, where rounding swapped them.
func returnInnermostFirst(due []*node) {
	for _, n := range due {
		if n.returned == nil {
			continue
		}
		for above := range n.ancestors {
			if outer := above.returned; outer != nil && above.contains(n) && compareEvents(outer, n.returned) < 0 {
				outer.at, outer.tieBreak = n.returned.at, n.returned.tieBreak
			}
		}
	}
}
