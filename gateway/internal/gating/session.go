package gating

import (
	"context"
	"sync"
	"time"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/schemas"
)

// profileTime is how long a gate's profile is relied on. The gate may be replaced by another release.
const profileTime = 10 * time.Second

// Session is a session at the gate, to which one way in sends events in a form that the gate takes.
type Session struct {
	*client.Session
	caller *Caller
	way    schemas.Way

	mu      sync.Mutex
	profile Profile
	asked   time.Time
}

// SessionBy joins a session, or begins one if id is empty. It asks for the gate's profile once that is needed.
func (c *Caller) SessionBy(way schemas.Way, id string) *Session {
	return &Session{Session: c.Session(id), caller: c, way: way}
}

// Knowing gives a new session a profile that has just been asked for.
func (s *Session) Knowing(profile Profile) *Session {
	s.profile, s.asked = profile, time.Now()
	return s
}

// Profile returns the gate's last known profile. A gate that has given none counts as an earlier one, whose events every gate takes.
func (s *Session) Profile(ctx context.Context) Profile {
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.asked) > profileTime {
		ctx, cancel := context.WithTimeout(ctx, s.caller.options.Timeout/2)
		defer cancel()
		if profile, err := s.caller.Profile(ctx); err == nil {
			s.profile = profile
		}
		s.asked = time.Now()
	}
	return s.profile
}

// Gate is [client.Session.Gate] for the event in its [Profile.Sendable] form.
func (s *Session) Gate(ctx context.Context, event schemas.Event) (schemas.Decision, error) {
	return s.Session.Gate(ctx, s.Profile(ctx).Sendable(s.way, event))
}
