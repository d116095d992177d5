package partition

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/monitor/shared"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/schemas"
)

// revisionCheck is how often a session looks whether its partition has caught up with a trace's library.
const revisionCheck = int64(20 * time.Millisecond)

// parked is an event that waits for its shared traces.
type parked struct {
	ticket  outputs.Mark
	library string
	// needs, if set, is the revision of the library under which it is to be proposed again.
	needs uint64
	// aside says that it waits for no trace, but to be read: see heavyBytes.
	aside bool
	// request is nil if the event is the first of the session's released ones.
	request *request
}

func (s *session) isParked() bool { return s.parked != nil }

// park sends a proposal on its way.
func (m *Machine) park(s *session, proposal *shared.Proposal, r *request) error {
	content, err := proposal.AppendBinary(nil)
	if err != nil {
		return err
	}
	s.parked = &parked{ticket: m.nextMark(), library: s.library.Digest(), request: r}
	m.standing.Parked++
	m.tell(s.tenant, try, 0, message{
		session: s.id, ticket: s.parked.ticket, revision: m.standing.Activation.Revision, library: s.parked.library,
		traces: proposal.Traces(), content: content,
	})
	return errWaits
}

// unpark takes what the shared traces have to say to a session.
func (m *Machine) unpark(tenant string, msg message) error {
	s, err := m.open(tenant, msg.session)
	if err != nil {
		return err
	}
	if !s.isParked() || s.parked.ticket != msg.ticket {
		return errors.New("a session was told the result of an event that it was not waiting for")
	}
	if msg.verb == outdated {
		s.parked.needs = msg.revision
		return m.proposeAgain(s)
	}

	digest := s.parked.library
	return m.resumeParked(s, func(r *request) ([]byte, error) {
		if err := m.adoptByDigest(s, digest); err != nil {
			return nil, err
		}
		if r == nil {
			return nil, m.concludeObserved(s, msg)
		}
		return m.concludeGated(s, r, msg)
	})
}

func (m *Machine) adoptByDigest(s *session, digest string) error {
	library, err := m.libraryOf(digest)
	if err != nil {
		return err
	}
	return m.adopt(s, library)
}

// proposeAgain waits until the partition has the library that a trace has gone on to.
func (m *Machine) proposeAgain(s *session) error {
	switch {
	case s.parked.needs == 0:
		return nil
	case s.parked.needs > m.standing.Activation.Revision:
		m.moveTimer(&s.timer, m.standing.Now+revisionCheck, s.key)
		return nil
	}
	return m.resumeParked(s, func(r *request) ([]byte, error) {
		if err := m.adopt(s, m.library); err != nil {
			return nil, err
		}
		if r == nil {
			return nil, m.observeFirst(s)
		}
		return m.decide(s, r)
	})
}

// resumeParked gives the parked event to next, and then goes on with whatever waited behind it.
func (m *Machine) resumeParked(s *session, next func(*request) ([]byte, error)) error {
	r := s.parked.request
	s.parked = nil
	m.standing.Parked--

	from, record := asker{}, &journal.Record{By: s.spanSender}
	if r != nil {
		from, record = r.asker, &r.record
	}
	if err := m.perform(from, record, func(*journal.Record) ([]byte, error) { return next(r) }); err != nil {
		return err
	}
	if err := m.observeReleased(s); err != nil {
		return err
	}
	err := m.serveLine(s.key, &s.line, s.isParked)
	m.schedule(s)
	return err
}

func (m *Machine) concludeGated(s *session, r *request, msg message) ([]byte, error) {
	if err := m.recall(r); err != nil {
		return nil, err
	}
	if msg.verb == failed {
		refusal := schemas.Decision{Action: schemas.Suppress, Message: fmt.Sprintf("Refused: a contract across sessions could not be decided: %.500s.", msg.content)}
		if r.event.Kind == schemas.Call {
			refusal.Action = schemas.Block
		}
		return m.answer(s, r, refusal, ""), nil
	}
	proposal, err := shared.RestoreProposal(s.library, msg.content)
	if err != nil {
		return nil, err
	}
	decision := shared.Conclude(s.monitor, r.event, proposal)
	m.followUp(s, r, m.loadApproval(r.approval), &decision)
	return m.answer(s, r, decision, ""), nil
}

func (m *Machine) concludeObserved(s *session, msg message) error {
	released := s.takeReleased()
	if msg.verb == failed {
		// An event of no kind cannot be read, and leaves every contract unknown.
		m.reportObserved(s, released, s.monitor.Observe(&schemas.Event{ID: released.ID}))
		return nil
	}
	proposal, err := shared.RestoreProposal(s.library, msg.content)
	if err == nil {
		m.reportObserved(s, released, shared.Conclude(s.monitor, &released.Event, proposal).Findings)
	}
	return err
}

func (p *parked) append(b []byte) []byte {
	b = binary.AppendUvarint(wire.AppendBytes(appendMark(b, p.ticket), p.library), p.needs)
	b = wire.AppendFlag(b, p.aside)
	r := p.request
	if b = wire.AppendFlag(b, r != nil); r == nil {
		return b
	}
	b = wire.AppendBytes(binary.AppendVarint(r.asker.append(b), r.time), r.approval)
	return wire.AppendBytes(b, r.record.Append(nil))
}

func readParked(r *wire.Reader) (p *parked, err error) {
	if p = (&parked{ticket: readMark(r), library: r.Text(), needs: r.Uint(), aside: r.Flag()}); r.Flag() {
		p.request = &request{asker: readAsker(r), time: r.Int(), approval: r.Text()}
		p.request.record, err = journal.DecodeRecord(r.Bytes())
	}
	return p, err
}
