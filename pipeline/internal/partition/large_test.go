package partition

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

func TestALargeResultHoldsUpOnlyItsOwnSession(t *testing.T) {
	large := `"kind":"return","tool":"read","result":"` + strings.Repeat("word ", largeBytes/5) + `SECRET"`
	for _, ticked := range []bool{true, false} {
		s := newSimulation(t, 1, 1)
		p, ticks := s.parts[0], make(chan journal.Record, 1)
		p.owner.config.Beside = func(work func(), tick journal.Record) bool {
			go func() { work(); ticks <- tick }()
			return true
		}
		body, _ := json.Marshal(protocol.Activation{Revision: 1, Library: first})
		s.appendTo(p, 0, journal.Record{Kind: journal.Activate, Body: body})
		s.ask(gated("s", "1", call("read", "{}")))
		result, behind, other := s.ask(gated("s", "2", large)), s.ask(gated("s", "3", call("ping", "{}"))), s.ask(gated("other", "1", call("ping", "{}")))
		if s.answers[result] != "" || s.answers[behind] != "" || s.decision(other).Action != schemas.Pass {
			t.Fatalf("got %v", s.answers)
		}

		// The standby restarts meanwhile, and reads the result in its loop.
		s.follow(p, len(p.log))
		if err := p.standby.Checkpoint(nil); err != nil {
			t.Fatal(err)
		}
		p.standby = s.machine(p, p.standby.store, 0)
		tick := <-ticks
		if !ticked {
			tick, s.now = journal.Record{Kind: journal.Tick}, s.now+readingTimer
		}
		s.appendTo(p, 0, tick)
		if s.follow(p, 1); s.decision(result).Action != schemas.Suppress || s.decision(behind).Action != schemas.Pass {
			t.Fatalf("got %v", s.answers)
		}
	}
}
