package partition

import (
	"container/list"
	"fmt"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
)

// cache holds the sessions that spoke lately. The rest are only in the store.
type cache struct {
	byKey  map[string]*session
	recent *list.List
	dirty  []*session
	weight int
}

func newCache() cache { return cache{byKey: map[string]*session{}, recent: list.New()} }

// peek returns a session, or nil, without caching it or marking it as changed.
func (m *Machine) peek(key []byte) (*session, error) {
	if s := m.cache.byKey[string(key)]; s != nil {
		return s, nil
	}
	data := m.store.Get(key)
	if data == nil {
		return nil, nil
	}
	s, err := decodeSession(key, data)
	if err == nil {
		if s.weight = len(data); s.isParked() && m.unheard(s.parked.ticket.Time) {
			s.parked, s.released, s.line = nil, nil, line{}
		}
	}
	return s, err
}

// open returns a session that is about to change, creating it if need be.
func (m *Machine) open(tenant, id string) (*session, error) {
	key := tenantKey(sessionKey, tenant, id)
	s, err := m.peek(key)
	if err != nil {
		return nil, err
	}
	if s == nil {
		// A session split over two partitions would have each budget twice.
		if journal.Partition(tenant, id, m.config.Partitions) != m.config.Partition {
			return nil, fmt.Errorf("the record is in the wrong partition; restart its writer, which does not know that there are %d", m.config.Partitions)
		}
		s = &session{tenant: tenant, id: id, key: string(key), first: m.standing.Now, last: m.standing.Now}
		m.standing.Sessions++
		m.schedule(s)
	}
	if s.place == nil {
		if err := s.history.load(m.store, s); err != nil {
			return nil, err
		}
		stored := s.weight
		s.place, s.weight, m.cache.byKey[s.key] = m.cache.recent.PushFront(s), 0, s
		m.weigh(s, stored)
	}
	m.cache.recent.MoveToFront(s.place)
	if !s.dirty {
		s.dirty, m.cache.dirty = true, append(m.cache.dirty, s)
	}
	return s, nil
}

// weigh estimates a session's memory from the size of its stored form.
func (m *Machine) weigh(s *session, stored int) {
	const base, perContract, expansion = 1024, 176, 3
	weight := base + perContract*m.contracts + expansion*stored + s.history.weight()
	// One session's pages may outweigh the whole share. It would then be read again after each event of another.
	weight += min(s.pages*pageWeight, m.config.CacheBytes/2)
	m.cache.weight += weight - s.weight
	s.weight = weight
}

// Changed counts the sessions and shared traces that the next checkpoint has to encode.
func (m *Machine) Changed() int { return len(m.cache.dirty) + len(m.shared) }

// Spill encodes up to n of them ahead of a checkpoint, so that the
// checkpoint itself keeps no agent waiting.
func (m *Machine) Spill(n int) {
	m.spillShared(n - len(m.cache.dirty))
	n = min(n, len(m.cache.dirty))
	for _, s := range m.cache.dirty[:n] {
		m.save(s)
	}
	clear(m.cache.dirty[:n])
	m.cache.dirty = m.cache.dirty[n:]
}

func (m *Machine) save(s *session) {
	if !s.dirty {
		return
	}
	s.dirty = false
	s.history.save(m.store, s)
	var err error
	m.savedMonitor = m.appendMonitor(m.savedMonitor[:0], s)
	if m.scratch, err = s.append(m.scratch[:0], m.savedMonitor); err != nil {
		m.store.Fail(fmt.Errorf("encode session %q: %w", s.id, err))
	}
	m.store.Set([]byte(s.key), m.scratch)
	m.weigh(s, len(m.scratch))
}

// evict keeps the latest session however large it is, since it would only be read again.
// It also passes over one that has pages and spoke lately: reading those back holds up the partition.
func (m *Machine) evict() {
	const lately = int64(time.Minute)
	for spared := false; m.cache.weight > m.config.CacheBytes && m.cache.recent.Len() > 1; {
		s, _ := m.cache.recent.Back().Value.(*session)
		if !spared && s.pages > 0 && s.last > m.standing.Now-lately {
			m.cache.recent.MoveToFront(s.place)
			spared = true
			continue
		}
		m.save(s)
		m.uncache(s)
	}
}

func (m *Machine) uncache(s *session) {
	m.cache.recent.Remove(s.place)
	delete(m.cache.byKey, s.key)
	m.cache.weight -= s.weight
	// The list of changed sessions may still point here.
	*s = session{}
}
