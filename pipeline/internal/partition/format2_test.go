package partition

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

var withSharedBudget = library(rules + `  - {id: daily, across: user, template: budget, with: {tool: spend, field: amount, limit: 100, per: 1d}}
  - {id: once-each, across: tenant, template: at_most, with: {tool: spend, calls: 1, same: order}}
  - {id: flow, guarantee: 'G(!Flow(result(fetch), arg(post, to)))'}
`)

func spend(user, order string, amount int) string {
	return fmt.Sprintf(`"user":%q,%s`, user, call("spend", fmt.Sprintf(`{"order":%q,"amount":%d}`, order, amount)))
}

func writeFormat2(t *testing.T) {
	r := newRig(t)
	r.switchTo(2, withSharedBudget)
	r.post("first", `"id":"retried",`+spend("ann", "A", 80))
	r.post("reader", fetched(0, 2800))
	hold, _ := json.Marshal(protocol.HoldChange{Hold: protocol.Hold{Scope: protocol.HoldUser, Name: "eve"}})
	r.send(journal.Hold, "", hold)
	r.by = journal.Principal{Name: "token", Role: "agent", User: "bob"}
	r.post("bound", spend("bob", "B", 10))
	if err := os.WriteFile("testdata/v2.snapshot", snapshotOf(t, r.Machine), 0o644); err != nil {
		t.Fatal(err)
	}
}

// The fixture holds shared traces, sessions with users, a page of a flow index, and a hold, as format 2 wrote them.
func TestFormat2StillOpens(t *testing.T) {
	if *writeFixtures {
		writeFormat2(t)
	}
	snapshot, err := os.ReadFile("testdata/v2.snapshot")
	store := memoryStore(t)
	if err = errors.Join(err, store.Import(bytes.NewReader(snapshot))); err != nil {
		t.Fatal(err)
	}
	r := &rig{T: t, Machine: machineUnder(t, 2, store, 0), now: epoch.Add(time.Minute), serial: 100}
	r.log = make([]journal.Message, r.Position().Sequence)

	for _, step := range []struct {
		session, fields string
		want            schemas.Action
	}{
		{"first", `"id":"retried",` + spend("ann", "A", 80), schemas.Pass},
		{"second", spend("ann", "C", 21), schemas.Block},
		{"second", spend("ann", "B", 1), schemas.Block},
		{"second", spend("ann", "C", 20), schemas.Pass},
		{"reader", call("post", `{"to":"word7"}`), schemas.Block},
		{"reader", call("post", `{"to":"other"}`), schemas.Pass},
		{"third", spend("eve", "D", 1), schemas.Block},
	} {
		if got := decoded[schemas.Decision](t, r.post(step.session, step.fields)); got.Action != step.want {
			t.Errorf("%s: got %+v, want %s", step.fields, got, step.want)
		}
	}
	if r.post("bound", spend("ann", "E", 1)).Err() == nil {
		t.Error("a session has forgotten its user")
	}
}
