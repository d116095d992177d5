package session

import (
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/paged"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/libraries"
	"github.com/proviso-agents/proviso/state"
)

// Under returns a session's monitor as it is under a library, and changes nothing.
func (c *Cache) Under(s *Session, library *monitor.Library) (_ *monitor.Session, err error) {
	switch {
	case s.Library == library:
		return s.Monitor, nil
	case !s.Started():
		return library.NewSession(s.ID), nil
	}

	saved := s.savedMonitor
	if s.Monitor != nil {
		saved, err = s.Monitor.AppendBinary(nil)
	}
	if err == nil && !s.carriesOver {
		saved, err = c.InForce.Restate(saved)
	}
	if err != nil {
		return nil, err
	}
	return paged.Restore(library, saved, monitorPages{c.Store, s})
}

// Adopt moves a session to a library.
func (c *Cache) Adopt(s *Session, library *monitor.Library) error {
	moved, err := c.Under(s, library)
	if err != nil {
		return err
	}
	s.SetMonitor(moved, library)
	if c.InForce.Has(libraries.CarryOver) {
		s.carriesOver = true
	}
	return nil
}

// AdoptParked moves a session to the library under which its event was parked.
func (c *Cache) AdoptParked(s *Session, parked *Parked) error {
	library, err := c.InForce.ByDigest(parked.Library)
	if err != nil {
		return err
	}
	return c.Adopt(s, library)
}

// SetMonitor gives a session the monitor that it runs from now on.
func (s *Session) SetMonitor(m *monitor.Session, library *monitor.Library) {
	s.Monitor, s.Library, s.savedMonitor = m, library, nil
}

// LendMonitor lets take give a session's monitor to another goroutine. If it reports that it has, the session is
// left with the monitor's present state, for checkpoints and questions, until [Session.SetMonitor].
func (c *Cache) LendMonitor(s *Session, take func() bool) bool {
	saved := c.appendMonitor(nil, s)
	if !take() {
		return false
	}
	s.Monitor, s.Library, s.savedMonitor = nil, nil, saved
	return true
}

// appendMonitor appends the stored form of a session's monitor, and brings its pages up to date.
func (c *Cache) appendMonitor(b []byte, s *Session) []byte {
	if s.Monitor == nil {
		return append(b, s.savedMonitor...)
	}
	return paged.Append(b, s.Monitor, monitorPages{c.Store, s})
}

// monitorPages is a [paged.Shelf], so that a checkpoint writes only a monitor's new pages.
type monitorPages struct {
	store   *state.Store
	session *Session
}

func (p monitorPages) key(name string) []byte {
	return append(wire.AppendBytes(keys.OfTenant(keys.MonitorPage, p.session.Tenant, ""), p.session.ID), name...)
}

func (p monitorPages) Page(name string) []byte { return p.store.Get(p.key(name)) }

func (p monitorPages) Put(name string, page []byte) {
	p.store.Set(p.key(name), page)
	p.session.pages++
}

func (p monitorPages) Len() int { return p.session.pages }

func (p monitorPages) Clear() {
	if p.session.pages == 0 {
		return
	}
	p.store.Scan(p.key(""), keys.Past(p.key("")), func(key, _ []byte) bool {
		p.store.Delete(key)
		return true
	})
	p.session.pages = 0
}
