package session

import (
	"container/list"
	"fmt"
	"strings"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/libraries"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/logclock"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/timers"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/waitline"
	"github.com/proviso-agents/proviso/state"
)

// Env is what a [Cache] needs of its partition.
type Env struct {
	Store   *state.Store
	Clock   *logclock.Clock
	Timers  *timers.Queue
	InForce *libraries.InForce
	// Partition is this one, out of Partitions.
	Partition, Partitions int
	// Bytes is roughly how much memory sessions may take.
	Bytes int
	// AbandonWaitsUpTo is a log time. A session that was parked by then is read as if it had not been.
	AbandonWaitsUpTo int64
}

// Counts are kept in each checkpoint.
type Counts struct{ Sessions, Parked int64 }

// Cache holds the sessions that spoke lately. The rest are only in the store.
type Cache struct {
	Env
	counts Counts
	byKey  map[string]*Session
	recent *list.List
	dirty  []*Session
	weight int
	// sessionBuffer and monitorBuffer are used again by each save.
	sessionBuffer, monitorBuffer []byte
}

type cacheEntry struct {
	// place is nil for a session that is not in the cache.
	place  *list.Element
	dirty  bool
	weight int
}

// NewCache returns an empty cache of the sessions in the store.
func NewCache(env Env, counts Counts) *Cache {
	return &Cache{Env: env, counts: counts, byKey: map[string]*Session{}, recent: list.New()}
}

// Counts are of all the partition's sessions, cached or not.
func (c *Cache) Counts() Counts { return c.counts }

// Peek returns a session for reading, or nil if there is none. It does not cache the session.
func (c *Cache) Peek(tenant, id string) (*Session, error) {
	key := keys.OfTenant(keys.Session, tenant, id)
	if s := c.byKey[string(key)]; s != nil {
		return s, nil
	}
	data := c.Store.Get(key)
	if data == nil {
		return nil, nil
	}

	s, err := decode(key, data)
	if err != nil {
		return nil, err
	}
	s.weight = len(data)
	if s.IsParked() && s.Parked.Ticket.Time <= c.AbandonWaitsUpTo {
		s.Parked, s.Released, s.Line = nil, nil, waitline.Line{}
	}
	return s, nil
}

// Open returns a session that is about to change, and creates it if need be.
func (c *Cache) Open(tenant, id string) (*Session, error) {
	s, err := c.Peek(tenant, id)
	if s == nil && err == nil {
		s, err = c.create(tenant, id)
	}
	if err != nil {
		return nil, err
	}
	return c.touch(s)
}

// OpenIfKnown is [Cache.Open], but returns nil in place of a new session.
func (c *Cache) OpenIfKnown(tenant, id string) (*Session, error) {
	s, err := c.Peek(tenant, id)
	if s == nil {
		return nil, err
	}
	return c.touch(s)
}

func (c *Cache) create(tenant, id string) (*Session, error) {
	// A session split over two partitions would have each budget twice.
	if journal.Partition(tenant, id, c.Partitions) != c.Partition {
		return nil, fmt.Errorf("the record is in the wrong partition; restart its writer, which does not know that there are %d", c.Partitions)
	}
	s := &Session{Key: string(keys.OfTenant(keys.Session, tenant, id)), Tenant: tenant, ID: id, First: c.Clock.Now(), Last: c.Clock.Now()}
	c.counts.Sessions++
	c.Schedule(s)
	return s, nil
}

// touch makes a session the cache's latest, and marks it as changed.
func (c *Cache) touch(s *Session) (*Session, error) {
	if s.place == nil {
		if err := s.Answers.Load(c.Store, s.Key); err != nil {
			return nil, fmt.Errorf("the stored answers of session %q cannot be read: %w", s.ID, err)
		}
		storedBytes := s.weight
		s.cacheEntry = cacheEntry{place: c.recent.PushFront(s)}
		c.byKey[s.Key] = s
		c.weigh(s, storedBytes)
	}
	c.recent.MoveToFront(s.place)
	if !s.dirty {
		s.dirty = true
		c.dirty = append(c.dirty, s)
	}
	return s, nil
}

// Schedule sets a session's timer no later than the next thing that it waits for.
// A timer that is too early costs little, and saves rewriting it at every event.
func (c *Cache) Schedule(s *Session) {
	if s.IsParked() {
		return
	}
	due := s.Last + int64(c.InForce.Settings().Idle)
	if s.Ended {
		due = s.Last + int64(c.InForce.Settings().KeepSessions)
	}
	if s.Assembler != nil {
		if deadline := s.Assembler.Deadline(c.InForce.SpanTiming()); !deadline.IsZero() {
			due = deadline.UnixNano()
		}
	}
	c.WakeBy(s, due)
}

// WakeBy sets a session's timer no later than a log time.
func (c *Cache) WakeBy(s *Session, due int64) { c.Timers.NoLaterThan(&s.Timer, due, s.Key) }

// Forget removes an open session, and all that is stored with it.
func (c *Cache) Forget(s *Session) {
	s.Answers.Forget()
	c.forgetNotices(s)
	monitorPages{c.Store, s}.Clear()
	c.Store.Delete([]byte(s.Key))
	c.counts.Sessions--
	c.remove(s)
}

// Each visits a tenant's sessions whose ids start with prefix and come after an id, in order, until visit
// returns false or an error. A session is valid only during its visit, and is for reading.
func (c *Cache) Each(tenant, prefix, after string, visit func(*Session) (more bool, err error)) (err error) {
	c.Spill(c.Changed())
	if after > prefix && !strings.HasPrefix(after, prefix) {
		return nil
	}
	from := keys.OfTenant(keys.Session, tenant, prefix)
	past := keys.Past(from)
	if after >= prefix {
		from = keys.OfTenant(keys.Session, tenant, after+"\x00")
	}

	c.Store.Scan(from, past, func(key, value []byte) (more bool) {
		var s *Session
		s, err = decode(key, value)
		if err == nil {
			more, err = visit(s)
		}
		return more && err == nil
	})
	return err
}
