package journal

import (
	"context"
	"sync"

	"golang.org/x/sync/semaphore"
)

// A session may have this many unanswered records in the log from one writer,
// a large one counting as several. The log is first come, first served, so
// this bounds how long one session can make the others wait.
const (
	sessionShare = 64
	bytesPerSlot = 16 << 10
)

type shareKey struct{ tenant, key string }

type share struct {
	slots *semaphore.Weighted
	users int
}

type shares struct {
	mu    sync.Mutex
	byKey map[shareKey]*share
}

type claim struct {
	key    shareKey
	share  *share
	weight int64
}

func (s *shares) acquire(ctx context.Context, record *Record) (claim, error) {
	c := claim{key: shareKey{record.By.Tenant, record.Key}, weight: int64(min(sessionShare, 1+len(record.Body)/bytesPerSlot))}
	s.mu.Lock()
	c.share = s.byKey[c.key]
	if c.share == nil {
		if s.byKey == nil {
			s.byKey = map[shareKey]*share{}
		}
		c.share = &share{slots: semaphore.NewWeighted(sessionShare)}
		s.byKey[c.key] = c.share
	}
	c.share.users++
	s.mu.Unlock()
	err := c.share.slots.Acquire(ctx, c.weight)
	if err != nil {
		c.weight = 0
		s.release(c)
	}
	return c, err
}

func (s *shares) release(c claim) {
	c.share.slots.Release(c.weight)
	s.mu.Lock()
	defer s.mu.Unlock()
	c.share.users--
	if c.share.users == 0 {
		delete(s.byKey, c.key)
	}
}
