package engine

import (
	"fmt"

	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/schemas"
)

// User returns the first user that an event named, or "".
func (s *Session) User() string { return s.memory.User }

// admit takes the session's user and agent from an event, and returns what is wrong with it, or "".
func (s *Session) admit(ev *schemas.Event) string {
	if problem := malformed(ev); problem != "" || s.engine.Library.Semantics.NoIdentity {
		return problem
	}
	if ev.User != "" && s.memory.User != "" && ev.User != s.memory.User {
		return "the session belongs to another user"
	}
	if ev.User != "" {
		s.memory.User = ev.User
	}
	if s.agent == "" {
		s.agent = ev.Agent
	}
	return ""
}

// admitObserved cannot turn another user's event away, so whatever depends on the user becomes unknown.
func (s *Session) admitObserved(ev *schemas.Event) string {
	if ev.User == "" || s.memory.User == "" || ev.User == s.memory.User {
		return s.admit(ev)
	}
	s.memory.UserDoubted = true
	return malformed(ev)
}

// lacks says what a call, or its session, needs and does not have, or returns "".
func (s *Session) lacks(t *trial) string {
	switch l := s.engine.Library; {
	case t.ofUnknownTool():
		return "the call does not say which tool it is"
	case l.RequiresUser && s.memory.User == "":
		return "the library requires a user, and the session has none; give user on its events"
	// Where contracts tell agents apart, another event's agent cannot vouch for this one.
	case l.RequiresAgent && (s.agent == "" || t.agent == "" && s.engine.byAgent != nil):
		return "the library requires an agent, and the call names none; give agent on each event"
	}
	return ""
}

// noteAnonymous counts a recorded event that the contracts for certain agents did not see.
// If the library requires an agent, an observed call without one leaves them unknown.
func (s *Session) noteAnonymous(t *trial) {
	s.anonymous++
	if !s.engine.Library.RequiresAgent || t.Kind != predicate.AtCall {
		return
	}
	for i, c := range s.engine.contracts {
		if c.Audience.Agents != nil {
			report := s.runs[i].ensureReport()
			report.unsure = true
			report.doubt(t, "the call names no agent")
		}
	}
}

// Warnings says what the contracts could not see.
func (s *Session) Warnings() []string {
	if s.anonymous == 0 || s.engine.byAgent == nil {
		return s.wayWarnings()
	}
	return append([]string{fmt.Sprintf("Events with no agent: %d. The contracts that list agents (%s) did not see them. "+
		"Give agent on each event, or write require: [agent] in the library.", s.anonymous, predicate.Series(s.engine.byAgent, "and"))}, s.wayWarnings()...)
}
