package partition

import (
	"cmp"
	"errors"
	"maps"
	"net/http"
	"slices"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/libraries"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/session"
	"github.com/proviso-agents/proviso/schemas"
)

// admit reads a record's event, and checks that its sender may send it.
func admit(inForce *libraries.InForce, record *journal.Record) (*schemas.Event, error) {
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
	case !inForce.Has(libraries.Users) && (event.User != "" || event.TokensUnknown):
		return nil, journal.Reject(http.StatusBadRequest, "user", `the fields "user" and "tokens_unknown" need this release on every supervisor`)
	case !inForce.Has(libraries.Readings) && (event.Way != "" || event.Doubtful || event.Unflagged != ""):
		return nil, journal.Reject(http.StatusBadRequest, "way", `the fields "way", "doubtful" and "unflagged" need this release on every supervisor`)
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
		return event, admitAgentContext(inForce.Library(), event)
	}
	return event, nil
}

func admitAgentContext(library *monitor.Library, event *schemas.Event) error {
	if len(event.Grant)+len(event.Revoke) > 0 {
		return journal.Reject(http.StatusForbidden, "grant", "an agent's token cannot grant or revoke permissions; use a token with the role context")
	}
	for _, key := range slices.Sorted(maps.Keys(event.Set)) {
		if !library.AgentMaySet(key) {
			return journal.Reject(http.StatusForbidden, "set",
				"an agent's token cannot set context key %.100q; use a token with the role context, or list the key under agent_context in the library", key)
		}
	}
	return nil
}

// enter makes a session its first agent's, and its first bound user's.
func enter(inForce *libraries.InForce, s *session.Session, by journal.Principal) {
	if !inForce.Has(libraries.Users) {
		return
	}
	s.User = cmp.Or(s.User, by.User)
	if by.Role == journal.AgentRole {
		s.Opener = cmp.Or(s.Opener, by.Name)
	}
}
