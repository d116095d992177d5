package partition

import (
	"cmp"
	"errors"
	"maps"
	"net/http"
	"slices"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/schemas"
)

// admit reads a record's event, and checks that its sender may send it.
func (m *Machine) admit(record *journal.Record) (*schemas.Event, error) {
	event := new(schemas.Event)
	if err := event.UnmarshalJSON(record.Body); err != nil {
		rejection := journal.Reject(http.StatusBadRequest, "", "%v", err)
		if field, ok := errors.AsType[*schemas.FieldError](err); ok {
			rejection.Field = field.Field
		}
		return nil, rejection
	}

	by := record.By
	switch {
	case m.semantics() == 1 && (event.User != "" || event.TokensUnknown):
		return nil, journal.Reject(http.StatusBadRequest, "user", `the fields "user" and "tokens_unknown" need this release on every supervisor`)
	case event.ID == "":
		return nil, journal.Reject(http.StatusBadRequest, "id", `field "id" is required on an event written straight to the log`)
	case event.Session != record.Key:
		return nil, journal.Reject(http.StatusBadRequest, "session", "the event's session is not the one that its record names")
	case by.Agent != "" && event.Agent != "" && event.Agent != by.Agent:
		return nil, journal.Reject(http.StatusForbidden, "agent", "this token is for agent %q, and cannot speak for %.100q", by.Agent, event.Agent)
	case by.User != "" && event.User != "" && event.User != by.User:
		return nil, journal.Reject(http.StatusForbidden, "user", "this token is for user %q, and cannot speak for %.100q", by.User, event.User)
	}
	event.Agent, event.User = cmp.Or(by.Agent, event.Agent), cmp.Or(by.User, event.User)

	if by.Role == journal.AgentRole && event.Kind == schemas.Context {
		return event, m.admitAgentContext(event)
	}
	return event, nil
}

func (m *Machine) admitAgentContext(event *schemas.Event) error {
	if len(event.Grant)+len(event.Revoke) > 0 {
		return journal.Reject(http.StatusForbidden, "grant", "an agent's token cannot grant or revoke permissions; use a token with the role context")
	}
	for _, key := range slices.Sorted(maps.Keys(event.Set)) {
		if !m.library.AgentMaySet(key) {
			return journal.Reject(http.StatusForbidden, "set",
				"an agent's token cannot set context key %.100q; use a token with the role context, or list the key under agent_context in the library", key)
		}
	}
	return nil
}

// mayEnter keeps a bound principal out of a session that is another's, for writing and for reading.
func (s *session) mayEnter(by journal.Principal) error {
	switch {
	case by.Confined && s.opener != "" && s.opener != by.Name:
		return journal.Reject(http.StatusForbidden, "session", "another token began session %.100q, and this one is confined to its own", s.id)
	case by.User != "" && s.user != "" && s.user != by.User:
		return journal.Reject(http.StatusConflict, "user", "this token is for user %q, and session %.100q belongs to another", by.User, s.id)
	}
	return nil
}

// enter makes a session its first agent's, and its first bound user's.
func (m *Machine) enter(s *session, by journal.Principal) {
	if m.semantics() == 1 {
		return
	}
	if s.user = cmp.Or(s.user, by.User); by.Role == journal.AgentRole {
		s.opener = cmp.Or(s.opener, by.Name)
	}
}
