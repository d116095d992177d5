package partition

import (
	"encoding/binary"
	"fmt"
	"iter"
	"unsafe"

	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/state"
)

// A session remembers its latest gated events, for retries and to recognise
// their spans. They are kept in pages so that a checkpoint rewrites only the
// open page, which lives with the session, and not all of them.
const (
	pageSize  = 16
	fullPages = 32
	// Remembered is how many of a session's latest gated events get their first answer again.
	Remembered = pageSize * fullPages
)

// Facts about a remembered event. The values are stored.
const (
	isCall = 1 << iota
	wasRefused
	// hasReturned: the call's return has been seen, one way or the other.
	hasReturned
	// hasSpan: a span has been matched with the call, and span is its id.
	hasSpan
	// ranAnyway: that span shows that the refused call ran.
	ranAnyway
	// hasLongAnswer: the whole answer is stored by itself.
	hasLongAnswer
)

// remembered is a gated event. Its names are hashed; zero stands for none.
type remembered struct {
	id      uint64
	content digest
	// answer is the decision in JSON, from its action on.
	answer string
	flags  byte
	// Only for a call.
	tool, callID, args, span uint64
}

type page struct {
	events []remembered
	dirty  bool
}

type history struct {
	// filled counts the pages ever filled. The latest of them are in full, oldest first.
	filled uint64
	full   []page
	open   page
}

// add returns the events that are no longer remembered.
func (h *history) add(event remembered) (dropped []remembered) {
	if h.open.events = append(h.open.events, event); len(h.open.events) < pageSize {
		return nil
	}
	if len(h.full) == fullPages {
		dropped = h.full[0].events
		h.full = h.full[:copy(h.full, h.full[1:])]
	}
	h.full, h.open = append(h.full, page{events: h.open.events, dirty: true}), page{events: make([]remembered, 0, pageSize)}
	h.filled++
	return dropped
}

// all yields the events, oldest first, each with its page. Set the page's dirty on a change.
func (h *history) all() iter.Seq2[*remembered, *page] {
	return func(yield func(*remembered, *page) bool) {
		for i := range len(h.full) + 1 {
			p := &h.open
			if i < len(h.full) {
				p = &h.full[i]
			}
			for j := range p.events {
				if !yield(&p.events[j], p) {
					return
				}
			}
		}
	}
}

func (h *history) find(id uint64) *remembered {
	for event := range h.all() {
		if event.id == id {
			return event
		}
	}
	return nil
}

func (h *history) weight() int {
	return (len(h.full)*pageSize + cap(h.open.events)) * int(unsafe.Sizeof(remembered{}))
}

func (h *history) append(b []byte) []byte { return h.open.append(binary.AppendUvarint(b, h.filled)) }

func (h *history) read(r *wire.Reader) {
	h.filled = r.Uint()
	h.open.read(r)
}

func (h *history) load(store *state.Store, s *session) error {
	h.full = make([]page, min(h.filled, fullPages))
	for i := range h.full {
		r := wire.NewReader(store.Get(h.keyOf(s, i)))
		if h.full[i].read(r); r.Err() != nil {
			return fmt.Errorf("the stored answers of session %q cannot be read: %w", s.id, r.Err())
		}
	}
	return nil
}

func (h *history) save(store *state.Store, s *session) {
	for i := range h.full {
		if p := &h.full[i]; p.dirty {
			store.Set(h.keyOf(s, i), p.append(make([]byte, 0, 1280)))
			p.dirty = false
		}
	}
}

func (h *history) keyOf(s *session, index int) []byte {
	return s.slotKey(historyKey, (h.filled-uint64(len(h.full)-index))%fullPages)
}

// append writes an empty answer for one that repeats the answer before.
func (p *page) append(b []byte) []byte {
	b = binary.AppendUvarint(b, uint64(len(p.events)))
	for i := range p.events {
		e := &p.events[i]
		b = append(append(binary.LittleEndian.AppendUint64(b, e.id), e.content[:]...), e.flags)
		if i > 0 && e.answer == p.events[i-1].answer {
			b = append(b, 0)
		} else {
			b = wire.AppendBytes(b, e.answer)
		}
		if e.flags&isCall != 0 {
			for _, word := range [...]uint64{e.tool, e.callID, e.args, e.span} {
				b = binary.LittleEndian.AppendUint64(b, word)
			}
		}
	}
	return b
}

func (p *page) read(r *wire.Reader) {
	p.events = make([]remembered, r.Count())
	for i := range p.events {
		e := &p.events[i]
		e.id = r.Word()
		copy(e.content[:], r.Take(uint64(len(e.content))))
		e.flags = r.Byte()
		if e.answer = r.Text(); e.answer == "" && i > 0 {
			e.answer = p.events[i-1].answer
		}
		if e.flags&isCall != 0 {
			e.tool, e.callID, e.args, e.span = r.Word(), r.Word(), r.Word(), r.Word()
		}
	}
}
