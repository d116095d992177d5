package partition

import (
	"bytes"
	"encoding/binary"
	"errors"
	"flag"
	"os"
	"slices"
	"testing"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/schemas"
)

var writeFixtures = flag.Bool("write-fixtures", false, "write the fixtures of a format that has not been released")

// The fixtures are a snapshot, the log that follows it and the outputs of that
// log, as format 1 wrote them. They must give the same results for ever.
func TestFormat1StillOpens(t *testing.T) {
	if *writeFixtures {
		writeFormat1(t)
	}
	files := map[string][]byte{}
	for _, name := range []string{"snapshot", "log", "outputs"} {
		var err error
		if files[name], err = os.ReadFile("testdata/v1." + name); err != nil {
			t.Fatal(err)
		}
	}
	store := memoryStore(t)
	if err := store.Import(bytes.NewReader(files["snapshot"])); err != nil {
		t.Fatal(err)
	}
	got, err := outputs.Decode(outputsOf(t, machineUnder(t, 1, store, 0), files["log"]))
	want, wantErr := outputs.Decode(files["outputs"])
	if err != nil || wantErr != nil || len(want) < 12 {
		t.Fatal(err, wantErr, len(want))
	}
	if len(got) != len(want) {
		t.Fatalf("got %d outcomes, want %d", len(got), len(want))
	}
	for i := range want {
		// The fixture lists fewer facts than release 1 does.
		for j := range min(len(got[i].Findings), len(want[i].Findings)) {
			facts := got[i].Findings[j].Because
			got[i].Findings[j].Because = facts[:min(len(facts), len(want[i].Findings[j].Because))]
		}
		if got, want := jsonOf(got[i]), jsonOf(want[i]); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
	if p := journal.Partition("acme", "session-1", 1024); p != 211 {
		t.Errorf("the session moved to partition %d", p)
	}
}

func outputsOf(t *testing.T, m *Machine, log []byte) []byte {
	data := []byte{outputs.Version}
	for r := wire.NewReader(log); r.More(); {
		effects, err := m.Apply(journal.Message{Sequence: r.Uint(), Time: r.Int(), Data: r.Bytes()})
		if err != nil {
			t.Fatal(err)
		}
		data = append(data, encodeOutcomes(effects)[1:]...)
	}
	return data
}

func writeFormat1(t *testing.T) {
	r := newRig(t)
	r.post("s", `"id":"retried",`+call("mail", `{"to":"ann"}`))
	for _, tool := range append(slices.Repeat([]string{"ping"}, 16), "mail", "open") {
		r.post("s", call(tool, `{}`))
	}
	approval := r.expect(schemas.Escalate, payment).Approval
	r.export(toolSpan{session: "observed", tool: "refund", args: `{}`}, toolSpan{tool: "ping", args: `{}`, trace: 7, parent: 9})
	snapshot, start := snapshotOf(t, r.Machine), len(r.log)
	r.post("s", `"id":"retried",`+call("mail", `{"to":"ann"}`))
	r.post("s", call("mail", `{}`))
	r.decideOn(approval, true)
	r.post("s", payment)
	r.export(toolSpan{session: "s", tool: "mail", args: `{"to":"ann"}`}, toolSpan{session: "moved", trace: 7, id: 9})
	r.settle()
	r.send(journal.Release, "observed", nil)
	r.switchTo(2, stricter)
	r.wait(defaults.Idle)
	var log []byte
	for _, msg := range r.log[start:] {
		log = wire.AppendBytes(binary.AppendVarint(binary.AppendUvarint(log, msg.Sequence), msg.Time), msg.Data)
	}
	store := memoryStore(t)
	err := errors.Join(store.Import(bytes.NewReader(snapshot)), os.MkdirAll("testdata", 0o755))
	for name, data := range map[string][]byte{"snapshot": snapshot, "log": log, "outputs": outputsOf(t, machineOn(t, store, 0), log)} {
		err = errors.Join(err, os.WriteFile("testdata/v1."+name, data, 0o644))
	}
	if err != nil {
		t.Fatal(err)
	}
}
