package timers_test

import (
	"testing"
	"time"

	"github.com/proviso-agents/proviso/pipeline/internal/partition/parttest"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/timers"
)

func fired(t *testing.T, q *timers.Queue, round timers.Round) (targets string) {
	if err := q.Fire(round, func(target []byte) error { targets += string(target); return nil }); err != nil {
		t.Fatal(err)
	}
	return targets
}

func TestTimersFireOnceInOrderAndOutliveARestart(t *testing.T) {
	g := parttest.New(t)
	now := g.Clock.Now()
	for target, after := range map[string]int64{"c": 30, "a": 10, "d": 40, "b": 20, "x": 15} {
		g.Timers.Set(now+after, target)
	}
	g.Timers.Cancel(now+15, "x")

	if got := fired(t, g.Timers, timers.Round{Limit: 2, By: now + 35}); got != "ab" {
		t.Errorf("a round of two fired %q", got)
	}
	restarted := timers.New(g.Store, g.Clock)
	if restarted.NextDue() != now+30 {
		t.Errorf("the next is due after %d", restarted.NextDue()-now)
	}
	if got := fired(t, restarted, timers.Round{Limit: 9, By: now + 35}); got != "c" || restarted.NextDue() != now+40 {
		t.Errorf("the next round fired %q", got)
	}
}

func TestATargetsOneTimerOnlyComesForwardAndNeverIntoThePresent(t *testing.T) {
	g := parttest.New(t)
	now, set := g.Clock.Now(), int64(0)
	for _, step := range []struct{ ask, want int64 }{{50, 50}, {80, 50}, {20, 20}, {-5, 1}} {
		g.Timers.NoLaterThan(&set, now+step.ask, "a")
		if set != now+step.want {
			t.Errorf("asked for %d, got %d, want %d", step.ask, set-now, step.want)
		}
	}
	if got := fired(t, g.Timers, timers.Round{Limit: 9, By: now + 100}); got != "a" || g.Kinds() != "" {
		t.Errorf("fired %q, and left keys %q", got, g.Kinds())
	}
}

func TestWhileAgentsWaitOnlyTimersThatAreBehindFireInBulk(t *testing.T) {
	for name, c := range map[string]struct {
		gatedAgo, dueAgo time.Duration
		want             int
	}{
		"quiet":             {time.Minute, 0, 64},
		"gating":            {0, 0, 4},
		"gating and behind": {0, time.Minute, 68},
	} {
		g := parttest.New(t)
		for i := range 100 {
			g.Timers.Set(g.Clock.Now()-int64(c.dueAgo), string(rune(i)))
		}
		got := 0
		for _, round := range (timers.Pace{LastGated: g.Clock.Now() - int64(c.gatedAgo)}).AtTick(g.Clock.Now()) {
			got += len(fired(t, g.Timers, round))
		}
		if got != c.want {
			t.Errorf("%s: a tick fired %d, want %d", name, got, c.want)
		}
	}
}
