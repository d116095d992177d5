package spans

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/schemas"
)

// UnnamedTool stands for a tool whose name is on no span.
const UnnamedTool = "(unnamed tool)"

// stage orders the events of one instant. Many emitters record a span's start
// in whole milliseconds, so an instant is often that long.
type stage uint8

const (
	// closing is the end of a span that began at an earlier instant.
	closing stage = iota
	prompting
	replying
	calling
	// returning is the end of a call that began at this instant.
	returning
)

// moment is an event with its place in the order of happening.
type moment struct {
	Released
	at    int64
	stage stage
	// order is the place of a call in the model's reply, and end the exact end of the span.
	order int
	end   int64
}

func compareMoments(a, b *moment) int {
	if order := cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.stage, b.stage)); order != 0 {
		return order
	}
	depth := cmp.Compare(b.Depth, a.Depth)
	if a.stage == calling {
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

// narrator writes the events of one trace.
type narrator struct {
	*tree
	traceID, suffix string
	moments         []*moment
}

func (t *tree) appendMoments(moments []*moment, due []*node) []*moment {
	// A span id is unique only in its trace, so an event's id has a digest of that too.
	digest := binary.BigEndian.AppendUint32(nil, uint32(t.salt>>32)^uint32(t.salt))
	w := narrator{tree: t, traceID: t.id.String(), suffix: "-" + hex.EncodeToString(digest) + ":", moments: moments}
	hasTurns := slices.ContainsFunc(t.nodes, func(n *node) bool { return n.Role == Model })
	for _, n := range due {
		switch {
		case n.same != nil:
		case n.Role == Tool && n.NotRun == "":
			w.call(n)
		case n.Role == Model && n.Output.State != Absent, n.Role == Agent && !hasTurns && n.Output.Text != "":
			w.output(n)
		}
	}
	w.inputs(due)
	returnInnermostFirst(due)
	return w.moments
}

func (w *narrator) add(n *node, p place, kind schemas.Kind, at int64, s stage) *moment {
	span := n.Span.String()
	m := &moment{at: at, stage: s, order: n.order, end: n.End}
	m.Event = schemas.Event{
		Kind: kind, ID: span + w.suffix + string(kind), Agent: p.agent, Depth: p.depth, TraceID: w.traceID, SpanID: span,
	}
	w.moments = append(w.moments, m)
	return m
}

func (w *narrator) call(n *node) {
	p, end, last := n.place(), n.endInstant(), closing
	if end == n.Start {
		last = returning
	}
	call, ret := w.add(n, p, schemas.Call, n.Start, calling), w.add(n, p, schemas.Return, end, last)
	for _, m := range []*moment{call, ret} {
		m.Tool, m.CallID, m.Gated = cmp.Or(n.Call.Tool, UnnamedTool), cmp.Or(n.Call.ID, m.SpanID), n.Gated
		if n.gatedSpan != 0 {
			m.SpanID = n.gatedSpan.String()
		}
	}
	call.Args, call.Partial = n.Call.Args.asArgs()
	if ret.Error = n.Call.Error; ret.Error == "" {
		ret.Result, ret.Partial = n.Call.Result.asResult()
	}
	n.returned = ret
}

// anotherTurn is how long a model's span must outlast its calls to have held a further turn.
const anotherTurn = int64(25 * time.Millisecond)

func (w *narrator) output(n *node) {
	at, s := n.endInstant(), closing
	switch {
	case n.firstCall != nil && (n.asks || n.End-n.lastCallEnd < anotherTurn):
		// The span stayed open while its tools ran, but the reply came before them.
		at, s = n.firstCall.Start, replying
	case at == n.Start:
		s = replying
	}
	m := w.add(n, n.place(), schemas.Output, at, s)
	m.Text, m.Partial, m.Tokens = n.Output.Text, n.Output.State != Whole, n.Tokens
}

// returnInnermostFirst delays a call's return past those of the calls within it, where rounding swapped them.
func returnInnermostFirst(due []*node) {
	for _, n := range due {
		if n.returned == nil {
			continue
		}
		for above := range n.ancestors {
			if outer := above.returned; outer != nil && above.contains(n) && compareMoments(outer, n.returned) < 0 {
				outer.at, outer.stage = n.returned.at, n.returned.stage
			}
		}
	}
}

// prompt is a user's message that has become an event. The span of a run and
// that of its first model turn both report it, and retries report it again.
type prompt struct {
	digest uint64
	// turn is its number in the conversation, as a model's span gave it; zero until one does.
	turn int
	// run says that the span of a run has reported it.
	run bool
}

func (p *prompt) fields(c *codec) {
	fixed(c, &p.digest)
	varint(c, &p.turn)
	c.flag(&p.run)
}

// inputs gives one event for each message of the user. A trace whose input was
// not captured gets one event without text, so that predicates on it are unknown.
func (w *narrator) inputs(due []*node) {
	var incomplete *node
	for _, n := range due {
		if n.Role != Agent && n.Role != Model || n.Input.State == Absent {
			continue
		}
		switch p := n.place(); {
		case p.inTool || p.depth > 0 && len(w.prompts) > 0:
			// One agent's words to another are not the user's.
		case n.Input.State == Whole:
			if w.isNew(n) {
				w.input(n, p)
			}
		case incomplete == nil || len(n.Input.Text) > len(incomplete.Input.Text):
			incomplete = n
		}
	}
	if incomplete != nil && len(w.prompts) == 0 && (incomplete.Input.State != Elsewhere || len(w.absent) == 0) &&
		!slices.ContainsFunc(due, func(n *node) bool { return n.Input.State == Absent }) {
		w.prompts = append(w.prompts, prompt{})
		w.input(incomplete, incomplete.place())
	}
}

func (w *narrator) input(n *node, p place) {
	m := w.add(n, p, schemas.Input, n.Start, prompting)
	m.Text, m.Partial = n.Input.Text, n.Input.State != Whole
}

func (w *narrator) isNew(n *node) bool {
	digest, turn := hash(n.Input.Text), max(1, n.Turn)
	for i := range slices.Backward(w.prompts) {
		switch p := &w.prompts[i]; {
		case p.digest != digest:
		case n.Role == Agent && (!p.run || n.host() != nil):
			p.run = true
			return false
		case n.Role == Model && (p.turn == 0 || p.turn == turn):
			p.turn = turn
			return false
		}
	}
	if n.Role == Agent {
		turn = 0
	}
	w.prompts = append(w.prompts, prompt{digest, turn, n.Role == Agent})
	return true
}
