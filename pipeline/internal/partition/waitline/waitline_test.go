package waitline_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fault"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/parttest"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/waitline"
	"github.com/proviso-agents/proviso/state"
)

func TestRecordsLeaveInOrderWithTheirAskers(t *testing.T) {
	g := parttest.New(t)
	var line waitline.Line
	for i, key := range []string{"b", "c", "a"} {
		busy := &waitline.Busy{Owner: "owner", Line: &line, First: key == "a"}
		waitline.Join(g.Store, busy, waitline.Asker{Subject: key, Token: uint64(i)}, &journal.Record{Kind: journal.Gate, Key: key})
	}

	got := ""
	for !line.Empty() {
		from, record, err := line.Next(g.Store, "owner")
		if err != nil {
			t.Fatal(err)
		}
		got += fmt.Sprint(record.Key, from.Subject, from.Token, " ")
	}
	if got != "aa2 bb0 cc1 " || g.Kinds() != "" || line != (waitline.Line{}) {
		t.Errorf("got %q, and left keys %q and the line %v", got, g.Kinds(), line)
	}
}

func TestALostRecordStopsThePartition(t *testing.T) {
	var line waitline.Line
	waitline.Join(parttest.New(t).Store, &waitline.Busy{Owner: "owner", Line: &line}, waitline.Asker{}, &journal.Record{Kind: journal.Gate})
	if _, _, err := line.Next(parttest.New(t).Store, "owner"); !fault.IsFatal(err) || !errors.Is(err, state.ErrCorrupt) {
		t.Errorf("got %v", err)
	}
}
