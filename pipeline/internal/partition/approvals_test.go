package partition

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/approvals"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

var payment = call("pay", `{"amount":900,"to":"ann"}`)

func (r *rig) approvalOf(id string) schemas.Approval {
	r.Helper()
	return decoded[schemas.Approval](r.T, r.Answer(protocol.Question{Ask: protocol.AskApproval, Key: id}))
}

func TestApprovalIsGoodOnceForExactlyItsCall(t *testing.T) {
	r := newRig(t)
	id := r.expect(schemas.Escalate, payment).Approval
	if again := r.expect(schemas.Escalate, payment).Approval; again != id {
		t.Errorf("asking twice made %s and %s", id, again)
	}
	r.by = journal.Principal{Tenant: "other", Name: "eve"}
	if answer := r.decideOn(id, true); answer.Status != http.StatusNotFound {
		t.Errorf("another tenant got %s", answer.Body)
	}
	r.by = journal.Principal{Name: "ann"}
	r.decideOn(id, true)
	r.expect(schemas.Escalate, call("pay", `{"amount":901,"to":"ann"}`))
	r.expect(schemas.Escalate, `"agent":"other",`+payment)
	if d := decoded[schemas.Decision](t, r.post("elsewhere", payment)); d.Action != schemas.Escalate {
		t.Errorf("another session got %+v", d)
	}
	r.expect(schemas.Pass, `"id":"go",`+call("pay", `{"to":"ann","amount":900}`))
	r.expect(schemas.Pass, `"id":"go",`+payment)
	if next := r.expect(schemas.Escalate, payment).Approval; next == id {
		t.Error("a used approval was offered again")
	}
	if a := r.approvalOf(id); a.Status != schemas.ApprovalUsed || a.DecidedBy != "ann" || r.verdictOf("s").Calls != 1 {
		t.Errorf("approval: %+v", a)
	}
}

func TestDeniedAndExpiredApprovalsPassNothing(t *testing.T) {
	for name, c := range map[string]struct {
		steps func(r *rig, id string)
		want  schemas.ApprovalStatus
	}{
		"denied":    {func(r *rig, id string) { r.decideOn(id, false) }, schemas.ApprovalDenied},
		"withdrawn": {func(r *rig, id string) { r.decideOn(id, true); r.decideOn(id, false) }, schemas.ApprovalDenied},
		"unheeded":  {func(r *rig, _ string) { r.wait(defaults.ApprovalTTL) }, schemas.ApprovalExpired},
		"unused":    {func(r *rig, id string) { r.decideOn(id, true); r.wait(defaults.ApprovalTTL) }, schemas.ApprovalExpired},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			id := r.expect(schemas.Escalate, payment).Approval
			c.steps(r, id)
			if answer := r.decideOn(id, true); answer.Status != http.StatusConflict || r.approvalOf(id).Status != c.want {
				t.Errorf("approving late got %s", answer.Body)
			}
			if pending := decoded[[]schemas.Approval](t, r.Answer(protocol.Question{Ask: protocol.AskApprovals})); len(pending)+len(r.Unsent()) > 0 {
				t.Errorf("still pending: %+v", pending)
			}
			r.expect(schemas.Escalate, payment)
			r.wait(defaults.ApprovalTTL)
			r.wait(defaults.KeepSessions)
			if answer := r.Answer(protocol.Question{Ask: protocol.AskApproval, Key: id}); answer.Status != http.StatusNotFound {
				t.Errorf("kept for ever: %s", answer.Body)
			}
		})
	}
}

func TestWaitingApprovalsAreBounded(t *testing.T) {
	r := newRig(t)
	for i := range approvals.MaxOpen {
		r.expect(schemas.Escalate, call("pay", fmt.Sprintf(`{"amount":%d}`, 1000+i)))
	}
	r.expect(schemas.Block, payment)
}
