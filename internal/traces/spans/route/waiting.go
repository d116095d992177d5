// Package route finds the session of spans that do not name one. They wait
// under their trace's id, in a [Waiting], until a span of the trace does.
package route

import (
	"cmp"
	"slices"
	"time"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// maxCopies bounds the sessions that get a copy of a span which only links
// others. One trace may hold a whole batch of sessions.
const maxCopies = 16

// Waiting keeps the facts of one trace whose session is not settled. The zero value is ready.
//
// A fact takes the session that its ancestry names (see [fact.Naming]), else that of
// a named span to which known parents connect it. While ancestors are missing,
// only the trace's first session is trusted: a later one may be a sub-agent's. When the trace falls silent without
// one, it takes any session that the trace named, else the trace id. In that
// last case it is kept, and sent again if a name comes after all.
type Waiting struct {
	trace fact.TraceID
	// links outlines the trace in order of arrival, and index finds a span in it.
	links []link
	index map[fact.SpanID]int
	held  []heldFact
	// last is when the latest fact came, in log time.
	last int64
	// hasRoot says that the root has come, and so that the trace is over.
	hasRoot bool
	// givesEvents says that some span gives events; other traces never become sessions.
	givesEvents bool
	// format is the one in which the trace and its batches are stored.
	format fact.Format
}

type link struct {
	span, parent fact.SpanID
	session      string
	naming       fact.Naming
}

type heldFact struct {
	fact.Fact
	arrived int64
	// sent says that the fact has gone to the session named after the trace.
	sent bool
}

// Add takes a batch that has no session, and returns the facts whose session is now known.
func (w *Waiting) Add(now time.Time, timing fact.Timing, batch fact.Batch) []fact.Batch {
	w.trace, w.last, w.format = batch.Trace, now.UnixNano(), timing.Format()
	if w.index == nil {
		w.reindex()
	}
	w.links = slices.Grow(w.links, len(batch.Facts))
	if len(batch.Facts) > 0 && batch.Facts[0].Role != fact.Claim {
		w.held = slices.Grow(w.held, len(batch.Facts))
	}
	for i := range batch.Facts {
		w.add(&batch.Facts[i])
	}
	out := fact.Batcher{Format: w.format}
	w.route(&out, timing.Recorded)
	if w.overfull() {
		w.stopWaiting(&out)
		w.held = nil
	}
	if len(w.links) > 2*fact.MaxHeldFacts {
		w.links = slices.Clone(w.links[len(w.links)-fact.MaxHeldFacts:])
		w.reindex()
	}
	return out.Batches
}

func (w *Waiting) reindex() {
	w.index = make(map[fact.SpanID]int, len(w.links))
	for i, l := range w.links {
		w.index[l.span] = i
	}
}

func (w *Waiting) add(f *fact.Fact) {
	if i, repeated := w.index[f.Span]; repeated {
		if f.Role == fact.Claim {
			w.links[i].session, w.links[i].naming = f.Session, fact.Settled
		}
		return
	}
	w.index[f.Span] = len(w.links)
	w.links = append(w.links, link{f.Span, f.Parent, f.Session, f.Naming})
	w.hasRoot = w.hasRoot || f.Parent == 0
	if f.Role != fact.Claim {
		w.givesEvents = w.givesEvents || f.GivesEvents() && !f.WeakSuspect
		w.held = append(w.held, heldFact{Fact: *f, arrived: w.last})
		held := &w.held[len(w.held)-1]
		held.Session, held.Naming = "", fact.Settled // The fact's link keeps the session and the naming.
	}
}

func (w *Waiting) overfull() bool {
	size := 0
	for i := range w.held {
		size += w.held[i].Size()
	}
	return len(w.held) > fact.MaxHeldFacts || size > fact.MaxHeldBytes
}

// findNamer returns the link whose session a span takes, and the first ancestor
// that has not come: zero if the walk reaches the root.
func (w *Waiting) findNamer(span fact.SpanID) (namer link, top fact.SpanID) {
	for range fact.MaxAncestors {
		i, known := w.index[span]
		if !known {
			break
		}
		l := w.links[i]
		if l.session != "" && (namer.session == "" || namer.naming != fact.Settled && (l.naming == fact.Settled || l.naming >= namer.naming)) {
			namer = l
		}
		span = l.parent
	}
	return namer, span
}

// firstFirmSession returns the first session that the trace has named firmly, or "", and the
// ancestor that its span lacks. One model turn is not enough, and the resource
// counts only if no span names any.
func (w *Waiting) firstFirmSession() (session string, top fact.SpanID) {
	var byResource string
	var byTurn map[string]bool
	for _, l := range w.links {
		if l.session == "" {
			continue
		}
		switch namer, top := w.findNamer(l.span); {
		case namer.naming == fact.ByResource:
			byResource = cmp.Or(byResource, namer.session)
		case namer.naming != fact.ByTurn || byTurn[namer.session]:
			return namer.session, top
		case byTurn == nil:
			byTurn = map[string]bool{namer.session: true}
		default:
			byTurn[namer.session] = true
		}
	}
	return byResource, 0
}

func (w *Waiting) namedByOneTurn() bool {
	return len(w.links) == 1 && w.links[0].naming == fact.ByTurn
}

// route sends on the facts whose session is known. In a recorded trace the
// ancestors are sure to come, so nothing is taken on trust.
func (w *Waiting) route(out *fact.Batcher, recorded bool) {
	if len(w.held) == 0 {
		return
	}
	var (
		firm    string
		firmTop fact.SpanID
	)
	if !recorded {
		firm, firmTop = w.firstFirmSession()
	}
	isSure := func(namer link, top fact.SpanID) bool {
		// Runs beside the first are not its sub-agents.
		return namer.naming == fact.Settled || top == 0 || namer.session == firm || top == firmTop && namer.naming > fact.ByTurn
	}

	sessionsUnder := map[fact.SpanID][]string{}
	for _, l := range w.links {
		if l.session == "" {
			continue
		}
		namer, top := w.findNamer(l.span)
		if isSure(namer, top) && len(sessionsUnder[top]) < maxCopies && !slices.Contains(sessionsUnder[top], namer.session) {
			sessionsUnder[top] = append(sessionsUnder[top], namer.session)
		}
	}
	if len(sessionsUnder) == 0 {
		return
	}

	w.held = slices.DeleteFunc(w.held, func(h heldFact) bool {
		namer, top := w.findNamer(h.Span)
		sessions := sessionsUnder[top]
		switch {
		case namer.session != "" && !isSure(namer, top):
			return false
		case namer.session != "":
			sessions = []string{namer.session}
		case h.Role != fact.Plain:
			sessions = sessions[:min(1, len(sessions))]
		}
		for _, session := range sessions {
			out.Add(w.trace, session, &h.Fact)
		}
		return len(sessions) > 0
	})
}

// firstNamedSession returns the first session that the trace named, or "".
func (w *Waiting) firstNamedSession() string {
	for _, l := range w.links {
		if l.session != "" {
			return l.session
		}
	}
	return ""
}

func (w *Waiting) stopWaiting(out *fact.Batcher) {
	if len(w.held) == 0 {
		return
	}
	firm, _ := w.firstFirmSession()
	session := cmp.Or(firm, w.firstNamedSession())
	for i := range w.held {
		h := &w.held[i]
		switch namer, _ := w.findNamer(h.Span); {
		case namer.naming > fact.ByTurn:
			out.Add(w.trace, namer.session, &h.Fact)
		case session != "":
			out.Add(w.trace, session, &h.Fact)
		case w.givesEvents && !h.sent:
			out.Add(w.trace, w.trace.String(), &h.Fact)
			h.sent = true
		}
	}
	if session != "" {
		w.held = nil
	}
}

// Deadline is when to call Release. It is zero once nothing is left to keep.
func (w *Waiting) Deadline(timing fact.Timing) time.Time {
	if len(w.links) == 0 {
		return time.Time{}
	}
	if due, found := w.due(timing); found {
		return time.Unix(0, due)
	}
	return time.Unix(0, w.expiry(timing))
}

func (w *Waiting) due(timing fact.Timing) (int64, bool) {
	named := len(w.held) > 0 && w.firstNamedSession() != ""
	first := slices.IndexFunc(w.held, func(h heldFact) bool { return named || w.givesEvents && !h.sent })
	if first < 0 {
		return 0, false
	}
	silence := timing.Wait
	if w.hasRoot {
		silence = min(timing.Window, timing.Wait)
	} else if w.namedByOneTurn() {
		silence = min(3*timing.Window, timing.Wait)
	}
	// A trace that is never silent does not wait for ever either.
	return min(w.last+int64(silence), w.held[first].arrived+timing.Retention()), true
}

func (w *Waiting) expiry(timing fact.Timing) int64 {
	if w.givesEvents || w.firstNamedSession() != "" {
		return w.last + timing.Retention()
	}
	return w.last + int64(timing.Wait)
}

// Release returns the facts that have waited long enough.
func (w *Waiting) Release(now time.Time, timing fact.Timing) []fact.Batch {
	out := fact.Batcher{Format: w.format}
	if due, found := w.due(timing); found && due <= now.UnixNano() {
		w.stopWaiting(&out)
	}
	if w.expiry(timing) <= now.UnixNano() {
		*w = Waiting{}
	}
	return out.Batches
}

// Flush returns every fact that still waits, at the end of the input.
func (w *Waiting) Flush() []fact.Batch {
	out := fact.Batcher{Format: w.format}
	w.stopWaiting(&out)
	return out.Batches
}
