package monitor

import (
	"github.com/proviso-agents/proviso/monitor/internal/engine"
	"github.com/proviso-agents/proviso/schemas"
)

// Session is the state of one agent session. It is not safe for concurrent use.
//
// Its clock is the events' Time, and stands still at an event that has none.
// It does not look for retries: give it each event once. It may keep parts of
// a call's Args until the call returns, so leave those unchanged.
type Session engine.Session

func (s *Session) inner() *engine.Session { return (*engine.Session)(s) }

// Gate decides an event before it takes effect, and records it only if it
// passes. A malformed event is refused, and so is any after the end. The
// decision's slices are shared with other decisions: do not change them.
func (s *Session) Gate(ev *schemas.Event) (d schemas.Decision) {
	s.inner().Gate(&d, ev, nil)
	return d
}

// GateApproved is Gate for an escalated call that a person has approved. The
// escalating contracts with these ids are waived for it; all others still decide.
func (s *Session) GateApproved(ev *schemas.Event, waived []string) (d schemas.Decision) {
	s.inner().Gate(&d, ev, waived)
	return d
}

// Observe records an event that has already happened, even after the end, and
// returns a finding for each contract that it broke or left unknown. The
// result is shared: do not change it.
func (s *Session) Observe(ev *schemas.Event) []schemas.Finding { return s.inner().Observe(ev) }

// Verdict returns the session's standing. Until the session ends, a guarantee
// that can still be met is active.
func (s *Session) Verdict() schemas.Verdict { return s.inner().Verdict() }

// Owed lists the guarantees that would fail if the session ended now, each
// with a prompt for the model.
func (s *Session) Owed() []schemas.Obligation { return s.inner().Owed() }

// Warnings is [schemas.Verdict.Warnings] alone, which is quick to get.
func (s *Session) Warnings() []string { return s.inner().Warnings() }

// Ended reports whether the session has had its end event.
func (s *Session) Ended() bool { return s.inner().Ended() }

// Reopen undoes the end, for a session that was closed as idle and speaks again.
func (s *Session) Reopen() { s.inner().Reopen() }

// AppendBinary appends the session's state to b, for [Library.Restore].
func (s *Session) AppendBinary(b []byte) ([]byte, error) { return s.inner().Save(b), nil }
