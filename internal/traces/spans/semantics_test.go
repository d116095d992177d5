package spans

import (
	"compress/gzip"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// Each fixture has logs that the release with that semantics number wrote, and what it concluded and stored.
func TestEarlierSemanticsAreDecidedAsTheyWere(t *testing.T) {
	for _, semantics := range []int{1, 2} {
		t.Run(fmt.Sprint(semantics), func(t *testing.T) { testDecidedAsItWas(t, semantics) })
	}
}

func testDecidedAsItWas(t *testing.T, semantics int) {
	file, err := os.Open(fmt.Sprintf("testdata/semantics%d.json.gz", semantics))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	var runs []struct {
		Name, Digest string
		Log          [][]byte
	}
	unzipped, _ := gzip.NewReader(file)
	if err := json.NewDecoder(unzipped).Decode(&runs); err != nil || len(runs) == 0 {
		t.Fatal(err)
	}
	for _, run := range runs {
		if replayLog(t, semantics, run.Log) != run.Digest {
			t.Errorf("%s: the events or the stored state differ", run.Name)
		}
	}
}

func TestWriterUnderSemantics1WritesFormat1(t *testing.T) {
	r := newRig(t, dialect.Config{})
	r.timing.Semantics = 1
	all := capture(t, "strands.delegate")
	for _, request := range all {
		batches, _ := r.reader.Read(request)
		for _, batch := range fact.ForSemantics1(batches) {
			if data, _ := batch.AppendBinary(nil); data[0] != 1 {
				t.Fatalf("a batch in format %d", data[0])
			}
		}
	}

	// The number rises while the trace is under way.
	r.send(all[:2]...).timing.Semantics = 2
	if story := r.send(all[2:]...).settle().story("s-delegate"); !matches(story, truth["s-delegate"]) {
		t.Error(story)
	}
}

// replayLog applies batches a second apart, and returns a digest of every event and every stored state.
func replayLog(t *testing.T, semantics int, log [][]byte) string {
	digest := sha256.New()
	r := newRig(t, dialect.Config{})
	r.timing.Semantics = semantics
	note := func(value any) {
		data, _ := json.Marshal(value)
		digest.Write(data)
	}
	noteState := func() {
		for _, id := range slices.Sorted(maps.Keys(r.waiting)) {
			state, _ := r.waiting[id].AppendBinary(nil)
			note(state)
		}
		for _, session := range slices.Sorted(maps.Keys(r.assemblers)) {
			state, _ := r.assemblers[session].AppendBinary(nil)
			note(state)
			for _, released := range r.released[session] {
				note([]any{released.Event, released.Late, released.Gated})
			}
		}
	}

	for _, data := range log {
		var batch fact.Batch
		if err := batch.UnmarshalBinary(data); err != nil {
			t.Fatal(err)
		}
		r.deliver([]fact.Batch{batch})
		r.wait(time.Second)
		noteState()
	}
	r.settle()
	noteState()
	return hex.EncodeToString(digest.Sum(nil))
}
