package session

import (
	"fmt"
	"time"
)

// weigh estimates a session's memory from the size of its stored form.
func (c *Cache) weigh(s *Session, storedBytes int) {
	const base, perContract, expansion = 1024, 176, 3
	// perPage is a page of a flow index, with its table.
	const perPage = 128 << 10

	weight := base + perContract*c.InForce.Contracts() + expansion*storedBytes + s.Answers.Weight()
	// One session's pages may outweigh the whole cache. It would then be read again after each event of another.
	weight += min(s.pages*perPage, c.Bytes/2)
	c.Grow(s, weight-s.weight)
}

// Grow adds to the memory that an open session is taken to use, until it is next saved.
func (c *Cache) Grow(s *Session, bytes int) {
	s.weight += bytes
	c.weight += bytes
}

// Changed counts the sessions that the next checkpoint has to encode.
func (c *Cache) Changed() int { return len(c.dirty) }

// Spill puts up to n changed sessions into the store.
func (c *Cache) Spill(n int) {
	n = min(n, len(c.dirty))
	for _, s := range c.dirty[:n] {
		c.save(s)
	}
	clear(c.dirty[:n])
	c.dirty = c.dirty[n:]
}

func (c *Cache) save(s *Session) {
	if !s.dirty {
		return
	}
	s.dirty = false
	s.Answers.Save()

	var err error
	c.monitorBuffer = c.appendMonitor(c.monitorBuffer[:0], s)
	c.sessionBuffer, err = s.encode(c.sessionBuffer[:0], c.monitorBuffer)
	if err != nil {
		c.Store.Fail(fmt.Errorf("encode session %q: %w", s.ID, err))
	}
	c.Store.Set([]byte(s.Key), c.sessionBuffer)
	c.weigh(s, len(c.sessionBuffer))
}

// Evict brings the cache within its bytes. No session may be in use meanwhile.
//
// It keeps the latest session however large, since that would only be read again. It also
// passes over one that has pages and spoke lately: reading those back holds up the partition.
func (c *Cache) Evict() {
	const lately = int64(time.Minute)
	spared := false
	for c.weight > c.Bytes && c.recent.Len() > 1 {
		s, _ := c.recent.Back().Value.(*Session)
		if !spared && s.pages > 0 && s.Last > c.Clock.Now()-lately {
			c.recent.MoveToFront(s.place)
			spared = true
			continue
		}
		c.save(s)
		c.remove(s)
	}
}

func (c *Cache) remove(s *Session) {
	c.recent.Remove(s.place)
	delete(c.byKey, s.Key)
	c.weight -= s.weight
	// The list of changed sessions may still point here.
	*s = Session{}
}
