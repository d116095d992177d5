package spans

import (
	"slices"
	"time"
)

// Limits on what one trace or one session holds. Past them facts move on at
// once; none is dropped.
const (
	maxHeldFacts = 4096
	maxHeldBytes = 8 << 20
)

// maxRelatives bounds the sessions that get a copy of a span which only links
// others. One trace may hold a whole batch of sessions.
const maxRelatives = 16

// Waiting keeps the facts of one trace that name no session. The zero value is ready.
//
// A fact takes the session of its nearest named ancestor, else that of a named
// span to which known parents connect it. When the trace falls silent without
// one, it takes any session that the trace named, else the trace id. In that
// last case it is kept, and sent again if a name comes after all.
type Waiting struct {
	trace TraceID
	// links outlines the trace in order of arrival, and index finds a span in it.
	links []link
	index map[SpanID]int
	held  []heldFact
	// last is when the latest fact came, in log time.
	last int64
	// rooted says that the root has come, and so that the trace is over.
	rooted bool
	// agentic says that some span gives events; other traces never become sessions.
	agentic bool
}

type link struct {
	span, parent SpanID
	session      string
}

type heldFact struct {
	Fact
	arrived int64
	// sent says that the fact has gone to the session named after the trace.
	sent bool
}

// Add takes a batch that has no session, and returns the facts whose session is now known.
func (w *Waiting) Add(now time.Time, _ Timing, batch Batch) []Batch {
	w.trace, w.last = batch.Trace, now.UnixNano()
	if w.index == nil {
		w.reindex()
	}
	for i := range batch.Facts {
		w.add(&batch.Facts[i])
	}
	var out batcher
	w.route(&out)
	if w.overfull() {
		w.giveUp(&out)
		w.held = nil
	}
	if len(w.links) > 2*maxHeldFacts {
		w.links = slices.Clone(w.links[len(w.links)-maxHeldFacts:])
		w.reindex()
	}
	return out.batches
}

func (w *Waiting) reindex() {
	w.index = make(map[SpanID]int, len(w.links))
	for i, l := range w.links {
		w.index[l.span] = i
	}
}

func (w *Waiting) add(f *Fact) {
	if i, repeated := w.index[f.Span]; repeated {
		if f.Role == Claim {
			w.links[i].session = f.Session
		}
		return
	}
	w.index[f.Span] = len(w.links)
	w.links = append(w.links, link{f.Span, f.Parent, f.Session})
	w.rooted = w.rooted || f.Parent == 0
	if f.Role != Claim {
		w.agentic = w.agentic || f.givesEvents()
		w.held = append(w.held, heldFact{Fact: *f, arrived: w.last})
	}
}

func (w *Waiting) overfull() bool {
	size := 0
	for i := range w.held {
		size += w.held[i].size()
	}
	return len(w.held) > maxHeldFacts || size > maxHeldBytes
}

// climb returns the nearest session at or above a span, and the first ancestor
// that has not come: zero if the walk reaches the root.
func (w *Waiting) climb(span SpanID) (session string, top SpanID) {
	for range maxAncestors {
		i, known := w.index[span]
		if !known {
			break
		}
		if session == "" {
			session = w.links[i].session
		}
		span = w.links[i].parent
	}
	return session, span
}

func (w *Waiting) route(out *batcher) {
	if len(w.held) == 0 {
		return
	}
	relatives := map[SpanID][]string{}
	for _, l := range w.links {
		if l.session == "" {
			continue
		}
		if _, top := w.climb(l.span); len(relatives[top]) < maxRelatives && !slices.Contains(relatives[top], l.session) {
			relatives[top] = append(relatives[top], l.session)
		}
	}
	if len(relatives) == 0 {
		return
	}
	w.held = slices.DeleteFunc(w.held, func(h heldFact) bool {
		session, top := w.climb(h.Span)
		sessions := relatives[top]
		if session != "" {
			sessions = []string{session}
		} else if h.Role != Plain {
			sessions = sessions[:min(1, len(sessions))]
		}
		for _, session := range sessions {
			out.add(w.trace, session, &h.Fact)
		}
		return len(sessions) > 0
	})
}

// named returns the first session that the trace named, or "".
func (w *Waiting) named() string {
	for _, l := range w.links {
		if l.session != "" {
			return l.session
		}
	}
	return ""
}

func (w *Waiting) giveUp(out *batcher) {
	session := w.named()
	for i := range w.held {
		switch h := &w.held[i]; {
		case session != "":
			out.add(w.trace, session, &h.Fact)
		case w.agentic && !h.sent:
			out.add(w.trace, w.trace.String(), &h.Fact)
			h.sent = true
		}
	}
	if session != "" {
		w.held = nil
	}
}

// Deadline is when to call Release. It is zero once nothing is left to keep.
func (w *Waiting) Deadline(timing Timing) time.Time {
	if len(w.links) == 0 {
		return time.Time{}
	}
	if due, found := w.due(timing); found {
		return time.Unix(0, due)
	}
	return time.Unix(0, w.expiry(timing))
}

func (w *Waiting) due(timing Timing) (int64, bool) {
	named := len(w.held) > 0 && w.named() != ""
	first := slices.IndexFunc(w.held, func(h heldFact) bool { return named || w.agentic && !h.sent })
	if first < 0 {
		return 0, false
	}
	silence := timing.Wait
	if w.rooted {
		silence = min(timing.Window, timing.Wait)
	}
	// A trace that is never silent does not wait for ever either.
	return min(w.last+int64(silence), w.held[first].arrived+timing.retention()), true
}

func (w *Waiting) expiry(timing Timing) int64 {
	if w.agentic || w.named() != "" {
		return w.last + timing.retention()
	}
	return w.last + int64(timing.Wait)
}

// Release returns the facts that have waited long enough.
func (w *Waiting) Release(now time.Time, timing Timing) []Batch {
	var out batcher
	if due, found := w.due(timing); found && due <= now.UnixNano() {
		w.giveUp(&out)
	}
	if w.expiry(timing) <= now.UnixNano() {
		*w = Waiting{}
	}
	return out.batches
}

// Flush returns every fact that still waits, at the end of the input.
func (w *Waiting) Flush() []Batch {
	var out batcher
	w.giveUp(&out)
	return out.batches
}

func (w *Waiting) fields(c *codec) {
	c.traceID(&w.trace)
	fixed(c, &w.last)
	c.flag(&w.rooted)
	c.flag(&w.agentic)
	list(c, &w.links, func(l *link, c *codec) {
		fixed(c, &l.span)
		fixed(c, &l.parent)
		c.text(&l.session)
	})
	list(c, &w.held, func(h *heldFact, c *codec) {
		h.fields(c)
		fixed(c, &h.arrived)
		c.flag(&h.sent)
	})
}

// AppendBinary appends the stored form.
func (w *Waiting) AppendBinary(data []byte) ([]byte, error) { return encode(data, w.fields) }

// UnmarshalBinary reads what AppendBinary wrote. It does not keep data.
func (w *Waiting) UnmarshalBinary(data []byte) error {
	*w = Waiting{}
	return decode(data, w.fields)
}
