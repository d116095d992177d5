package report_test

import (
	"bytes"
	"testing"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/parttest"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/report"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/session"
	"github.com/proviso-agents/proviso/schemas"
)

func TestOnlyWhatConcernsTheAgentIsANoticeAndItHasNoContent(t *testing.T) {
	g := parttest.New(t)
	sessions := session.NewCache(session.Env{Store: g.Store, Clock: g.Clock, Timers: g.Timers, InForce: g.InForce, Partitions: 1}, session.Counts{})
	s, err := sessions.Open("acme", "s")
	if err != nil {
		t.Fatal(err)
	}
	s.SetMonitor(nil, g.InForce.Library())

	r := report.New(g.Clock, g.InForce, sessions)
	event := &schemas.Event{Kind: schemas.Return, Tool: "read", User: "ann", Result: "secret"}
	r.Emit(s, journal.Principal{}, schemas.Outcome{Type: schemas.OutcomeDecision, Action: schemas.Pass, Event: event})
	r.Emit(s, journal.Principal{}, schemas.Outcome{Type: schemas.OutcomeObserved, Event: event})
	r.Emit(nil, journal.Principal{}, schemas.Outcome{Type: schemas.OutcomeHold})
	last := r.Emit(s, journal.Principal{}, schemas.Outcome{Type: schemas.OutcomeDecision, Action: schemas.Suppress, Event: event})

	if last.ID != "0-0-3" || last.Notice != 1 || last.Tenant != "acme" || last.Event.Result != "secret" || last.Event.User != "" || event.User != "ann" {
		t.Errorf("the outcome is %+v, of %+v", last.Outcome, last.Event)
	}
	if len(r.Notices) != 1 || bytes.Contains(r.Notices[0].JSON, []byte("secret")) {
		t.Errorf("the notices are %s", r.Notices)
	}
}
