package crosssession

import (
	"errors"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/shared"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/parttest"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/waitline"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

// rig plays every partition and session, and delivers messages only when told to.
type rig struct {
	*testing.T
	parttest.Ground
	traces   *Traces
	mail     []journal.Record
	sessions map[string]*monitor.Session
	waited   int
	// actions holds each session's decision.
	actions map[string]schemas.Action
}

var payment = schemas.Event{Kind: schemas.Call, Tool: "pay", User: "ann", Time: parttest.Start}

func newRig(t *testing.T) *rig {
	g := parttest.New(t,
		"{id: per-user, across: user, template: at_most, with: {tool: pay, calls: 1, per: 1h}}",
		"{id: per-tenant, across: tenant, template: at_most, with: {tool: pay, calls: 5, per: 1h}}")
	r := &rig{T: t, Ground: g, sessions: map[string]*monitor.Session{}, actions: map[string]schemas.Action{}}
	r.restart()
	return r
}

func (r *rig) restart() {
	if r.traces != nil {
		r.traces.Spill(r.traces.Changed())
	}
	r.traces = New(Env{
		Store: r.Store, Clock: r.Clock, Timers: r.Timers, InForce: r.InForce,
		Send: func(record journal.Record) { r.mail = append(r.mail, record) },
		ServeLine: func(owner string, line *waitline.Line, ready func() error) error {
			for !line.Empty() && ready() == nil {
				_, record, err := line.Next(r.Store, owner)
				if err != nil {
					return err
				}
				r.receive(record)
			}
			return nil
		},
	})
}

func (r *rig) propose(session string) {
	library := r.InForce.Library()
	r.sessions[session] = library.NewSession(session)
	attempt := Attempt{Session: session, Ticket: r.Clock.NextMark(), Library: library.Digest()}
	r.traces.Propose(attempt, shared.Propose(r.sessions[session], new(payment), nil, false))
}

func (r *rig) receive(record journal.Record) {
	reply, err := r.traces.Receive(&record)
	if busy, waits := errors.AsType[*waitline.Busy](err); waits {
		r.waited++
		waitline.Join(r.Store, busy, waitline.Asker{}, &record)
		return
	}
	if err != nil {
		r.Fatal(err)
	}
	if reply == nil {
		return
	}
	proposal, err := shared.RestoreProposal(r.InForce.Library(), reply.Content)
	if err != nil || reply.Verb != Concluded {
		r.Fatal(reply, err)
	}
	r.actions[reply.Session] = shared.Conclude(r.sessions[reply.Session], new(payment), proposal).Action
}

// deliverAll restarts the partition after each message.
func (r *rig) deliverAll() {
	for len(r.mail) > 0 {
		record := r.mail[0]
		r.mail = r.mail[1:]
		r.receive(record)
		r.restart()
	}
}

func (r *rig) used() (all []string) {
	page, err := r.traces.Usage(protocol.Question{})
	if err != nil {
		r.Fatal(err)
	}
	for _, usages := range page.Usage {
		for _, usage := range usages {
			all = append(all, usage.Contract+" "+usage.Used)
		}
	}
	slices.Sort(all)
	return all
}

func TestOfTwoAtOnceOneGetsTheSlotAndTheOtherSpendsNothing(t *testing.T) {
	r := newRig(t)
	r.propose("first")
	r.propose("second")
	r.deliverAll()
	if r.actions["first"] != schemas.Pass || r.actions["second"] != schemas.Block || r.waited != 1 {
		t.Fatalf("got %v, and %d waited for a lock", r.actions, r.waited)
	}
	if got := r.used(); !slices.Equal(got, []string{"per-tenant 1", "per-user 1"}) {
		t.Errorf("used %v", got)
	}

	if outcome, err := r.traces.Reset("", shared.Name("user", "ann", ""), protocol.Reset{Contract: "per-user"}); err != nil || outcome.User != "ann" {
		t.Fatalf("the reset gave %+v, %v", outcome, err)
	}
	r.propose("third")
	r.deliverAll()
	if r.actions["third"] != schemas.Pass {
		t.Errorf("after a reset: %v", r.actions)
	}

	r.Pass(t, 2*time.Hour, r.traces.Due)
	if r.Kinds() != "" {
		t.Errorf("keys outlive their windows: %q", r.Kinds())
	}
}

func TestAProposalThatCannotBeReadFailsAndFreesItsLocks(t *testing.T) {
	r := newRig(t)
	r.propose("first")
	r.receive(r.mail[0])
	msg, _ := decodeMessage(r.mail[1].Body)
	msg.Content, r.mail = []byte("damaged"), nil
	if _, err := r.traces.Receive(&journal.Record{Body: msg.encode()}); err == nil || len(r.mail) != 2 {
		t.Fatalf("got %v, and %d messages", err, len(r.mail))
	}
	if reply, _ := r.traces.Receive(&r.mail[1]); reply.Verb != Failed {
		t.Fatalf("the session is told %+v", reply)
	}

	r.mail = r.mail[:1]
	r.propose("second")
	r.deliverAll()
	if r.actions["second"] != schemas.Pass {
		t.Errorf("got %v", r.actions)
	}
}

// A message that decodes names one of its traces, and keeps its meaning when it is sent on.
func FuzzDecodeMessage(f *testing.F) {
	f.Add((&Message{Verb: settle, Session: "s", Revision: 2, library: "l", traces: []string{"a", "b"}, step: 1, Content: []byte("p")}).encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		msg, err := decodeMessage(data)
		if err != nil {
			return
		}
		again, err := decodeMessage(msg.encode())
		if err != nil || !reflect.DeepEqual(again, msg) || msg.step >= uint64(len(msg.traces)) {
			t.Fatalf("%+v became %+v, %v", msg, again, err)
		}
	})
}
