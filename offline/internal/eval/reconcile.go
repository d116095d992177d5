package eval

import (
	"encoding/binary"

	"github.com/proviso-agents/proviso/internal/traces/reconcile"
	"github.com/proviso-agents/proviso/internal/traces/tracefile"
	"github.com/proviso-agents/proviso/internal/traces/unread"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/schemas"
)

// gated is what a session's own events have told, so that spans of the same things do not count again.
type gated struct {
	calls []reconcile.Call
	// unanswered is the first call that may have no return yet.
	unanswered          int
	hasInput, hasOutput bool
}

// maxUnanswered bounds the calls that a return is looked for among.
const maxUnanswered = 1024

func (g *gated) eachCall(yield func(*reconcile.Call, int) bool) {
	for i := range g.calls {
		if !yield(&g.calls[i], i) {
			return
		}
	}
}

// wholeArgs is the digest of a call's arguments, or zero if some were not captured.
func wholeArgs(call *schemas.Event, args uint64) uint64 {
	if call.Partial {
		return 0
	}
	return args
}

// note takes an event that did not come from spans.
func (g *gated) note(event *schemas.Event, args uint64, refused bool) {
	switch event.Kind {
	case schemas.Input:
		g.hasInput = true
	case schemas.Output:
		g.hasOutput = true
	case schemas.Call:
		call := reconcile.Gated(event, wholeArgs(event, args))
		if refused {
			call.Flags = reconcile.Refused
		}
		if g.calls == nil {
			g.calls = make([]reconcile.Call, 0, 12)
		}
		g.calls = append(g.calls, call)
	case schemas.Return:
		g.unanswered = max(g.unanswered, len(g.calls)-maxUnanswered)
		for g.unanswered < len(g.calls) && g.calls[g.unanswered].Flags&(reconcile.Refused|reconcile.Returned) != 0 {
			g.unanswered++
		}
		result := reconcile.GatedReturn(event)
		for i := g.unanswered; i < len(g.calls); i++ {
			if result.Mark(&g.calls[i]) {
				return
			}
		}
	}
}

// repeats reports whether an event from spans tells of something that the session has had.
// A span still supplies the result of a call whose return is not among the events.
func (g *gated) repeats(item *tracefile.Item, args uint64) (repeat bool) {
	observed := reconcile.Observed{Event: &item.Event, GatedAs: item.Gated, Inferred: item.Inferred, Unread: item.Unread != unread.None}
	switch {
	case item.Kind == schemas.Input:
		repeat = g.hasInput
	case item.Kind == schemas.Output:
		repeat = g.hasOutput
	case len(g.calls) == 0:
	case item.Kind == schemas.Call:
		_, repeat = reconcile.Claim(g.eachCall, observed, wholeArgs(&item.Event, args), nil)
	case item.Kind == schemas.Return:
		_, _, repeat = reconcile.Supply(g.eachCall, observed)
	}
	return repeat
}

func wordsOf(c *reconcile.Call) [5]*uint64 {
	return [...]*uint64{&c.Event, &c.Span, &c.CallID, &c.Args, &c.Tool}
}

func (g *gated) append(b []byte) []byte {
	b = wire.AppendFlag(wire.AppendFlag(b, g.hasInput), g.hasOutput)
	b = binary.AppendUvarint(b, uint64(len(g.calls)))
	for i := range g.calls {
		for _, word := range wordsOf(&g.calls[i]) {
			b = binary.LittleEndian.AppendUint64(b, *word)
		}
		b = append(b, byte(g.calls[i].Flags))
	}
	return b
}

func (g *gated) read(r *wire.Reader) {
	g.hasInput, g.hasOutput = r.Flag(), r.Flag()
	g.calls = make([]reconcile.Call, r.Count())
	for i := range g.calls {
		for _, word := range wordsOf(&g.calls[i]) {
			*word = r.Word()
		}
		g.calls[i].Flags = reconcile.Flags(r.Byte())
	}
}
