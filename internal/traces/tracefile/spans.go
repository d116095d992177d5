package tracefile

import (
	"slices"
	"time"

	"github.com/proviso-agents/proviso/internal/traces/spans/assemble"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/internal/traces/spans/route"
	"github.com/proviso-agents/proviso/schemas"
)

// reorderSpans is a file's reorder window, in spans: a trace or session that has
// had no span for between one and two horizons is taken to be complete.
const reorderSpans = 100_000

// spanStages drives the pipeline's own stages over the spans of files.
type spanStages struct {
	announce bool
	traces   recent[fact.TraceID, route.Waiting]
	sessions recent[string, assemble.Assembler]
	// count is the spans since the last sweep.
	count int
}

// recent holds values in order of first use, and knows which were used since the last sweep.
type recent[K comparable, V any] struct {
	index map[K]*slot[K, V]
	order []*slot[K, V]
}

type slot[K comparable, V any] struct {
	key   K
	value V
	used  bool
}

func (r *recent[K, V]) use(key K) (value *V, isNew bool) {
	e, found := r.index[key]
	if !found {
		e = &slot[K, V]{key: key}
		r.index[key], r.order = e, append(r.order, e)
	}
	e.used = true
	return &e.value, !found
}

// sweep removes the values that were not used since the last sweep.
func (r *recent[K, V]) sweep(removed func(*V)) {
	r.order = slices.DeleteFunc(r.order, func(e *slot[K, V]) bool {
		if e.used {
			e.used = false
			return false
		}
		removed(&e.value)
		delete(r.index, e.key)
		return true
	})
}

func newSpanStages(announce bool) *spanStages {
	g := &spanStages{announce: announce}
	g.traces.index = map[fact.TraceID]*slot[fact.TraceID, route.Waiting]{}
	g.sessions.index = map[string]*slot[string, assemble.Assembler]{}
	return g
}

// epoch is the log time of every span in a file: nothing there waits on a clock.
var epoch = time.Unix(0, 0)

// add takes batches, and appends to items the events of sessions that are complete.
func (g *spanStages) add(items []Item, batches []fact.Batch) []Item {
	for _, batch := range batches {
		if batch.Session == "" {
			waiting, _ := g.traces.use(batch.Trace)
			items = g.assemble(items, waiting.Add(epoch, fact.RecordedTiming, batch)...)
			g.count += len(batch.Facts)
		} else {
			items = g.assemble(items, batch)
		}
	}
	if g.count >= reorderSpans {
		g.count = 0
		g.traces.sweep(func(w *route.Waiting) { items = g.assemble(items, w.Flush()...) })
		g.sessions.sweep(func(a *assemble.Assembler) { items = appendEvents(items, a) })
	}
	return items
}

func (g *spanStages) assemble(items []Item, batches ...fact.Batch) []Item {
	for _, batch := range batches {
		assembler, isNew := g.sessions.use(batch.Session)
		if isNew && g.announce {
			items = append(items, Item{Event: schemas.Event{Session: batch.Session}})
		}
		assembler.Add(epoch, fact.RecordedTiming, batch)
	}
	return items
}

func appendEvents(items []Item, assembler *assemble.Assembler) []Item {
	for _, released := range assembler.Flush() {
		items = append(items, Item{Event: released.Event, Unread: released.Unread, Gated: released.Gated, Inferred: released.Inferred})
	}
	return items
}

// flush yields everything that is left at the end of the input.
func (g *spanStages) flush(yield func([]Item) error) error {
	var items []Item
	for _, trace := range g.traces.order {
		items = g.assemble(items, trace.value.Flush()...)
	}
	for i, session := range g.sessions.order {
		items = appendEvents(items, &session.value)
		session.value = assemble.Assembler{}
		if len(items) >= 1024 || len(items) > 0 && i == len(g.sessions.order)-1 {
			if err := yield(items); err != nil {
				return err
			}
			items = nil
		}
	}
	return nil
}
