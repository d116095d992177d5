package partition

import (
	"cmp"
	"fmt"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/schemas"
)

func (m *Machine) setAside(record *journal.Record, cause error) {
	m.standing.SetAside++
	m.emit(nil, record.By, schemas.Outcome{Type: schemas.OutcomeSetAside, Message: fmt.Sprintf("%.500s", cause)})
}

// emit completes an outcome and queues it. The session is nil for one that concerns none.
func (m *Machine) emit(s *session, by journal.Principal, outcome schemas.Outcome) *outputs.Item {
	mark := m.nextMark()
	outcome.ID, outcome.Time = m.idOf(mark), m.Now()
	outcome.Library = cmp.Or(outcome.Library, m.library.Digest())
	outcome.Tenant, outcome.Actor, outcome.Role = by.Tenant, by.Name, by.Role

	if s != nil {
		outcome.Tenant, outcome.Session, outcome.Agent, outcome.User = s.tenant, s.id, s.agent, s.user
		if outcome.Event != nil {
			outcome.Agent = cmp.Or(outcome.Event.Agent, s.agent)
			outcome.Event = forRecord(s.library, outcome.Event)
		}
		if outcome.Action != schemas.Pass && outcome.Type != schemas.OutcomeObserved {
			m.announce(s, &outcome)
		}
	}
	m.effects.Outcomes = append(m.effects.Outcomes, outputs.Item{Outcome: outcome, Mark: mark})
	return &m.effects.Outcomes[len(m.effects.Outcomes)-1]
}

// forRecord returns an event as outcomes carry it, which may be the event itself. Redacted
// text stays out, and so do the fields at which a reader of release 1 would reject it.
func forRecord(library *monitor.Library, event *schemas.Event) *schemas.Event {
	if event = library.Redact(event); event.User == "" && !event.TokensUnknown {
		return event
	}
	plain := *event
	plain.User, plain.TokensUnknown = "", false
	return &plain
}

// noteUnnamed passes on the engine's warning about an event that named no agent.
func (m *Machine) noteUnnamed(s *session, event *schemas.Event) {
	if event.Agent != "" || m.effects.Warning != "" {
		return
	}
	if warnings := s.monitor.Warnings(); len(warnings) > 0 {
		m.effects.Unnamed, m.effects.Warning = s.id, warnings[0]
	}
}
