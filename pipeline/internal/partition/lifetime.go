package partition

import (
	"cmp"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/holds"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/libraries"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/session"
	"github.com/proviso-agents/proviso/schemas"
)

// idleEventID is the id of the end that idleness brings.
const idleEventID = "idle"

// wake readies a session for a new event.
func (m *Machine) wake(s *session.Session, event *schemas.Event) error {
	if err := m.sessions.Adopt(s, m.inForce.Library()); err != nil {
		return err
	}
	if s.ClosedSoftly {
		s.ClosedSoftly, s.Ended = false, false
		s.Monitor.Reopen()
	}
	s.Agent = cmp.Or(s.Agent, event.Agent)
	if m.inForce.Has(libraries.Users) {
		s.User = cmp.Or(s.User, event.User)
		event.User = cmp.Or(event.User, s.User)
	}
	s.Last = m.clock.Now()
	s.Events++
	return nil
}

// sessionDue goes on with a parked event, releases spans, closes the session or forgets it, as its time has come.
func (m *Machine) sessionDue(tenant, id string) error {
	s, err := m.sessions.Open(tenant, id)
	if err != nil {
		return err
	}
	s.Timer = 0
	switch {
	case s.IsBeingRead():
		return m.concludeReading(s)
	case s.IsParked():
		return m.proposeAgain(s)
	}

	spansWait, err := m.releaseSpans(s)
	if err != nil {
		return err
	}
	silence, settings := time.Duration(m.clock.Now()-s.Last), m.inForce.Settings()
	idle := silence >= settings.Idle
	switch {
	case spansWait:
	case !s.Started() && idle, s.Ended && silence >= settings.KeepSessions:
		m.sessions.Forget(s)
		return nil
	case idle && !s.Ended:
		if err := m.sessions.Adopt(s, m.inForce.Library()); err != nil {
			return err
		}
		s.Last = m.clock.Now()
		decision := s.Monitor.Gate(&schemas.Event{Session: s.ID, Kind: schemas.End, ID: idleEventID, Time: m.clock.Time()})
		m.closed(s, journal.Principal{}, "idle", decision.Findings, true)
	}
	m.sessions.Schedule(s)
	return nil
}

// closed reports the verdict of a session that has just ended.
func (m *Machine) closed(s *session.Session, by journal.Principal, reason string, findings []schemas.Finding, softly bool) {
	s.Ended = true
	if softly {
		s.ClosedSoftly = true // Its approvals stay open: an agent that waits for a person is silent too.
	} else if m.inForce.Has(libraries.ApprovalsEndWithSession) {
		m.approvals.EndAll(s, by)
	}
	verdict := completeVerdict(s, m.holds, s.Monitor.Verdict())
	m.reporter.Emit(s, by, schemas.Outcome{Type: schemas.OutcomeVerdict, Reason: reason, Verdict: &verdict, Contracts: broken(findings), Findings: findings})
}

// completeVerdict adds to a verdict what only the pipeline knows.
func completeVerdict(s *session.Session, held holds.Set, verdict schemas.Verdict) schemas.Verdict {
	verdict.Late = s.Late
	verdict.Held = len(s.HeldBy) > 0 || held.Covering(s.Caller("")) != ""
	verdict.Unread = s.Assembler.Unread()
	return verdict
}

// broken names the enforced contracts whose guarantee the findings show to be broken.
func broken(findings []schemas.Finding) []string {
	var contracts []string
	for _, finding := range findings {
		if finding.Value == schemas.Fail && !finding.Shadow {
			contracts = append(contracts, finding.Contract)
		}
	}
	return contracts
}
