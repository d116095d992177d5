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

// Shelf stores the pages of one session.
type Shelf interface {
	// Page returns nil if there is none of this name.
	Page(name string) []byte
	// Put must not keep page.
	Put(name string, page []byte)
	// Len counts the pages, and Clear removes them.
	Len() int
	Clear()
}

// SavePaged is [Session.Save], but leaves the shelf holding exactly the session's full pages, which the result lacks.
func (s *Session) SavePaged(b []byte, shelf Shelf) []byte {
	shelved := 0
	for i := range s.memory.Flows {
		shelved += s.memory.Flows[i].Shelved
	}
	if shelved != shelf.Len() { // It was restored without some of them.
		shelf.Clear()
		for i := range s.memory.Flows {
			s.memory.Flows[i].Shelved = 0
		}
	}
	if s.engine.Library.Semantics.NoPages {
		return s.Save(b)
	}
	return seal(b, s.engine.Library.Semantics.Number, s.carrierWith(shelf))
}

func (s *Session) carrierWith(shelf Shelf) func(*codec) {
	return func(c *codec) {
		c.shelf = shelf
		s.carry(c)
	}
}

func pageName(store string, page int) string {
	return fmt.Sprintf("%016x-%d", xxhash.Sum64String(store), page)
}

// index carries the flow index of the store with this key.
func (c *codec) index(store string, index *flow.Index) {
	paged := c.shelf != nil && len(index.Hashes) >= pageHashes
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
	for ; index.Shelved < len(index.Hashes)/pageHashes; index.Shelved++ {
		page = wire.AppendWords(page[:0], index.Hashes[index.Shelved*pageHashes:][:pageHashes])
		c.shelf.Put(pageName(store, index.Shelved), page)
	}
	rest := index.Hashes[index.Shelved*pageHashes:]
	wire.Int(&c.Codec, &index.Shelved)
	c.Words(&rest)
}

func (c *codec) readPages(store string, index *flow.Index) {
	var rest []uint64
	wire.Int(&c.Codec, &index.Shelved)
	c.Words(&rest)
	if c.shelf == nil || index.Shelved < 0 || index.Shelved > flow.MaxHashes/pageHashes {
		c.Fail()
		return
	}

	index.Hashes = make([]uint64, 0, (index.Shelved+1)*pageHashes)
	for n := range index.Shelved {
		page := c.shelf.Page(pageName(store, n))
		if len(page) != 8*pageHashes {
			c.Fail()
			return
		}
		index.Hashes = wire.ReadWords(index.Hashes, page)
	}
	index.Hashes = append(index.Hashes, rest...)
}
