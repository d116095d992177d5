package session

import (
	"errors"
	"fmt"
	"testing"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/parttest"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/waitline"
	"github.com/proviso-agents/proviso/schemas"
)

func newCache(g parttest.Ground, bytes int) *Cache {
	return NewCache(Env{Store: g.Store, Clock: g.Clock, Timers: g.Timers, InForce: g.InForce, Partitions: 1, Bytes: bytes}, Counts{})
}

func speak(t testing.TB, c *Cache, id string) (*Session, schemas.Action) {
	t.Helper()
	s, err := c.Open("acme", id)
	if err == nil {
		err = c.Adopt(s, c.InForce.Library())
	}
	if err != nil {
		t.Fatal(err)
	}
	return s, s.Monitor.Gate(&schemas.Event{Kind: schemas.Call, Tool: "pay"}).Action
}

func TestAnEvictedSessionComesBackAsItWas(t *testing.T) {
	c := newCache(parttest.New(t, "{id: twice, guarantee: G(Cnt(pay) <= 2)}"), 10_000)
	for _, want := range []schemas.Action{schemas.Pass, schemas.Pass, schemas.Block} {
		for i := range 50 {
			if _, got := speak(t, c, fmt.Sprint("s", i)); got != want {
				t.Fatalf("session %d got %s, want %s", i, got, want)
			}
			c.Evict()
		}
	}
	if c.weight > c.Bytes || len(c.byKey) > 10 || c.Counts().Sessions != 50 {
		t.Errorf("%d of %d sessions are cached, and weigh %d", len(c.byKey), c.Counts().Sessions, c.weight)
	}
}

func TestAForgottenSessionLeavesOnlyItsTimer(t *testing.T) {
	g := parttest.New(t)
	c := newCache(g, 1<<20)
	s, _ := speak(t, c, "s")
	for range KeptNotices + 10 {
		c.KeepNotice(s, &schemas.Outcome{Type: schemas.OutcomeDecision})
	}
	c.Spill(c.Changed())
	if kept := c.NoticesAfter(s, 0); len(kept) != KeptNotices || g.Kinds() != "nst" {
		t.Fatalf("%d notices are kept, under keys %q", len(kept), g.Kinds())
	}

	c.Forget(s)
	if again, err := c.OpenIfKnown("acme", "s"); again != nil || err != nil || g.Kinds() != "t" || c.weight != 0 || c.Counts().Sessions != 0 {
		t.Errorf("got %v, %v; keys %q, weight %d", again, err, g.Kinds(), c.weight)
	}
}

func TestAParkedSessionIsBusyUnlessItsWaitIsAbandoned(t *testing.T) {
	g := parttest.New(t)
	c := newCache(g, 1<<20)
	s, _ := speak(t, c, "s")
	c.Park(s, GatedForReading, &Request{Record: journal.Record{Kind: journal.Gate, Key: "s"}})
	c.Spill(c.Changed())

	for abandonUpTo, wantBusy := range map[int64]bool{g.Clock.Now() - 1: true, g.Clock.Now(): false} {
		restarted := newCache(g, 0)
		restarted.AbandonWaitsUpTo = abandonUpTo
		s, err := restarted.Peek("acme", "s")
		if err != nil {
			t.Fatal(err)
		}
		if _, busy := errors.AsType[*waitline.Busy](s.Ready()); busy != wantBusy || s.IsBeingRead() != wantBusy {
			t.Errorf("busy is %v, want %v", busy, wantBusy)
		}
	}
}
