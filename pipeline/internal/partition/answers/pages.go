package answers

import (
	"cmp"
	"slices"
	"unsafe"

	"github.com/proviso-agents/proviso/internal/traces/reconcile"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fingerprint"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/state"
)

// The events are kept in pages, so that a checkpoint rewrites only the open
// page, which is stored with the session, and not all of them.
const (
	pageSize  = 16
	fullPages = 32
	// Remembered is how many of a session's latest gated events get their first answer again.
	Remembered = pageSize * fullPages
)

// The flags of an entry that [reconcile.Flags] leaves free. The values are stored.
const (
	isCall reconcile.Flags = 1
	// hasLongAnswer: the whole answer is stored by itself.
	hasLongAnswer reconcile.Flags = 32
)

// entry is a gated event. Of an event that is no call, Call has only the id and the flags.
type entry struct {
	reconcile.Call
	content fingerprint.Digest
	// answer is the decision in JSON, from its action on.
	answer string
}

type page struct {
	entries []entry
	dirty   bool
}

// fields writes an empty answer for one that repeats the answer before.
func (p *page) fields(c *wire.Codec) {
	previous := ""
	wire.List(c, &p.entries, func(e *entry) {
		wire.Word(c, &e.Event)
		c.Fixed(e.content[:])
		c.Byte((*byte)(&e.Flags))

		answer := e.answer
		if answer == previous {
			answer = ""
		}
		c.Text(&answer)
		previous = cmp.Or(answer, previous)
		if c.Decoding() {
			e.answer = previous
		}

		if e.Flags&isCall != 0 {
			wire.Word(c, &e.Tool)
			wire.Word(c, &e.CallID)
			wire.Word(c, &e.Args)
			wire.Word(c, &e.Span)
		}
	})
}

// Recent is one session's latest gated events. Before [Recent.Load] it can only be decoded and encoded.
type Recent struct {
	store      *state.Store
	sessionKey string
	// filled counts the pages ever filled. The latest of them are in full, oldest first.
	filled uint64
	full   []page
	open   page
}

// Fields carries the part that is stored with the session.
func (r *Recent) Fields(c *wire.Codec) {
	wire.Uint(c, &r.filled)
	r.open.fields(c)
}

// Load reads the full pages of the session that has this key.
func (r *Recent) Load(store *state.Store, sessionKey string) error {
	r.store, r.sessionKey = store, sessionKey
	r.full = make([]page, min(r.filled, fullPages))
	for i := range r.full {
		c := wire.Decoder(store.Get(r.pageKey(i)))
		r.full[i].fields(&c)
		if err := c.Finish(); err != nil {
			return err
		}
	}
	return nil
}

// Save writes the full pages that have changed.
func (r *Recent) Save() {
	for i := range r.full {
		if p := &r.full[i]; p.dirty {
			c := wire.Encoder(make([]byte, 0, 1280))
			p.fields(&c)
			r.store.Set(r.pageKey(i), c.Encoded())
			p.dirty = false
		}
	}
}

// Forget removes all that is stored apart from the session.
func (r *Recent) Forget() {
	for i := range len(r.full) + 1 {
		r.dropLongAnswers(r.page(i))
	}
	for i := range r.full {
		r.store.Delete(r.pageKey(i))
	}
}

// Weight is the memory that the entries take.
func (r *Recent) Weight() int {
	return (len(r.full)*pageSize + cap(r.open.entries)) * int(unsafe.Sizeof(entry{}))
}

func (r *Recent) pageKey(index int) []byte {
	slot := (r.filled - uint64(len(r.full)-index)) % fullPages
	return keys.OfSession(keys.AnswerPage, r.sessionKey, byte(slot))
}

// page counts from the oldest. The open page is the last.
func (r *Recent) page(index int) *page {
	if index < len(r.full) {
		return &r.full[index]
	}
	return &r.open
}

func (r *Recent) add(e entry) {
	r.open.entries = append(r.open.entries, e)
	if len(r.open.entries) < pageSize {
		return
	}
	if len(r.full) == fullPages {
		r.dropLongAnswers(&r.full[0])
		r.full = slices.Delete(r.full, 0, 1)
	}
	r.full = append(r.full, page{entries: r.open.entries, dirty: true})
	r.open = page{entries: make([]entry, 0, pageSize)}
	r.filled++
}

func (r *Recent) find(id uint64) *entry {
	for i := range len(r.full) + 1 {
		entries := r.page(i).entries
		for j := range entries {
			if entries[j].Event == id {
				return &entries[j]
			}
		}
	}
	return nil
}
