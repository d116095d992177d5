package engine

import (
	"fmt"

	"github.com/cespare/xxhash/v2"

	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/monitor/internal/flow"
)

// A flow index may take megabytes, and only ever grows at its end. So its full
// pages can be stored once, apart from the session that is saved again and again.

// pageHashes is part of the stored format.
const pageHashes = 8192

// PageStore stores the pages of one session.
type PageStore interface {
	// Page returns nil if there is none of this name.
	Page(name string) []byte
	// Put must not keep page.
	Put(name string, page []byte)
	// Len counts the pages, and Clear removes them.
	Len() int
	Clear()
}

// SavePaged is [Session.Save], but leaves the page store holding exactly the session's full pages, which the result lacks.
func (s *Session) SavePaged(b []byte, pages PageStore) []byte {
	stored := 0
	for i := range s.memory.Flows {
		stored += s.memory.Flows[i].StoredPages
	}
	if stored != pages.Len() { // The session was restored without some of its pages.
		pages.Clear()
		for i := range s.memory.Flows {
			s.memory.Flows[i].StoredPages = 0
		}
	}
	if s.engine.Library.Semantics.NoPages {
		return s.Save(b)
	}
	return seal(b, s.engine.Library.Semantics.Number, s.carrierWith(pages))
}

func (s *Session) carrierWith(pages PageStore) func(*codec) {
	return func(c *codec) {
		c.pages = pages
		s.carry(c)
	}
}

func pageName(store string, page int) string {
	return fmt.Sprintf("%016x-%d", xxhash.Sum64String(store), page)
}

// index carries the flow index of the store with this key.
func (c *codec) index(store string, index *flow.Index) {
	paged := c.pages != nil && len(index.Hashes) >= pageHashes
	c.Flags(&index.Incomplete, &paged)
	if !paged {
		c.Words(&index.Hashes)
	} else if c.Decoding() {
		c.readPages(store, index)
	} else {
		c.writePages(store, index)
	}
	if len(index.Hashes) > flow.MaxHashes+1 {
		c.Fail()
	}
}

func (c *codec) writePages(store string, index *flow.Index) {
	var page []byte
	for ; index.StoredPages < len(index.Hashes)/pageHashes; index.StoredPages++ {
		page = wire.AppendWords(page[:0], index.Hashes[index.StoredPages*pageHashes:][:pageHashes])
		c.pages.Put(pageName(store, index.StoredPages), page)
	}
	rest := index.Hashes[index.StoredPages*pageHashes:]
	wire.Int(&c.Codec, &index.StoredPages)
	c.Words(&rest)
}

func (c *codec) readPages(store string, index *flow.Index) {
	var rest []uint64
	wire.Int(&c.Codec, &index.StoredPages)
	c.Words(&rest)
	if c.pages == nil || index.StoredPages < 0 || index.StoredPages > flow.MaxHashes/pageHashes {
		c.Fail()
		return
	}

	index.Hashes = make([]uint64, 0, (index.StoredPages+1)*pageHashes)
	for n := range index.StoredPages {
		page := c.pages.Page(pageName(store, n))
		if len(page) != 8*pageHashes {
			c.Fail()
			return
		}
		index.Hashes = wire.ReadWords(index.Hashes, page)
	}
	index.Hashes = append(index.Hashes, rest...)
}
