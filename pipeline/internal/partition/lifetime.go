package partition

import (
	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/schemas"
)

// idleEventID is the id of the end that idleness brings.
const idleEventID = "idle"

// schedule makes sure that a session's timer is set no later than the next
// thing it waits for. One that is set too early costs little, and saves
// rewriting it at every event.
func (m *Machine) schedule(s *session) {
	if s.isParked() {
		return
	}
	due := s.last + int64(m.settings().Idle)
	if s.flags&hasEnded != 0 {
		due = s.last + int64(m.settings().KeepSessions)
	}
	if s.assembler != nil {
		if deadline := s.assembler.Deadline(m.timing()); !deadline.IsZero() {
			due = deadline.UnixNano()
		}
	}
	m.moveTimer(&s.timer, due, s.key)
}

// sessionDue releases a session's spans, closes it or forgets it, as its time has come.
func (m *Machine) sessionDue(key []byte) error {
	s, err := m.open(splitTenantKey(key))
	if err != nil {
		return err
	}
	if s.timer = 0; s.isAside() {
		return m.concludeAside(s)
	} else if s.isParked() {
		return m.proposeAgain(s)
	}
	waiting, err := m.releaseSpans(s)
	if err != nil {
		return err
	}
	silence := m.standing.Now - s.last
	idle := silence >= int64(m.settings().Idle)
	switch {
	case waiting:
	case !s.started() && idle, s.flags&hasEnded != 0 && silence >= int64(m.settings().KeepSessions):
		m.forget(s)
		return nil
	case idle && s.flags&hasEnded == 0:
		if err := m.adopt(s, m.library); err != nil {
			return err
		}
		s.last = m.standing.Now
		findings := s.monitor.Gate(&schemas.Event{Session: s.id, Kind: schemas.End, ID: idleEventID, Time: m.Now()}).Findings
		m.closed(s, journal.Principal{}, "idle", findings, true)
	}
	m.schedule(s)
	return nil
}

// closed reports the verdict of a session that has just ended.
func (m *Machine) closed(s *session, by journal.Principal, reason string, findings []schemas.Finding, softly bool) {
	if s.flags |= hasEnded; softly {
		s.flags |= closedSoftly // An agent that waits for a person is silent too.
	} else if m.semantics() > 1 {
		m.endApprovals(s, by)
	}
	verdict := m.complete(s, s.monitor.Verdict())
	m.emit(s, by, schemas.Outcome{Type: schemas.OutcomeVerdict, Reason: reason, Verdict: &verdict, Contracts: broken(findings), Findings: findings})
}

func (m *Machine) forget(s *session) {
	for event := range s.history.all() {
		m.dropLongAnswer(s, event)
	}
	for slot := range min(s.history.filled, fullPages) {
		m.store.Delete(s.slotKey(historyKey, slot))
	}
	for slot := range min(s.notices+1, keptNotices) {
		m.store.Delete(s.slotKey(noticeKey, slot))
	}
	shelf{m.store, s}.Clear()
	m.store.Delete([]byte(s.key))
	m.standing.Sessions--
	m.uncache(s)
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
