package partition

import (
	"bytes"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/answers"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/report"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/session"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

func TestRetryGetsItsFirstAnswer(t *testing.T) {
	r := newRig(t)
	blocked := r.post("s", `"id":"r",`+call("refund", `{"a":1,"b":2}`))
	r.expect(schemas.Pass, call("check", `{}`))
	r.expect(schemas.Pass, `"kind":"return","tool":"check","result":1`)
	for range answers.Remembered - 3 {
		r.expect(schemas.Pass, call("ping", `{}`))
	}
	calls, outcomes := r.verdictOf("s").Calls, len(r.outcomes)
	again := r.post("s", `"id":"r","time":"2030-01-01T00:00:00Z",`+call("refund", `{ "b":2, "a":1 }`))
	if !bytes.Equal(again.Body, blocked.Body) || r.verdictOf("s").Calls != calls || len(r.outcomes) != outcomes {
		t.Errorf("first %s, then %s", blocked.Body, again.Body)
	}
}

func TestKnownIDWithOtherContentIsAConflict(t *testing.T) {
	r := newRig(t)
	r.expect(schemas.Pass, `"id":"x",`+call("pay", `{"amount":5}`))
	for _, fields := range []string{
		call("pay", `{"amount":5000}`), call("pay", `{"amount":"5"}`), call("mail", `{"amount":5}`), `"kind":"call","tool":"pay"`,
		`"agent":"other",` + call("pay", `{"amount":5}`), `"partial":true,` + call("pay", `{"amount":5}`), `"kind":"end"`,
	} {
		if answer := r.post("s", `"id":"x",`+fields); answer.Status != http.StatusConflict {
			t.Errorf("%s: %d %s", fields, answer.Status, answer.Body)
		}
	}
}

func TestAgentRoleIsRestricted(t *testing.T) {
	r := newRig(t)
	r.by = journal.Principal{Tenant: "acme", Name: "bot-token", Role: journal.AgentRole, Agent: "bot"}
	for _, fields := range []string{
		`"kind":"context","set":{"limit":9}`, `"kind":"context","grant":["admin"]`, `"kind":"context","revoke":["audit"]`,
		`"agent":"boss",` + call("ping", `{}`),
	} {
		if answer := r.post("s", fields); answer.Status != http.StatusForbidden {
			t.Errorf("%s: %d %s", fields, answer.Status, answer.Body)
		}
	}
	r.expect(schemas.Pass, `"kind":"context","set":{"note":"hi"}`)
	if o := r.outcomes[0]; len(r.outcomes) != 1 || o.Tenant != "acme" || o.Actor != "bot-token" || o.Agent != "bot" || o.Library != first {
		t.Errorf("outcomes: %+v", r.outcomes)
	}
	if answer := r.Answer(protocol.Question{Ask: protocol.AskVerdict, Key: "s"}); answer.Status != http.StatusNotFound {
		t.Errorf("another tenant sees %s", answer.Body)
	}
}

func TestIdleSessionClosesReopensAndIsForgotten(t *testing.T) {
	r := newRig(t)
	r.expect(schemas.Pass, call("mail", `{}`))
	r.expect(schemas.Pass, call("mail", `{}`))
	r.wait(defaults.Idle - time.Minute)
	r.expect(schemas.Pass, call("open", `{}`))
	if r.wait(defaults.Idle - time.Minute); r.verdictOf("s").Ended {
		t.Fatal("closed while it was speaking")
	}
	r.wait(time.Minute)
	if v := r.verdictOf("s"); !v.Ended || v.Agent != schemas.Fail || r.count(schemas.OutcomeVerdict, "idle") != 1 {
		t.Fatalf("after idleness: %+v", v)
	}
	if owed := decoded[protocol.Owed](t, r.Answer(protocol.Question{Ask: protocol.AskOwed, Key: "s"})); len(owed.Owed) != 1 {
		t.Errorf("owed: %+v", owed)
	}
	r.expect(schemas.Block, call("mail", `{}`))
	r.expect(schemas.Pass, call("close", `{}`))
	r.expect(schemas.Pass, `"kind":"end","partial":true`)
	r.expect(schemas.Pass, call("ping", `{}`))
	r.expect(schemas.Pass, `"kind":"end"`)
	r.expect(schemas.Block, call("ping", `{}`))
	if v := r.verdictOf("s"); !v.Ended || v.Agent != schemas.Active || v.Calls != 5 {
		t.Fatalf("after the end: %+v", v)
	}
	r.wait(defaults.KeepSessions)
	r.store.Scan(nil, nil, func(key, _ []byte) bool {
		t.Errorf("key %q outlived its session", key)
		return true
	})
}

func TestLibrarySwitch(t *testing.T) {
	r := rigUnder(t, 1)
	for _, tool := range []string{"mail", "mail", "ping", "ping"} {
		r.expect(schemas.Pass, call(tool, `{}`))
	}
	if answer := r.switchTo(2, "sha256:broken"); answer.Err() == nil || r.count(schemas.OutcomeLibrary, "rejected") != 1 {
		t.Fatalf("a broken library got %s", answer.Body)
	}
	if d := r.expect(schemas.Block, call("mail", `{}`)); d.Library != first {
		t.Errorf("decided by %s", d.Library)
	}
	r.switchTo(3, stricter)
	r.switchTo(1, first)
	r.expect(schemas.Block, call("mail", `{}`))
	r.expect(schemas.Pass, call("ping", `{}`))
	d := r.expect(schemas.Block, call("ping", `{}`))
	v := r.verdictOf("s")
	if d.Library != stricter || v.Contracts[1].StartedAfter != 0 || v.Contracts[5].StartedAfter != 4 {
		t.Errorf("decided by %s: %+v", d.Library, v)
	}
}

func TestUnreadableRecordsAreSetAside(t *testing.T) {
	r := newRig(t)
	r.raw([]byte("not a message"))
	r.raw(nil)
	good := journal.Record{Kind: journal.Gate, Key: "s", Body: []byte(`{"session":"s","id":"a","kind":"end"}`)}
	answers := r.raw(journal.AppendMessage(nil, "reply",
		journal.Entry{Token: 1, Record: []byte{1, 200}},
		journal.Entry{Token: 2, Record: (&journal.Record{Kind: 0}).Append(nil)},
		journal.Entry{Token: 3, Record: (&journal.Record{Kind: journal.Spans, Body: []byte("junk")}).Append(nil)},
		journal.Entry{Token: 4, Record: (&journal.Record{Kind: journal.Fragment, Body: []byte{1, 2}}).Append(nil)},
		journal.Entry{Token: 5, Record: good.Append(nil)}))
	if r.Status().SetAside != 6 || r.count(schemas.OutcomeSetAside, "") != 6 || answers[0].Status != 500 || answers[4].Status != 200 {
		t.Errorf("status %+v, answers %v", r.Status(), answers)
	}
}

func TestNoticesCarryNoContent(t *testing.T) {
	r := newRig(t)
	r.expect(schemas.Pass, call("read", `{}`))
	r.expect(schemas.Suppress, `"kind":"return","tool":"read","result":"the SECRET is swordfish"`)
	r.expect(schemas.Escalate, call("pay", `{"amount":900,"to":"swordfish"}`))
	if len(r.notices) != 3 || slices.ContainsFunc(r.notices, func(n report.Notice) bool { return bytes.Contains(n.JSON, []byte("swordfish")) }) {
		t.Errorf("notices: %s", r.notices)
	}
	for range session.KeptNotices {
		r.expect(schemas.Block, call("refund", `{}`))
	}
	kept := decoded[[]schemas.Outcome](t, r.Answer(protocol.Question{Ask: protocol.AskNotices, Key: "s", After: 1}))
	if len(kept) != session.KeptNotices || kept[0].Notice != 4 {
		t.Errorf("%d notices kept, from %d", len(kept), kept[0].Notice)
	}
}

func TestLargeContentStaysOutOfOutcomes(t *testing.T) {
	r := newRig(t)
	r.expect(schemas.Pass, call("ping", fmt.Sprintf(`{"x":%q}`, strings.Repeat("a", 70_000))))
	r.expect(schemas.Pass, call("ping", `{"x":1}`))
	if large, small := r.outcomes[0].Event, r.outcomes[1].Event; large.Args != nil || !large.Partial || large.Tool != "ping" || len(small.Args) != 1 {
		t.Errorf("large %+v, small %+v", large, small)
	}
}

func TestSessionsAreListedInPages(t *testing.T) {
	r := newRig(t)
	for _, id := range []string{"b2", "a", "b1", "c", "b"} {
		r.post(id, call("refund", `{}`))
	}
	for q, want := range map[protocol.Question]string{
		{}: "a b b1 b2 c", {Limit: 2}: "a b", {Key: "b"}: "b1 b2 c", {Prefix: "b", Key: "b1"}: "b2", {Prefix: "b", Key: "c"}: "", {Tenant: "x"}: "",
	} {
		q.Ask = protocol.AskSessions
		var ids []string
		for _, summary := range decoded[[]protocol.Summary](t, r.Answer(q)) {
			ids = append(ids, summary.Session)
		}
		if got := strings.Join(ids, " "); got != want {
			t.Errorf("%+v: got %q, want %q", q, got, want)
		}
	}
}

func TestSessionOfAnotherPartitionIsRefused(t *testing.T) {
	r := newRig(t)
	r.sessions.Partitions = 1024
	if answer := r.post("s", call("ping", `{}`)); answer.Err() == nil || r.Status().Sessions != 0 {
		t.Errorf("got %s", answer.Body)
	}
}
