package fragments_test

import (
	"encoding/binary"
	"fmt"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fragments"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/parttest"
)

func piece(group string, index, count int) *journal.Record {
	body := binary.AppendUvarint(binary.AppendUvarint(nil, uint64(index)), uint64(count))
	return &journal.Record{Kind: journal.Fragment, Key: group, Body: fmt.Appendf(body, "%s%d,", group, index)}
}

func TestInterleavedRecordsComeWholeThroughARestart(t *testing.T) {
	const count = 100 // More than stay in memory.
	g := parttest.New(t)
	pieces := fragments.New(g.Store, g.Clock, g.Timers)
	want := map[string]string{}
	for index := range count {
		for _, group := range []string{"a", "ab"} {
			want[group] += fmt.Sprintf("%s%d,", group, index)
			whole, err := pieces.Add(piece(group, index, count))
			if err != nil || index < count-1 && whole != nil || index == count-1 && string(whole) != want[group] {
				t.Fatalf("piece %d of %s gave %q, %v", index, group, whole, err)
			}
		}
		if index == 40 {
			pieces.Save()
			pieces = fragments.New(g.Store, g.Clock, g.Timers)
		}
	}
	if g.Kinds() != "t" {
		t.Errorf("keys are left: %q", g.Kinds())
	}
}

func TestPiecesThatAreNeverCompletedAreDropped(t *testing.T) {
	g := parttest.New(t)
	pieces := fragments.New(g.Store, g.Clock, g.Timers)
	if _, err := pieces.Add(piece("a", 0, 2)); err != nil {
		t.Fatal(err)
	}
	pieces.Save()
	g.Pass(t, time.Hour, func(target []byte) error { pieces.Due(target); return nil })

	if whole, err := pieces.Add(piece("a", 1, 2)); err == nil || g.Kinds() != "" {
		t.Errorf("the last piece gave %q, and keys %q are left", whole, g.Kinds())
	}
	if _, err := pieces.Add(piece("a", 2, 2)); err == nil {
		t.Error("a piece beyond the count was taken")
	}
}
