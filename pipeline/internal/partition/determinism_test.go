package partition

import (
	"bytes"
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"encoding/json"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

func randomTraffic(r *rig, random *rand.Rand, steps int) {
	pick := func(options ...string) string { return options[random.IntN(len(options))] }
	for step := range steps {
		session, tool := pick("a", "b", "c", fmt.Sprint("d", step/40)), pick("check", "refund", "mail", "pay", "open", "close", "ping")
		args := pick(`{"amount":1}`, `{"amount":900}`)
		switch n := random.IntN(100); {
		case n < 50:
			r.post(session, fmt.Sprintf(`"id":"e%d",%s`, random.IntN(steps), call(tool, args)))
		case n < 62:
			r.post(session, fmt.Sprintf(`"kind":"return","tool":%q,"result":1`, tool))
		case n < 74:
			r.export(toolSpan{session: pick(session, ""), tool: tool, args: args, trace: byte(step / 20), parent: byte(random.IntN(2))})
		case n < 80:
			r.send(journal.Release, session, nil)
		case n < 86:
			for _, approval := range r.Unsent() {
				r.decideOn(approval.ID, random.IntN(3) > 0)
			}
		case n < 88:
			r.switchTo(uint64(step+1), pick(first, stricter))
		case n < 89:
			r.post(session, `"kind":"end","partial":true`)
		default:
			r.deliver()
			r.wait([]time.Duration{time.Second, time.Second, 10 * time.Second, time.Minute, time.Hour, 20 * 24 * time.Hour}[random.IntN(6)])
		}
	}
}

func transcript(t *testing.T, m *Machine, msg journal.Message) string {
	t.Helper()
	effects, err := m.Apply(msg)
	if err != nil {
		t.Fatal(err)
	}
	return fmt.Sprintf("%v %q %q", effects.Answers, effects.Notices, encodeOutcomes(effects))
}

// One machine runs straight through. The other has no cache, is asked
// questions, and is restarted from checkpoints and from snapshots.
func TestMachineIsAFunctionOfItsLog(t *testing.T) {
	for seed := range uint64(4) {
		random, r := rand.New(rand.NewPCG(seed, 0)), newRig(t)
		randomTraffic(r, random, 600)
		if r.Status().SetAside > 0 {
			t.Fatalf("seed %d: %d records were set aside", seed, r.Status().SetAside)
		}
		steady, troubled := machineOn(t, memoryStore(t), 1<<30), machineOn(t, memoryStore(t), 0)
		for _, msg := range r.log {
			if want, got := transcript(t, steady, msg), transcript(t, troubled, msg); got != want {
				t.Fatalf("seed %d, message %d:\n got %s\nwant %s", seed, msg.Sequence, got, want)
			}
			switch random.IntN(60) {
			case 0:
				store := memoryStore(t)
				if err := store.Import(bytes.NewReader(snapshotOf(t, troubled))); err != nil {
					t.Fatal(err)
				}
				troubled = machineOn(t, store, 0)
			case 1, 2, 3:
				snapshotOf(t, troubled)
				troubled = machineOn(t, troubled.store, random.IntN(20_000))
			case 4, 5, 6, 7:
				for _, ask := range []string{protocol.AskVerdict, protocol.AskOwed, protocol.AskSessions} {
					troubled.Answer(protocol.Question{Ask: ask, Key: "a"})
				}
			}
		}
	}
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
	for _, tool := range append(slices.Repeat([]string{"ping"}, pageSize), "mail", "open") {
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

func jsonOf(value any) string {
	text, _ := json.Marshal(value)
	return string(text)
}
