package partition

import (
	"errors"
	"fmt"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor/shared"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/crosssession"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/session"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/waitline"
	"github.com/proviso-agents/proviso/schemas"
)

// revisionCheck is how often a session looks whether its partition has caught up with a trace's library.
const revisionCheck = int64(20 * time.Millisecond)

// parkForTraces sends a proposal on its way, and returns errParked.
func (m *Machine) parkForTraces(s *session.Session, wait session.Wait, r *session.Request, proposal *shared.Proposal) error {
	m.sessions.Park(s, wait, r)
	m.traces.Propose(crosssession.Attempt{Tenant: s.Tenant, Session: s.ID, Ticket: s.Parked.Ticket, Library: s.Parked.Library}, proposal)
	return errParked
}

// takeReply takes what the shared traces have to say to a session.
func (m *Machine) takeReply(tenant string, reply *crosssession.Message) error {
	s, err := m.sessions.Open(tenant, reply.Session)
	if err != nil {
		return err
	}
	if !s.IsParked() || s.Parked.Ticket != reply.Ticket {
		return errors.New("a session was told the result of an event that it was not waiting for")
	}
	if reply.Verb == crosssession.Outdated {
		s.Parked.NeedsRevision = reply.Revision
		return m.proposeAgain(s)
	}

	return m.resume(s, func(parked *session.Parked) ([]byte, error) {
		if err := m.sessions.AdoptParked(s, parked); err != nil {
			return nil, err
		}
		if parked.Wait == session.ObservedForTraces {
			return nil, m.concludeObserved(s, reply)
		}
		return m.concludeGated(s, parked.Request, reply)
	})
}

// proposeAgain waits until the partition has the library that a trace has gone on to.
func (m *Machine) proposeAgain(s *session.Session) error {
	switch {
	case s.Parked.NeedsRevision == 0:
		return nil
	case s.Parked.NeedsRevision > m.inForce.Revision():
		m.sessions.WakeBy(s, m.clock.Now()+revisionCheck)
		return nil
	}

	return m.resume(s, func(parked *session.Parked) ([]byte, error) {
		if err := m.sessions.Adopt(s, m.inForce.Library()); err != nil {
			return nil, err
		}
		if parked.Wait == session.ObservedForTraces {
			return nil, m.observeFirst(s)
		}
		return m.decide(s, parked.Request)
	})
}

// resume gives a session's parked event to next, and then goes on with whatever waited behind it.
func (m *Machine) resume(s *session.Session, next func(*session.Parked) ([]byte, error)) error {
	parked := m.sessions.Unpark(s)
	from, record := waitline.Asker{}, &journal.Record{By: s.SpanSender}
	if parked.Wait != session.ObservedForTraces {
		from, record = parked.Request.Asker, &parked.Request.Record
	}
	apply := func(*Machine, waitline.Asker, *journal.Record) ([]byte, error) { return next(parked) }
	if err := m.perform(from, record, apply); err != nil {
		return err
	}

	if err := m.observeReleased(s); err != nil {
		return err
	}
	err := m.serveLine(s.Key, &s.Line, s.Ready)
	m.sessions.Schedule(s)
	return err
}

func (m *Machine) concludeGated(s *session.Session, r *session.Request, reply *crosssession.Message) ([]byte, error) {
	if err := m.readEvent(r); err != nil {
		return nil, err
	}
	if reply.Verb == crosssession.Failed {
		refusal := schemas.Decision{Action: schemas.Suppress, Message: fmt.Sprintf("Refused: a contract across sessions could not be decided: %.500s.", reply.Content)}
		if r.Event.Kind == schemas.Call {
			refusal.Action = schemas.Block
		}
		return m.answer(s, r, refusal, ""), nil
	}

	proposal, err := shared.RestoreProposal(s.Library, reply.Content)
	if err != nil {
		return nil, err
	}
	decision := shared.Conclude(s.Monitor, r.Event, proposal)
	m.approvals.FollowUp(s, r, m.approvals.Get(r.Approval), &decision)
	return m.answer(s, r, decision, ""), nil
}

func (m *Machine) concludeObserved(s *session.Session, reply *crosssession.Message) error {
	released := s.TakeReleased()
	if reply.Verb == crosssession.Failed {
		// An event of no kind cannot be read, and leaves every contract unknown.
		m.reportObserved(s, released, s.Monitor.Observe(&schemas.Event{ID: released.ID}))
		return nil
	}

	proposal, err := shared.RestoreProposal(s.Library, reply.Content)
	if err != nil {
		return err
	}
	m.reportObserved(s, released, shared.Conclude(s.Monitor, &released.Event, proposal).Findings)
	return nil
}
