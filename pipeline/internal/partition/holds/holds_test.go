package holds

import (
	"fmt"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

func TestAHoldCoversWhatItNamesUntilItIsLifted(t *testing.T) {
	mine := Caller{Tenant: "acme", User: "ann", Agent: "support", Session: "s"}
	neighbour, foreigner := Caller{Tenant: "acme", User: "bob", Agent: "sales", Session: "t"}, mine
	foreigner.Tenant = "other"

	for _, hold := range []protocol.Hold{
		{Scope: protocol.HoldSession, Tenant: "acme", Name: "s"}, {Scope: protocol.HoldUser, Tenant: "acme", Name: "ann"},
		{Scope: protocol.HoldAgent, Tenant: "acme", Name: "Support"}, {Scope: protocol.HoldTenant, Tenant: "acme"}, {Scope: protocol.HoldFleet},
	} {
		set := Set{}
		change := func(lift bool) *schemas.Outcome {
			outcome, err := set.Change(protocol.HoldChange{Hold: hold, Lift: lift}, "operator", time.Unix(1, 0))
			if err != nil {
				t.Fatal(err)
			}
			return outcome
		}
		if change(true) != nil || change(false).Type != schemas.OutcomeHold || change(false) != nil {
			t.Errorf("%+v: only the first hold is a change", hold)
		}
		if set.Covering(mine) != hold.Scope || set.Refusal(mine, nil).Action != schemas.Block {
			t.Errorf("%+v does not stop %+v", hold, mine)
		}
		if (set.Covering(neighbour) != "") != (hold.Name == "") || (set.Covering(foreigner) != "") != (hold.Tenant == "") {
			t.Errorf("%+v stops the wrong callers", hold)
		}
		if seen := set.List(protocol.Question{Tenant: "other"}); (len(seen) > 0) != (hold.Tenant == "") {
			t.Errorf("another tenant sees %+v", seen)
		}
		if change(true).Type != schemas.OutcomeRelease || set.Refusal(mine, nil) != nil {
			t.Errorf("%+v was not lifted", hold)
		}
	}
}

func TestAFullSetStillTakesAHoldOnEverything(t *testing.T) {
	set := Set{}
	for i := range maxHolds + 1 {
		_, err := set.Change(protocol.HoldChange{Hold: protocol.Hold{Scope: protocol.HoldUser, Name: fmt.Sprint(i)}}, "", time.Time{})
		if (err != nil) != (i == maxHolds) {
			t.Fatalf("hold %d: %v", i, err)
		}
	}
	if _, err := set.Change(protocol.HoldChange{Hold: protocol.Hold{Scope: protocol.HoldFleet}}, "", time.Time{}); err != nil {
		t.Error(err)
	}
}
