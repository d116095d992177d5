package partition

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"

	"encoding/json"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
)

// Each partition's owner has concluded its log once. Another machine, which has no cache, is asked
// questions, and is restarted from checkpoints and from snapshots, must conclude the same.
func TestMachineIsAFunctionOfItsLog(t *testing.T) {
	seen := map[string]int{}
	for seed := range uint64(4) {
		s := simulateTraffic(t, seed, 1+int(seed%3), 500)
		for _, p := range s.parts {
			s.replayTroubled(p)
		}

		for _, outcome := range s.outcomes {
			seen[string(outcome.Type)]++
			if outcome.Approval != nil {
				seen["approval "+string(outcome.Approval.Status)]++
			}
		}
		for kind, n := range s.whileParked {
			seen[fmt.Sprint("kind ", kind, " while parked")] += n
		}
		seen["crash"] += s.crashes
	}

	want := []string{
		"decision", "observed", "violation", "bypass", "verdict", "hold", "release", "reset", "library", "crash",
		"approval approved", "approval denied", "approval used", "approval expired",
	}
	for kind := journal.Gate; kind <= journal.Reset; kind++ {
		want = append(want, fmt.Sprint("kind ", kind, " while parked"))
	}
	for _, name := range want {
		if seen[name] == 0 {
			t.Errorf("the traffic had no %s", name)
		}
	}
}

func (s *simulation) replayTroubled(p *simulated) {
	troubled := s.machine(p, memoryStore(s.T), 0)
	for range p.log {
		s.catchUp(p, troubled, 1)
		switch s.random.IntN(100) {
		case 0:
			troubled = s.machine(p, storeFrom(s.T, snapshotOf(s.T, troubled)), 0)
		case 1, 2, 3, 4:
			snapshotOf(s.T, troubled)
			troubled = s.machine(p, troubled.store, s.random.IntN(20_000))
		case 5, 6, 7, 8:
			answersOf(troubled)
		}
	}
}

// answersOf asks every question.
func answersOf(m *Machine) (answers []byte) {
	for _, ask := range []string{protocol.AskVerdict, protocol.AskOwed, protocol.AskNotices} {
		answers = fmt.Append(answers, m.Answer(protocol.Question{Ask: ask, Key: "a"}), m.Answer(protocol.Question{Ask: ask, Key: "b"}))
	}
	for _, ask := range []string{protocol.AskSessions, protocol.AskApprovals, protocol.AskUsage} {
		answers = fmt.Append(answers, m.Answer(protocol.Question{Ask: ask}))
	}
	holds := m.Answer(protocol.Question{Ask: protocol.AskHolds}).Body
	slices.Sort(holds) // They come in no order.
	return fmt.Append(append(answers, holds...), jsonOf(m.Status()), jsonOf(m.Unsent()))
}

func snapshotOf(t *testing.T, m *Machine) []byte {
	t.Helper()
	if err := m.Checkpoint(nil); err != nil {
		t.Fatal(err)
	}
	var file bytes.Buffer
	snapshot := m.store.Snapshot()
	if _, err := snapshot.Export(&file); errors.Join(err, snapshot.Close()) != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func jsonOf(value any) string {
	text, _ := json.Marshal(value)
	return string(text)
}
