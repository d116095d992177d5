// Package crosssession keeps the traces that sessions share, and decides with other
// partitions the events that a contract across sessions mentions:
//
//  1. The event's session parks it, with all that comes later in line behind it, and asks the first of its shared traces.
//  2. A trace that is not the last adds its objections, locks itself and asks the next.
//  3. The last knows the result. It records the event or its refusal, tells the others to, and answers the session.
//
// Every event visits traces in one order, so no two wait for each other. Nothing times out: a lock
// ends only by a message, and every message is in an outbox or a log.
package crosssession

import (
	"errors"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor/shared"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fault"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/libraries"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/logclock"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/timers"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/waitline"
	"github.com/proviso-agents/proviso/state"
)

// Env is what [Traces] needs of its partition.
type Env struct {
	Store   *state.Store
	Clock   *logclock.Clock
	Timers  *timers.Queue
	InForce *libraries.InForce
	// Send takes a [journal.Shared] record to the partition of its key, which may be this one.
	// The record must reach [Traces.Receive] once, in order, and after the present record is done.
	Send func(journal.Record)
	// ServeLine applies the records that wait in a line, while ready returns nil.
	ServeLine func(owner string, line *waitline.Line, ready func() error) error
	// AbandonWaitsUpTo is a log time. A trace that was locked by then is read as if it had not been.
	AbandonWaitsUpTo int64
}

// Traces is the shared traces that live in one partition.
type Traces struct {
	Env
	// changed holds those that have changed since they were last saved.
	changed map[string]*trace
	buffer  []byte
}

// New resumes with the traces that are in the store.
func New(env Env) *Traces { return &Traces{Env: env, changed: map[string]*trace{}} }

// Attempt names one try at deciding a session's event.
type Attempt struct {
	Tenant, Session string
	Ticket          outputs.Mark
	// Library is the digest of the one that made the proposal.
	Library string
}

// Propose sends a proposal to the first of its traces. [Traces.Receive] later gives the session's partition the reply.
func (ts *Traces) Propose(attempt Attempt, proposal *shared.Proposal) {
	content, _ := proposal.AppendBinary(nil) // It cannot fail.
	ts.tellTrace(attempt.Tenant, try, 0, Message{
		Session: attempt.Session, Ticket: attempt.Ticket, Revision: ts.InForce.Revision(), library: attempt.Library,
		traces: proposal.Traces(), Content: content,
	})
}

// Receive applies a message to its trace. It returns the message if that is a reply to a session, and otherwise nil.
// For a trace that is locked by another event the error is a [waitline.Busy].
func (ts *Traces) Receive(record *journal.Record) (reply *Message, err error) {
	msg, err := decodeMessage(record.Body)
	if err != nil {
		return nil, err
	}
	switch msg.Verb {
	case try:
		return nil, ts.try(record.By.Tenant, msg)
	case settle, withdraw:
		return nil, ts.unlock(record.By.Tenant, msg)
	}
	return new(msg), nil
}

func (ts *Traces) try(tenant string, msg Message) error {
	t, err := ts.openNamed(tenant, msg.traces[msg.step])
	if err != nil {
		return err
	}
	if err := t.ready(); err != nil {
		return err
	}
	defer ts.watchLapse(t)
	if msg.Revision < t.revision && msg.library != t.library {
		// Going back to the earlier library would lose what only the later one counts.
		msg.Revision = t.revision
		ts.finish(tenant, withdraw, Outdated, msg)
		return nil
	}

	last := msg.step == uint64(len(msg.traces)-1)
	err = ts.withProposal(t, msg, func(proposal *shared.Proposal) (err error) {
		t.live.Try(proposal, int(msg.step))
		if last {
			t.live.Settle(proposal, int(msg.step))
		}
		msg.Content, err = proposal.AppendBinary(nil)
		return err
	})
	switch {
	case err != nil:
		msg.Content = []byte(err.Error())
		ts.finish(tenant, withdraw, Failed, msg)
	case last:
		ts.finish(tenant, settle, Concluded, msg)
	default:
		t.lockedAt, t.holder, t.ticket = ts.Clock.Now(), msg.Session, msg.Ticket
		ts.tellTrace(tenant, try, msg.step+1, msg)
	}
	return err
}

func (ts *Traces) unlock(tenant string, msg Message) error {
	t, err := ts.openNamed(tenant, msg.traces[msg.step])
	if err != nil {
		return err
	}
	defer ts.watchLapse(t)
	if !t.locked() || t.holder != msg.Session || t.ticket != msg.Ticket {
		return errors.New("a shared trace was told the result of an event that it was not waiting for")
	}

	if msg.Verb == settle {
		err = ts.withProposal(t, msg, func(proposal *shared.Proposal) error {
			t.live.Settle(proposal, int(msg.step))
			return nil
		})
	}
	t.lockedAt, t.holder = 0, ""
	return errors.Join(err, ts.ServeLine(t.key, &t.line, t.ready))
}

// withProposal moves a trace to the library that made a message's proposal, and calls use.
// A panic becomes an error here, since the other traces and the session must still be told.
func (ts *Traces) withProposal(t *trace, msg Message, use func(*shared.Proposal) error) error {
	return fault.Contain(func() error {
		library, err := ts.InForce.ByDigest(msg.library)
		if err != nil {
			return err
		}
		if err := t.adopt(library, msg.Revision); err != nil {
			return err
		}
		proposal, err := shared.RestoreProposal(library, msg.Content)
		if err != nil {
			return err
		}
		return use(proposal)
	})
}

// finish ends an attempt: it frees the traces that the attempt has locked, and replies to the session.
func (ts *Traces) finish(tenant string, toTraces, toSession Verb, msg Message) {
	for step := range msg.step {
		ts.tellTrace(tenant, toTraces, step, msg)
	}
	msg.Verb = toSession
	ts.send(tenant, msg.Session, &msg)
}

func (ts *Traces) tellTrace(tenant string, verb Verb, step uint64, msg Message) {
	msg.Verb, msg.step = verb, step
	ts.send(tenant, msg.traces[step], &msg)
}

func (ts *Traces) send(tenant, to string, msg *Message) {
	ts.Send(journal.Record{Kind: journal.Shared, By: journal.Principal{Tenant: tenant}, Key: to, Body: msg.encode()})
}
