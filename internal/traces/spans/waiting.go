package spans

import (
	"cmp"
	"slices"
	"time"
)

// maxRelatives bounds the sessions that get a copy of a span which only links
// others. One trace may hold a whole batch of sessions.
const maxRelatives = 16

// Waiting keeps the facts of one trace whose session is not settled. The zero value is ready.
//
// A fact takes the session that its ancestry names (see [Naming]), else that of
// a named span to which known parents connect it. While ancestors are missing,
// only the trace's first session is trusted: a later one may be a sub-agent's. When the trace falls silent without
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
	// legacy says that the trace and its batches are stored in format 1.
	legacy bool
}

type link struct {
	span, parent SpanID
	session      string
	naming       Naming
}

type heldFact struct {
	Fact
	arrived int64
	// sent says that the fact has gone to the session named after the trace.
	sent bool
}

// Add takes a batch that has no session, and returns the facts whose session is now known.
func (w *Waiting) Add(now time.Time, timing Timing, batch Batch) []Batch {
	w.trace, w.last, w.legacy = batch.Trace, now.UnixNano(), timing.legacy()
	if w.index == nil {
		w.reindex()
	}
	if w.links = slices.Grow(w.links, len(batch.Facts)); len(batch.Facts) > 0 && batch.Facts[0].Role != Claim {
		w.held = slices.Grow(w.held, len(batch.Facts))
	}
	for i := range batch.Facts {
		w.add(&batch.Facts[i])
	}
	out := batcher{legacy: w.legacy}
	w.route(&out, timing.Recorded)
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
			w.links[i].session, w.links[i].naming = f.Session, Settled
		}
		return
	}
	w.index[f.Span] = len(w.links)
	w.links = append(w.links, link{f.Span, f.Parent, f.Session, f.Naming})
	w.rooted = w.rooted || f.Parent == 0
	if f.Role != Claim {
		w.agentic = w.agentic || f.givesEvents() && !f.Faint
		w.held = append(w.held, heldFact{Fact: *f, arrived: w.last})
		held := &w.held[len(w.held)-1]
		held.Session, held.Naming = "", Settled // Its link has them.
	}
}

func (w *Waiting) overfull() bool {
	size := 0
	for i := range w.held {
		size += w.held[i].size()
	}
	return len(w.held) > maxHeldFacts || size > maxHeldBytes
}

// climb returns the link whose session a span takes, and the first ancestor
// that has not come: zero if the walk reaches the root.
func (w *Waiting) climb(span SpanID) (namer link, top SpanID) {
	for range maxAncestors {
		i, known := w.index[span]
		if !known {
			break
		}
		l := w.links[i]
		if l.session != "" && (namer.session == "" || namer.naming != Settled && (l.naming == Settled || l.naming >= namer.naming)) {
			namer = l
		}
		span = l.parent
	}
	return namer, span
}

// lead returns the first session that the trace has named firmly, or "", and the
// ancestor that its span lacks. One model turn is not enough, and the resource
// counts only if no span names any.
func (w *Waiting) lead() (session string, top SpanID) {
	var ambient string
	var byTurn map[string]bool
	for _, l := range w.links {
		if l.session == "" {
			continue
		}
		switch namer, top := w.climb(l.span); {
		case namer.naming == ByResource:
			ambient = cmp.Or(ambient, namer.session)
		case namer.naming != ByTurn || byTurn[namer.session]:
			return namer.session, top
		case byTurn == nil:
			byTurn = map[string]bool{namer.session: true}
		default:
			byTurn[namer.session] = true
		}
	}
	return ambient, 0
}

func (w *Waiting) namedByOneTurn() bool {
	return len(w.links) == 1 && w.links[0].naming == ByTurn
}

// route sends on the facts whose session is known. In a recorded trace the
// ancestors are sure to come, so nothing is taken on trust.
func (w *Waiting) route(out *batcher, recorded bool) {
	if len(w.held) == 0 {
		return
	}
	var (
		lead    string
		leadTop SpanID
	)
	if !recorded {
		lead, leadTop = w.lead()
	}
	isSure := func(namer link, top SpanID) bool {
		// Runs beside the first are not its sub-agents.
		return namer.naming == Settled || top == 0 || namer.session == lead || top == leadTop && namer.naming > ByTurn
	}

	relatives := map[SpanID][]string{}
	for _, l := range w.links {
		if l.session == "" {
			continue
		}
		namer, top := w.climb(l.span)
		if isSure(namer, top) && len(relatives[top]) < maxRelatives && !slices.Contains(relatives[top], namer.session) {
			relatives[top] = append(relatives[top], namer.session)
		}
	}
	if len(relatives) == 0 {
		return
	}

	w.held = slices.DeleteFunc(w.held, func(h heldFact) bool {
		namer, top := w.climb(h.Span)
		sessions := relatives[top]
		switch {
		case namer.session != "" && !isSure(namer, top):
			return false
		case namer.session != "":
			sessions = []string{namer.session}
		case h.Role != Plain:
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
	if len(w.held) == 0 {
		return
	}
	lead, _ := w.lead()
	session := cmp.Or(lead, w.named())
	for i := range w.held {
		h := &w.held[i]
		switch namer, _ := w.climb(h.Span); {
		case namer.naming > ByTurn:
			out.add(w.trace, namer.session, &h.Fact)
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
	} else if w.namedByOneTurn() {
		silence = min(3*timing.Window, timing.Wait)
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
	out := batcher{legacy: w.legacy}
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
	out := batcher{legacy: w.legacy}
	w.giveUp(&out)
	return out.batches
}
