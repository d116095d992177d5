package unrouted_test

import (
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/outbox"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/parttest"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/unrouted"
)

func TestSpansMoveInTheEndUnderTheirOwnSender(t *testing.T) {
	g := parttest.New(t)
	box := outbox.New(g.Store, g.Clock, 0)
	waiting := &unrouted.Spans{Store: g.Store, Clock: g.Clock, Timers: g.Timers, InForce: g.InForce, Outbox: box}

	senders := []journal.Principal{{Tenant: "acme", Name: "plain"}, {Tenant: "acme", Name: "bound", Role: "agent", User: "ann", Confined: true}}
	batch := fact.Batch{Trace: fact.TraceID{1}, Facts: []fact.Fact{{Span: 2, Parent: 1, Role: fact.Tool}}}
	for _, sender := range senders {
		if err := waiting.Add(sender, batch.Trace.String(), batch); err != nil {
			t.Fatal(err)
		}
	}
	if g.Kinds() != "tw" {
		t.Fatalf("they do not wait: the keys are %q", g.Kinds())
	}

	g.Pass(t, g.InForce.Settings().TraceWait+time.Second, waiting.Due)
	moved, _ := box.Oldest()
	if len(moved) != len(senders) {
		t.Fatalf("%d batches moved", len(moved))
	}
	for i, record := range moved {
		if record.By != senders[i] || record.Key != batch.Trace.String() {
			t.Errorf("moved to %q as %+v, want %+v", record.Key, record.By, senders[i])
		}
	}
}
