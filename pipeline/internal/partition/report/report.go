// Package report collects the outcomes and the notices that one log message gives rise to.
package report

import (
	"cmp"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/outcomekind"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/libraries"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/logclock"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/session"
	"github.com/proviso-agents/proviso/schemas"
)

// Notice is an outcome to announce to its session's agent.
type Notice struct {
	Subject string
	JSON    []byte
}

// Reporter completes outcomes and numbers them.
type Reporter struct {
	// Outcomes and Notices are those since [Reporter.Reset].
	Outcomes []outputs.Item
	Notices  []Notice

	clock    *logclock.Clock
	inForce  *libraries.InForce
	sessions *session.Cache
}

// New returns a reporter with nothing to report.
func New(clock *logclock.Clock, inForce *libraries.InForce, sessions *session.Cache) *Reporter {
	return &Reporter{clock: clock, inForce: inForce, sessions: sessions}
}

// Reset starts on the next message. It uses the memory of Outcomes again.
func (r *Reporter) Reset() {
	clear(r.Outcomes)
	r.Outcomes, r.Notices = r.Outcomes[:0], nil
}

// Emit completes an outcome and queues it. The session is nil for an outcome that concerns none.
// The item is valid until the next call.
func (r *Reporter) Emit(s *session.Session, by journal.Principal, outcome schemas.Outcome) *outputs.Item {
	mark := r.clock.NextMark()
	outcome.ID, outcome.Time = r.clock.ID(mark), r.clock.Time()
	outcome.Library = cmp.Or(outcome.Library, r.inForce.Library().Digest())
	outcome.Tenant, outcome.Actor, outcome.Role = by.Tenant, by.Name, by.Role

	if s != nil {
		outcome.Tenant, outcome.Session, outcome.Agent, outcome.User = s.Tenant, s.ID, s.Agent, s.User
		if outcome.Event != nil {
			outcome.Agent = cmp.Or(outcome.Event.Agent, s.Agent)
			outcome.Event = forRecord(s.Library, outcome.Event)
		}
		if outcomekind.IsNotice(&outcome) {
			r.Notices = append(r.Notices, Notice{journal.SessionSubject(s.Tenant, s.ID), r.sessions.KeepNotice(s, &outcome)})
		}
	}
	r.Outcomes = append(r.Outcomes, outputs.Item{Outcome: outcome, Mark: mark})
	return &r.Outcomes[len(r.Outcomes)-1]
}

// forRecord returns an event as outcomes carry it, which may be the event itself. Redacted
// text stays out, and so do the fields at which a reader of an earlier release would reject it.
func forRecord(library *monitor.Library, event *schemas.Event) *schemas.Event {
	event = library.Redact(event)
	if event.User == "" && !event.TokensUnknown && event.Way == "" && !event.Doubtful && event.Unflagged == "" {
		return event
	}
	plain := *event
	plain.User, plain.TokensUnknown = "", false
	plain.Way, plain.Doubtful, plain.Unflagged = "", false, ""
	return &plain
}
