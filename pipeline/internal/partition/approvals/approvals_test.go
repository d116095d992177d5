package approvals_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/approvals"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fingerprint"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/parttest"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/report"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/session"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/waitline"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

type rig struct {
	*testing.T
	parttest.Ground
	book    *approvals.Book
	session *session.Session
	request *session.Request
}

func newRig(t *testing.T) *rig {
	g := parttest.New(t)
	sessions := session.NewCache(session.Env{Store: g.Store, Clock: g.Clock, Timers: g.Timers, InForce: g.InForce, Partitions: 1}, session.Counts{})
	s, err := sessions.Open("acme", "s")
	if err == nil {
		err = sessions.Adopt(s, g.InForce.Library())
	}
	if err != nil {
		t.Fatal(err)
	}
	g.Timers.Cancel(s.Timer, s.Key)

	event := &schemas.Event{ID: "e", Kind: schemas.Call, Tool: "pay"}
	return &rig{
		T: t, Ground: g, session: s, request: &session.Request{Event: event, Hashes: new(fingerprint.Hasher).Hash(event)},
		book: &approvals.Book{Store: g.Store, Clock: g.Clock, Timers: g.Timers, InForce: g.InForce, Sessions: sessions, Reporter: report.New(g.Clock, g.InForce, sessions)},
	}
}

// decide stands in for the gate, whose engine has given this action.
func (r *rig) decide(action schemas.Action) schemas.Decision {
	decision := schemas.Decision{Action: action, Contracts: []string{"large"}}
	r.book.FollowUp(r.session, r.request, r.book.OpenFor(r.session, r.request.Hashes.Call), &decision)
	return decision
}

func (r *rig) resolve(tenant, id, body string) error {
	_, err := r.book.Resolve(&journal.Record{By: journal.Principal{Tenant: tenant}, Key: id, Body: []byte(body)})
	return err
}

func (r *rig) expectReported(want ...schemas.ApprovalStatus) {
	r.Helper()
	var got []schemas.ApprovalStatus
	for _, item := range r.book.Reporter.Outcomes {
		got = append(got, item.Approval.Status)
	}
	if !slices.Equal(got, want) {
		r.Errorf("reported %v, want %v", got, want)
	}
}

func TestAnApprovalIsAskedOnceAndUsedOnce(t *testing.T) {
	r := newRig(t)
	id := r.decide(schemas.Escalate).Approval
	if again := r.decide(schemas.Escalate).Approval; again != id || len(r.book.Pending(protocol.Question{Tenant: "acme", Limit: 9})) != 1 {
		t.Fatalf("asked as %s and as %s", id, again)
	}
	if r.resolve("other", id, `{"approve":true}`) == nil || r.resolve("acme", id, `{"approve":true}`) != nil {
		t.Fatal("only its own tenant can approve it")
	}
	if r.book.OpenFor(r.session, fingerprint.Digest{1}) != nil || len(r.book.Unsent()) != 0 {
		t.Error("it is open for another call, or still to be sent")
	}

	r.decide(schemas.Pass)
	if r.book.OpenFor(r.session, r.request.Hashes.Call) != nil || r.resolve("acme", id, `{"approve":false}`) == nil {
		t.Error("it is still open")
	}
	r.expectReported(schemas.ApprovalPending, schemas.ApprovalApproved, schemas.ApprovalUsed)
}

func TestAnApprovalLapsesAndIsThenForgotten(t *testing.T) {
	r := newRig(t)
	id := r.decide(schemas.Escalate).Approval
	r.Pass(t, r.InForce.Settings().ApprovalTTL, r.book.Due)
	r.expectReported(schemas.ApprovalPending, schemas.ApprovalExpired)
	if r.book.Get(id) == nil {
		t.Fatal("it is gone at once")
	}
	r.Pass(t, r.InForce.Settings().KeepSessions, r.book.Due)
	if r.Kinds() != "n" {
		t.Errorf("more than its notices is left: %q", r.Kinds())
	}
}

func TestNothingChangesUnderAParkedCall(t *testing.T) {
	r := newRig(t)
	id := r.decide(schemas.Escalate).Approval
	r.book.Sessions.Park(r.session, session.GatedForTraces, r.request)
	if _, busy := errors.AsType[*waitline.Busy](r.resolve("acme", id, `{"approve":false}`)); !busy {
		t.Error("the denial did not wait")
	}
	r.Pass(t, r.InForce.Settings().ApprovalTTL, r.book.Due)
	r.expectReported(schemas.ApprovalPending)

	r.book.Sessions.Unpark(r.session)
	r.Pass(t, time.Second, r.book.Due)
	r.expectReported(schemas.ApprovalPending, schemas.ApprovalExpired)
}
