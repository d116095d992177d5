package partition

import (
	"encoding/json"
	"errors"
	"testing"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
	"github.com/proviso-agents/proviso/state"
)

func messageOf(record journal.Record) []byte {
	return journal.AppendMessage(nil, "reply", journal.Entry{Token: 1, Record: record.Append(nil)})
}

func TestTheEngineAndTheStoreKnowTheLogsNumber(t *testing.T) {
	if under, err := testLibraries[first].Under(journal.Semantics); err != nil || under != testLibraries[first] || state.Version != journal.Semantics {
		t.Errorf("the engine gives %p for %p, %v; the store's version is %d", under, testLibraries[first], err, state.Version)
	}
}

func TestStateStaysOpenToTheReleaseBeforeUntilTheRaise(t *testing.T) {
	r := rigUnder(t, 1)
	version := func() byte { return snapshotOf(t, r.Machine)[len("proviso-snapshot")] }
	r.expect(schemas.Pass, call("mail", `{}`))
	r.expect(schemas.Pass, call("mail", `{}`))
	if version() != 1 || r.Status().Semantics != 1 {
		t.Fatalf("before the raise: snapshot %d, status %+v", version(), r.Status())
	}

	r.raw(messageOf(journal.Raise(2)))
	r.raw(messageOf(journal.Raise(1)))
	r.expect(schemas.Block, call("mail", `{}`))
	if version() != 2 || r.Status().Revision != 0 {
		t.Fatalf("after the raise: snapshot %d, status %+v", version(), r.Status())
	}
	if restarted := machineUnder(t, 1, r.store, 0); restarted.Status().Semantics != 2 {
		t.Errorf("after a restart: %+v", restarted.Status())
	}
}

func TestWhatALaterReleaseWroteStopsThePartition(t *testing.T) {
	laterFormat := messageOf(journal.Record{Kind: journal.Tick})
	laterFormat[0]++
	laterLibrary, _ := json.Marshal(protocol.Activation{Revision: 2, Library: "sha256:later"})
	for name, c := range map[string]struct {
		data []byte
		want error
	}{
		"semantics": {messageOf(journal.Raise(journal.Semantics + 1)), journal.ErrLater},
		"kind":      {messageOf(journal.Record{Kind: 99}), journal.ErrLater},
		"format":    {laterFormat, journal.ErrLater},
		"library":   {messageOf(journal.Record{Kind: journal.Activate, Body: laterLibrary}), protocol.ErrBadLibrary},
	} {
		if _, err := newRig(t).Apply(journal.Message{Sequence: 1, Time: 1, Data: c.data}); !errors.Is(err, c.want) {
			t.Errorf("a later %s gave %v", name, err)
		}
		// Semantics 1 skipped all but the number, and a replay must do the same.
		if _, err := rigUnder(t, 1).Apply(journal.Message{Sequence: 1, Time: 1, Data: c.data}); (err != nil) != (name == "semantics") {
			t.Errorf("under semantics 1, a later %s gave %v", name, err)
		}
	}
}
