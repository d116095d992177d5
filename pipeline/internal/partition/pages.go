package partition

import (
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/state"
)

// pageWeight is roughly the memory that a page of a flow index takes, with its table.
const pageWeight = 128 << 10

// shelf keeps the pages of a session's monitor, so that a checkpoint writes only the new ones.
type shelf struct {
	store *state.Store
	s     *session
}

func (f shelf) key(name string) []byte {
	return append(wire.AppendBytes(tenantKey(pageKey, f.s.tenant, ""), f.s.id), name...)
}

func (f shelf) Page(name string) []byte { return f.store.Get(f.key(name)) }

func (f shelf) Put(name string, page []byte) {
	f.store.Set(f.key(name), page)
	f.s.pages++
}

func (f shelf) Len() int { return f.s.pages }

func (f shelf) Clear() {
	if f.s.pages == 0 {
		return
	}
	f.store.Scan(f.key(""), pastPrefix(f.key("")), func(key, _ []byte) bool {
		f.store.Delete(key)
		return true
	})
	f.s.pages = 0
}
