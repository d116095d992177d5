package eval

import (
	"fmt"

	"github.com/proviso-agents/proviso/internal/traces/tracefile"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

// residentSessions is how many sessions a shard holds before it moves some to
// disk. It grows only if more than that many are active at once.
const residentSessions = 512

// shard owns some of the sessions.
type shard struct {
	options Options
	tenant  *monitor.Tenant
	enforce bool
	live    map[string]*session
	// count is the sessions so far; each has its ordinal in order of first appearance.
	count int64
	spill spill
	// limit is the size of live at which to evict, and revived counts the sessions read back since.
	limit, revived int
}

func newShard(options Options, tenant *monitor.Tenant, enforce bool) *shard {
	return &shard{options: options, tenant: tenant, enforce: enforce, live: map[string]*session{}, limit: residentSessions}
}

func (s *shard) apply(item *tracefile.Item, position int64, decision *schemas.Decision) error {
	session, err := s.session(item.Session, position)
	if err != nil {
		return fmt.Errorf("keep sessions in a temporary file: %w", err)
	}
	session.used = true
	if item.Kind == "" {
		return nil
	}
	err = session.apply(item, s.enforce, decision)
	decision.Library = s.options.Library.Digest()
	return err
}

func (s *shard) session(id string, position int64) (*session, error) {
	if known := s.live[id]; known != nil {
		return known, nil
	}
	if len(s.live) >= s.limit {
		if err := s.evict(); err != nil {
			return nil, err
		}
	}
	opened, err := s.revive(id)
	if err != nil {
		return nil, err
	}
	if opened == nil {
		opened = &session{id: id, ordinal: s.count, position: position, monitor: s.tenant.NewSession(id)}
		s.count++
	}
	s.live[id] = opened
	return opened, nil
}

func (s *shard) revive(id string) (*session, error) {
	ordinals, err := s.spill.candidates(id)
	for _, ordinal := range ordinals {
		if stored, err := s.load(ordinal); err != nil || stored.id == id {
			s.revived++
			return stored, err
		}
	}
	return nil, err
}

func (s *shard) load(ordinal int64) (*session, error) {
	record, err := s.spill.get(ordinal)
	if err != nil {
		return nil, err
	}
	return decodeSession(s.tenant, ordinal, record)
}

// evict moves out the sessions that have ended, or have had no event since the last eviction.
func (s *shard) evict() (err error) {
	var record []byte
	for id, session := range s.live {
		if session.used && !session.monitor.Ended() {
			session.used = false
			continue
		}
		record, err = session.encode(record[:0], !s.enforce)
		if err != nil {
			return err
		}
		if err := s.spill.put(session.ordinal, record); err != nil {
			return err
		}
		if !session.spilled {
			if err := s.spill.remember(id, session.ordinal); err != nil {
				return err
			}
		}
		delete(s.live, id)
	}
	s.limit, s.revived = len(s.live)+residentSessions+2*s.revived, 0
	return nil
}

// results yields the sessions in order of first appearance.
func (s *shard) results(yield func(position int64, result *Result) error) error {
	live, quiet := make(map[int64]*session, len(s.live)), quietContracts(s.options.Library)
	for _, session := range s.live {
		live[session.ordinal] = session
	}
	for ordinal := range s.count {
		position, result, err := s.result(ordinal, live[ordinal], quiet)
		if err != nil {
			return fmt.Errorf("read sessions from a temporary file: %w", err)
		}
		if result == nil {
			continue
		}
		if err := yield(position, result); err != nil {
			return err
		}
	}
	return nil
}

// result is nil for a session that spans named, if none of them was an agent's.
func (s *shard) result(ordinal int64, session *session, quiet []schemas.ContractVerdict) (position int64, result *Result, err error) {
	if session == nil {
		record, err := s.spill.get(ordinal)
		if err != nil {
			return 0, nil, err
		}
		if position, result, err := decodeResult(quiet, record); result != nil || err != nil {
			return position, result, err
		}
		session, err = decodeSession(s.tenant, ordinal, record)
		if err != nil {
			return 0, nil, err
		}
	}
	if session.events == 0 {
		return 0, nil, nil
	}
	return session.position, session.result(s.options.LeaveOpen), nil
}
