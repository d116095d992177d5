package partition

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor/shared"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
	"github.com/proviso-agents/proviso/state"
)

func rigWith(t *testing.T, contracts string) *rig {
	r := newRig(t)
	if err := r.switchTo(1, library("version: 1\ncontracts:\n"+contracts)).Err(); err != nil {
		t.Fatal(err)
	}
	return r
}

func (r *rig) expectStatus(status int, session, fields string) {
	r.Helper()
	if answer := r.post(session, fields); answer.Status != status {
		r.Fatalf("%s: got %d %s, want %d", fields, answer.Status, answer.Body, status)
	}
}

func (r *rig) actionOf(session, fields string) schemas.Action {
	r.Helper()
	return decoded[schemas.Decision](r.T, r.post(session, fields)).Action
}

func TestASessionHasOneUser(t *testing.T) {
	r := newRig(t)
	r.expect(schemas.Pass, `"user":"ann",`+call("ping", "{}"))
	r.expectStatus(409, "s", `"user":"bob",`+call("ping", "{}"))
	r.expect(schemas.Pass, call("ping", "{}"))
	if last := r.outcomes[len(r.outcomes)-1]; last.User != "ann" || last.Event.User != "" || r.verdictOf("s").User != "ann" {
		t.Fatalf("got %+v", last)
	}

	r.by = journal.Principal{Name: "bobs", Role: journal.AgentRole, User: "bob"}
	r.expectStatus(409, "s", call("ping", "{}"))
	r.expectStatus(403, "own", `"user":"ann",`+call("ping", "{}"))
	r.expectStatus(200, "own", call("ping", "{}"))
	if answer := r.Answer(protocol.Question{Ask: protocol.AskVerdict, Key: "s", Bound: &r.by}); answer.Status != 403 || r.verdictOf("own").User != "bob" {
		t.Fatalf("bob read ann's session: %s", answer.Body)
	}
	r.export(toolSpan{session: "s", tool: "refund", args: "{}"})
	if r.settle(); r.verdictOf("s").Calls != 2 || r.count(schemas.OutcomeSetAside, "") != 1 {
		t.Fatal("bob's spans entered ann's session")
	}
}

func TestAConfinedTokenKeepsToItsSessions(t *testing.T) {
	r := newRig(t)
	r.by = journal.Principal{Name: "backend", Role: "context"}
	r.expectStatus(200, "s", `"kind":"context","set":{"a":1}`)
	r.by = journal.Principal{Name: "one", Role: journal.AgentRole, Confined: true}
	r.expectStatus(200, "s", `"id":"x",`+call("ping", "{}"))
	r.by.Name = "two"
	r.expectStatus(403, "s", `"id":"x",`+call("ping", "{}"))
	r.expectStatus(200, "other", call("ping", "{}"))
}

func TestTheFirstSemanticsTakesNoUser(t *testing.T) {
	r := rigUnder(t, 1)
	r.expectStatus(400, "s", `"user":"ann",`+call("ping", "{}"))
	r.by.User = "ann"
	r.expectStatus(500, "s", call("ping", "{}"))
}

func (r *rig) setHold(hold protocol.Hold, lift bool) {
	body, _ := json.Marshal(protocol.HoldChange{Hold: hold, Lift: lift})
	if !decoded[bool](r.T, r.send(journal.Hold, hold.Name, body)) {
		r.Fatalf("%+v changed nothing", hold)
	}
}

func TestHoldsStopWhatTheyName(t *testing.T) {
	for _, hold := range []protocol.Hold{
		{Scope: protocol.HoldSession, Name: "s"}, {Scope: protocol.HoldUser, Name: "ann"}, {Scope: protocol.HoldAgent, Name: "Support"}, {Scope: protocol.HoldTenant}, {Scope: protocol.HoldFleet},
	} {
		r := newRig(t)
		const mine = `"user":"ann","agent":"support",`
		r.expect(schemas.Pass, mine+call("ping", "{}"))
		r.setHold(hold, false)
		r.expect(schemas.Block, call("ping", "{}"))
		r.expect(schemas.Pass, `"kind":"return","tool":"ping","result":1`)
		if others := r.actionOf("other", `"user":"bob",`+call("ping", "{}")); (others == schemas.Block) != (hold.Name == "") || !r.verdictOf("s").Held {
			t.Errorf("%+v: another session got %s", hold, others)
		}
		r.by.Tenant = "acme"
		if others := r.actionOf("s", mine+call("ping", "{}")); (others == schemas.Block) != (hold.Scope == protocol.HoldFleet) {
			t.Errorf("%+v: another tenant got %s", hold, others)
		}
		r.by.Tenant = ""
		r.setHold(hold, true)
		r.expect(schemas.Pass, call("ping", "{}"))
		if r.count(schemas.OutcomeHold, hold.Scope) != 1 || r.count(schemas.OutcomeRelease, hold.Scope) != 1 {
			t.Errorf("%+v was not reported once", hold)
		}
	}
}

func TestSharedStateIsShownResetAndForgotten(t *testing.T) {
	r := rigWith(t, `
  - {id: daily, across: user, template: budget, with: {tool: pay, field: amount, limit: 10, per: 1d}}
  - {id: once, across: tenant, template: at_most, with: {tool: refund, calls: 1, same: order}}`)
	usage := func() (all []string) {
		for _, list := range decoded[protocol.UsagePage](t, r.Answer(protocol.Question{Ask: protocol.AskUsage})).Usage {
			for _, u := range list {
				all = append(all, fmt.Sprint(u.Contract, " ", u.Owner, u.Key, " ", u.Used, "/", u.Limit))
			}
		}
		slices.Sort(all)
		return all
	}
	pay, refund := `"user":"ann",`+call("pay", `{"amount":7}`), call("refund", `{"order":"A"}`)
	r.expect(schemas.Pass, pay)
	r.expect(schemas.Pass, refund)
	if got := usage(); r.actionOf("t", pay) != schemas.Block || !slices.Equal(got, []string{"daily ann 7/10", "once A 1/1"}) {
		t.Fatalf("got %q", got)
	}

	reset := r.send(journal.Reset, shared.Name("user", "ann", ""), []byte(`{"contract":"daily"}`))
	if !decoded[bool](t, reset) || r.actionOf("t", pay) != schemas.Pass || r.count(schemas.OutcomeReset, "user") != 1 {
		t.Fatal("the reset did not free the budget")
	}

	if r.wait(25 * time.Hour); !slices.Equal(usage(), []string{"once A 1/1"}) || r.actionOf("u", refund) != schemas.Block {
		t.Fatalf("after a day there is %q", usage())
	}
	if r.wait(367 * 24 * time.Hour); len(decoded[protocol.UsagePage](t, r.Answer(protocol.Question{Ask: protocol.AskUsage})).Usage) > 0 {
		t.Fatalf("after a year there is %q", usage())
	}
}

func TestASharedContractCanBeWaivedOnce(t *testing.T) {
	r := rigWith(t, `  - {id: daily, across: user, on_violation: escalate, template: budget, with: {tool: pay, field: amount, limit: 10}}`)
	pay := `"user":"ann",` + call("pay", `{"amount":70}`)
	approval := decoded[schemas.Approval](t, r.decideOn(r.expect(schemas.Escalate, pay).Approval, true))
	r.expect(schemas.Pass, pay)
	if r.expect(schemas.Escalate, pay).Approval == approval.ID || approval.User != "ann" {
		t.Fatalf("got %+v", approval)
	}
}

func TestADenialsNoteReachesTheAgent(t *testing.T) {
	r := newRig(t)
	pay := call("pay", `{"amount":900}`)
	r.send(journal.Resolve, r.expect(schemas.Escalate, pay).Approval, []byte(`{"approve":false,"note":"Offer a voucher."}`))
	if again := r.expect(schemas.Escalate, pay); !strings.Contains(again.Message, "Offer a voucher.") {
		t.Fatalf("got %q", again.Message)
	}
	if other := r.expect(schemas.Escalate, call("pay", `{"amount":901}`)); strings.Contains(other.Message, "voucher") {
		t.Fatalf("another call got %q", other.Message)
	}
}

func TestAnApprovalEndsWithItsSession(t *testing.T) {
	r := newRig(t)
	id := r.expect(schemas.Escalate, call("pay", `{"amount":900}`)).Approval
	r.expect(schemas.Pass, `"kind":"end"`)
	if answer := r.decideOn(id, true); answer.Status != 409 || len(r.approvals.Pending(protocol.Question{Limit: 9})) > 0 {
		t.Fatalf("got %s", answer.Body)
	}
}

func TestRedactedTextIsOnlyInTheLog(t *testing.T) {
	r := rigWith(t, `  - {id: keys, template: redact, with: {pattern: "sk-[a-z]+"}}`)
	r.expect(schemas.Pass, call("read", "{}"))
	const result = `"id":"r","kind":"return","tool":"read","result":{"a":"use sk-secret now"}`
	first := r.expect(schemas.Suppress, result)
	if again := r.expect(schemas.Suppress, result); string(first.Redacted) != `{"a":"use [redacted] now"}` || !reflect.DeepEqual(first, again) {
		t.Fatalf("got %+v, then %+v", first, again)
	}
	r.export(toolSpan{session: "watched", tool: "read", args: "{}", result: "sk-secret"})
	r.settle()

	published, _ := json.Marshal(r.outcomes)
	if all := fmt.Sprintf("%s %s", published, r.notices); strings.Contains(all, "sk-secret") || !strings.Contains(all, "use [redacted] now") {
		t.Fatal(all)
	}
	if sessions, _ := r.queries().summaries(protocol.Question{Limit: 1}); sessions[0].Refusals != 0 {
		t.Fatal("a redaction counted as a refusal")
	}
}

func TestACountFromTheFirstSemanticsSurvivesALowerLimit(t *testing.T) {
	r := rigUnder(t, 1)
	r.expect(schemas.Pass, call("mail", "{}"))
	raise := journal.Raise(2)
	r.send(raise.Kind, "", raise.Body)
	r.switchTo(1, library(strings.Replace(rules, "Cnt(mail) <= 2", "Cnt(mail) <= 1", 1)))
	r.expect(schemas.Block, call("mail", "{}"))
}

func TestAQuarantinedRecordHoldsItsSession(t *testing.T) {
	r := newRig(t)
	r.config.Skip = func(at state.Position, _ int) bool { return at.Sequence == 1 }
	r.expectStatus(500, "s", call("ping", "{}"))
	if r.expect(schemas.Block, call("ping", "{}")); r.actionOf("other", call("ping", "{}")) != schemas.Pass || r.count(schemas.OutcomeSetAside, "") != 1 {
		t.Fatal("the record was not set aside alone")
	}
	r.send(journal.Release, "s", nil)
	r.expect(schemas.Pass, call("ping", "{}"))
}
