package partition

import (
	"cmp"
	"net/http"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor/shared"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/schemas"
)

// request is a gated event on its way to its answer.
type request struct {
	record journal.Record
	asker  asker
	// time is the log's when the event's turn came, and approval the one that was then open for it.
	time     int64
	approval string
	// These follow from the record. A request that was stored has them again after recall.
	event  *schemas.Event
	hashes fingerprint
}

// gate decides one event, or repeats the answer that its id already has.
func (m *Machine) gate(record *journal.Record) ([]byte, error) {
	r := request{record: *record, asker: m.asker, time: m.standing.Now}
	if err := m.recall(&r); err != nil {
		return nil, err
	}
	s, err := m.open(record.By.Tenant, r.event.Session)
	if err != nil {
		return nil, err
	}
	if err := s.mayEnter(record.By); err != nil {
		return nil, err
	}
	if s.isParked() {
		return nil, m.postpone(s.key, &s.line, record)
	}

	if first := s.history.find(hashName(r.event.ID)); first != nil {
		return m.repeat(s, &r, first)
	}
	if user := r.event.User; user != "" && s.user != "" && user != s.user {
		return nil, journal.Reject(http.StatusConflict, "user", "this session belongs to another user than %.100q; give each user sessions of their own", user)
	}
	m.enter(s, record.By)

	if r.event.Kind == schemas.End && s.assembler != nil {
		if err := m.observeAll(s, s.assembler.Flush()); err != nil {
			return nil, err
		}
		if m.asker = r.asker; s.isParked() {
			return nil, m.postponeAtHead(s.key, &s.line, record)
		}
	}
	if err := m.wake(s, r.event); err != nil {
		return nil, err
	}
	return m.decide(s, &r)
}

// recall reads a request's event, unless that is at hand.
func (m *Machine) recall(r *request) (err error) {
	if r.event != nil {
		return nil
	}
	if r.event, err = m.admit(&r.record); err != nil {
		return err
	}
	r.event.Time, r.hashes = time.Unix(0, r.time).UTC(), m.fingerprint(r.event)
	return nil
}

// wake readies a session for a new event.
func (m *Machine) wake(s *session, event *schemas.Event) error {
	if err := m.adopt(s, m.library); err != nil {
		return err
	}
	if s.flags&closedSoftly != 0 {
		s.flags &^= closedSoftly | hasEnded
		s.monitor.Reopen()
	}
	if s.agent == "" {
		s.agent = event.Agent
	}
	if m.semantics() > 1 {
		s.user = cmp.Or(s.user, event.User)
		event.User = cmp.Or(event.User, s.user)
	}
	s.last = m.standing.Now
	s.events++
	return nil
}

// decide answers a request, or parks it.
func (m *Machine) decide(s *session, r *request) ([]byte, error) {
	if err := m.recall(r); err != nil {
		return nil, err
	}
	var approval *schemas.Approval
	var waived []string
	if r.event.Kind == schemas.Call {
		if refusal, held := m.refusalByHold(s, r.event); held {
			return m.answer(s, r, refusal, "held"), nil
		}
		if approval = m.openApprovalFor(s, r.hashes.call); approval != nil && approval.Status == schemas.ApprovalApproved {
			waived = approval.Contracts
		}
	}

	if proposal := shared.Propose(s.monitor, r.event, waived, false); proposal != nil {
		kept := *r
		if kept.approval = ""; approval != nil {
			kept.approval = approval.ID
		}
		return nil, m.park(s, proposal, &kept)
	}
	if m.isHeavy(r) {
		return nil, m.parkAside(s, *r)
	}
	decision := s.monitor.GateApproved(r.event, waived)
	m.followUp(s, r, approval, &decision)
	return m.answer(s, r, decision, ""), nil
}

// answer remembers and reports a decision, and returns it as the agent gets it.
func (m *Machine) answer(s *session, r *request, decision schemas.Decision, reason string) []byte {
	decision.Library = s.library.Digest()
	answer := m.remember(s, r, &decision)

	outcome := schemas.Outcome{
		Type: schemas.OutcomeDecision, Library: decision.Library, Action: decision.Action, Contracts: decision.Contracts, Findings: decision.Findings,
		Message: decision.Message, Redirect: decision.Redirect, Reason: reason, Event: r.event,
	}
	if len(r.record.Body) > outputs.MaxContentBytes {
		outcome.Event = outputs.WithoutContent(r.event)
	}
	if decision.Redacted != nil {
		outcome.Reason, outcome.Message = "redacted", redactedMessage
	}
	if item := m.emit(s, r.record.By, outcome); item.Event == r.event {
		item.EventJSON = r.record.Body
	}
	m.noteUnnamed(s, r.event)

	if s.monitor.Ended() && s.flags&hasEnded == 0 {
		m.closed(s, r.record.By, "end", decision.Findings, r.event.Partial)
	}
	m.schedule(s)
	return answerJSON(r.event, answer)
}
