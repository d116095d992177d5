package eval

import (
	"encoding/binary"
	"hash/maphash"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/traces/spans"
	"github.com/proviso-agents/proviso/internal/traces/tracefile"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/schemas"
)

// gated is what a session's own events have told, so that spans of the same things do not count again.
type gated struct {
	calls []gatedCall
	// unanswered is the first call that may have no return yet.
	unanswered int
	kinds      uint64
}

// The bits of gated.kinds.
const (
	hasInput = 1 << iota
	hasOutput
)

type gatedCall struct {
	spans.Identity
	tool, flags uint64
}

// The bits of gatedCall.flags.
const (
	wasRefused = 1 << iota
	hasReturned
	hasSpan
)

func digestName(name string) uint64 {
	if name == "" {
		return 0
	}
	return maphash.String(digestSeed, name)
}

// digestTool gives one value to the names that a tool has in a span and at the gate.
func digestTool(name string) uint64 {
	if strings.HasPrefix(name, "mcp__") {
		name = name[strings.LastIndex(name, "__")+2:]
	}
	return digestName(strings.ToLower(strings.TrimSpace(name)))
}

func identify(event *schemas.Event, id string, args uint64) spans.Identity {
	identity := spans.Identity{Event: digestName(id), Span: digestName(event.SpanID), CallID: digestName(event.CallID)}
	if !event.Partial {
		identity.Args = args
	}
	return identity
}

// note takes an event that did not come from spans.
func (g *gated) note(event *schemas.Event, args uint64, refused bool) {
	switch event.Kind {
	case schemas.Input:
		g.kinds |= hasInput
	case schemas.Output:
		g.kinds |= hasOutput
	case schemas.Call:
		call := gatedCall{Identity: identify(event, event.ID, args), tool: digestTool(event.Tool)}
		if refused {
			call.flags = wasRefused
		}
		if g.calls == nil {
			g.calls = make([]gatedCall, 0, 12)
		}
		g.calls = append(g.calls, call)
	case schemas.Return:
		g.noteReturn(digestTool(event.Tool), digestName(event.CallID))
	}
}

// maxUnanswered bounds the calls that a return is looked for among.
const maxUnanswered = 1024

func (g *gated) noteReturn(tool, callID uint64) {
	for g.unanswered < len(g.calls) && (g.calls[g.unanswered].flags != 0 || g.unanswered < len(g.calls)-maxUnanswered) {
		g.unanswered++
	}
	for i := g.unanswered; i < len(g.calls); i++ {
		if call := &g.calls[i]; call.flags == 0 && (callID != 0 && call.CallID == callID || call.tool == tool && (callID == 0 || call.CallID == 0)) {
			call.flags = hasReturned
			return
		}
	}
}

// repeats reports whether an event from spans tells of something that the session has had.
// A span still supplies the result of a call whose return is not among the events.
func (g *gated) repeats(item *tracefile.Item, args uint64) bool {
	switch {
	case item.Kind == schemas.Input:
		return g.kinds&hasInput != 0
	case item.Kind == schemas.Output:
		return g.kinds&hasOutput != 0
	case len(g.calls) == 0:
		return false
	case item.Kind == schemas.Call:
		return g.claim(item, args)
	}

	span := digestName(item.SpanID + item.CallID)
	i := slices.IndexFunc(g.calls, func(call gatedCall) bool { return call.flags&hasSpan != 0 && call.Span == span })
	if i < 0 {
		return false
	}
	if g.calls[i].CallID != digestName(item.CallID) {
		item.CallID = ""
	}
	return g.calls[i].flags&(hasReturned|wasRefused) != 0
}

// claim finds the call that a span tells of: the closest in identity, then the oldest.
func (g *gated) claim(item *tracefile.Item, args uint64) bool {
	identity, tool := identify(&item.Event, item.Gated, args), digestTool(item.Tool)
	var best *gatedCall
	bestScore := 0
	for i := range g.calls {
		call := &g.calls[i]
		score := identity.Likeness(call.Identity)
		sameTool := call.tool == tool || item.Tool == schemas.UnknownTool && score >= spans.SameArguments
		if call.flags&hasSpan == 0 && sameTool && score > bestScore {
			best, bestScore = call, score
		}
	}
	if best != nil {
		best.flags, best.Span = best.flags|hasSpan, digestName(item.SpanID+item.CallID)
	}
	return best != nil
}

func (c *gatedCall) words() [5]*uint64 {
	return [...]*uint64{&c.Event, &c.Span, &c.CallID, &c.Args, &c.tool}
}

func (g *gated) append(b []byte) []byte {
	b = binary.AppendUvarint(binary.AppendUvarint(b, g.kinds), uint64(len(g.calls)))
	for i := range g.calls {
		for _, word := range g.calls[i].words() {
			b = binary.LittleEndian.AppendUint64(b, *word)
		}
		b = binary.AppendUvarint(b, g.calls[i].flags)
	}
	return b
}

func (g *gated) read(r *wire.Reader) {
	g.kinds, g.calls = r.Uint(), make([]gatedCall, r.Count())
	for i := range g.calls {
		for _, word := range g.calls[i].words() {
			*word = r.Word()
		}
		g.calls[i].flags = r.Uint()
	}
}
