package partition

import (
	"cmp"
	"net/http"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor/shared"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/answers"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/libraries"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/session"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/waitline"
	"github.com/proviso-agents/proviso/schemas"
)

// redactedMessage stands for a redacted content, in all but the agent's own answer.
const redactedMessage = "Some of the content was redacted."

// gate decides one event, or repeats the answer that its id already has.
func (m *Machine) gate(from waitline.Asker, record *journal.Record) ([]byte, error) {
	r := session.Request{Record: *record, Asker: from, Time: m.clock.Now()}
	if err := m.readEvent(&r); err != nil {
		return nil, err
	}
	s, err := m.sessions.Open(record.By.Tenant, r.Event.Session)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(s.MayEnter(record.By), s.Ready()); err != nil {
		return nil, err
	}

	if answer, err := s.Answers.Repeat(r.Event, r.Hashes); answer != nil || err != nil {
		return answer, err
	}
	if user := r.Event.User; user != "" && s.User != "" && user != s.User {
		return nil, journal.Reject(http.StatusConflict, "user", "this session belongs to another user than %.100q; give each user sessions of their own", user)
	}
	enter(m.inForce, s, record.By)

	// The spans that are still in the reorder window happened before the end.
	if r.Event.Kind == schemas.End && s.Assembler != nil {
		s.Released = s.Assembler.Flush()
		if err := m.observeReleased(s); err != nil {
			return nil, err
		}
		if err := s.StillReady(); err != nil {
			return nil, err
		}
	}
	if err := m.wake(s, r.Event); err != nil {
		return nil, err
	}
	return m.decide(s, &r)
}

// readEvent gives a request its event, unless it has that already. A request that was stored has not.
func (m *Machine) readEvent(r *session.Request) (err error) {
	if r.Event != nil {
		return nil
	}
	r.Event, err = admit(m.inForce, &r.Record)
	if err != nil {
		return err
	}
	r.Event.Time = time.Unix(0, r.Time).UTC()
	r.Hashes = m.hasher.Hash(r.Event)
	return nil
}

// decide answers a request, or parks it.
func (m *Machine) decide(s *session.Session, r *session.Request) ([]byte, error) {
	if err := m.readEvent(r); err != nil {
		return nil, err
	}
	var approval *schemas.Approval
	if r.Event.Kind == schemas.Call {
		if refusal := m.holds.Refusal(s.Caller(r.Event.Agent), s.HeldBy); refusal != nil {
			return m.answer(s, r, *refusal, "held"), nil
		}
		approval = m.approvals.OpenFor(s, r.Hashes.Call)
	}
	var waived []string
	if approval != nil && approval.Status == schemas.ApprovalApproved {
		waived = approval.Contracts
	}

	if proposal := shared.Propose(s.Monitor, r.Event, waived, false); proposal != nil {
		kept := *r
		kept.Approval = ""
		if approval != nil {
			kept.Approval = approval.ID
		}
		return nil, m.parkForTraces(s, session.GatedForTraces, &kept, proposal)
	}
	if isLarge(r) && m.inForce.Has(libraries.LargeEventsBeside) {
		return nil, m.parkForReading(s, *r)
	}
	decision := s.Monitor.GateApproved(r.Event, waived)
	m.approvals.FollowUp(s, r, approval, &decision)
	return m.answer(s, r, decision, ""), nil
}

// answer remembers and reports a decision, and returns it as the agent gets it.
func (m *Machine) answer(s *session.Session, r *session.Request, decision schemas.Decision, reason string) []byte {
	decision.Library = s.Library.Digest()
	answer := s.Answers.Remember(r.Event, r.Hashes, &decision, &m.encoder)
	if answers.IsRefusal(&decision) {
		s.Refusals++
	}
	switch r.Event.Kind {
	case schemas.Call:
		s.GatedSince = cmp.Or(s.GatedSince, m.clock.Now())
	case schemas.Input:
		s.GatesInput = true
	case schemas.Output:
		s.GatesOutput = true
	}

	item := m.reporter.Emit(s, r.Record.By, outcomeOfDecision(r, &decision, reason))
	if item.Event == r.Event {
		item.EventJSON = r.Record.Body
	}
	m.noteUnnamed(s, r.Event)

	if s.Monitor.Ended() && !s.Ended {
		m.closed(s, r.Record.By, "end", decision.Findings, r.Event.Partial)
	}
	m.sessions.Schedule(s)
	return answer
}

func outcomeOfDecision(r *session.Request, decision *schemas.Decision, reason string) schemas.Outcome {
	outcome := schemas.Outcome{
		Type: schemas.OutcomeDecision, Library: decision.Library, Action: decision.Action, Contracts: decision.Contracts, Findings: decision.Findings,
		Message: decision.Message, Redirect: decision.Redirect, Reason: reason, Event: r.Event,
	}
	if len(r.Record.Body) > outputs.MaxContentBytes {
		outcome.Event = outputs.WithoutContent(r.Event)
	}
	if decision.Redacted != nil {
		outcome.Reason, outcome.Message = "redacted", redactedMessage
	}
	return outcome
}

// noteUnnamed passes on the engine's warning about an event that named no agent.
func (m *Machine) noteUnnamed(s *session.Session, event *schemas.Event) {
	if event.Agent != "" || m.effects.Warning != "" {
		return
	}
	if warnings := s.Monitor.Warnings(); len(warnings) > 0 {
		m.effects.Unnamed, m.effects.Warning = s.ID, warnings[0]
	}
}
