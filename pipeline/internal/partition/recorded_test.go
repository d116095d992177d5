package partition

import (
	"bytes"
	"compress/gzip"
	"encoding/gob"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"testing"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/state"
)

// recordedRun is a fleet's logs, with digests of all that a release made of them.
type recordedRun struct {
	// Libraries holds the source of each that the logs name. The first is in force at their start.
	Libraries []string
	Logs      [][]journal.Message
	// Digests is by kind of machine, then partition, then message.
	Digests map[string][][]uint32
}

const recordedPath = "testdata/46fc67d.traffic.gz"

// machineKinds also takes the logs off their beaten path: a machine that skips steps or
// ignores other partitions goes on to meet messages that it does not expect.
var machineKinds = map[string]Config{
	"plain":     {},
	"rehearsal": {Rehearsal: true},
	"skipping":  {Skip: func(at state.Position, step int) bool { return (at.Sequence+uint64(step))%41 == 0 }},
}

// Every answer, notice, outcome and stored byte is still what commit 46fc67d made of the same logs.
func TestRecordedTrafficGivesTheReleasedAnswersAndBytes(t *testing.T) {
	if *writeFixtures {
		recordTraffic(t)
	}
	for i, run := range readRecordedTraffic(t) {
		for kind := range machineKinds {
			for partition, log := range run.Logs {
				got, want := run.digests(t, kind, partition), run.Digests[kind][partition]
				for at := range log {
					if got[at] != want[at] {
						t.Fatalf("run %d, %s machine, partition %d: message %d has other effects, or leaves another state", i, kind, partition, at+1)
					}
				}
			}
		}
	}
}

func (run *recordedRun) digests(t *testing.T, kind string, partition int) (digests []uint32) {
	for _, source := range run.Libraries {
		library(source)
	}
	config := machineKinds[kind]
	config.Partition, config.Partitions, config.Semantics, config.CacheBytes = partition, len(run.Logs), 1, 64<<10
	config.First, config.Library = protocol.Activation{Library: library(run.Libraries[0]), Settings: defaults}, fetchLibrary
	m, err := New(memoryStore(t), config)
	if err != nil {
		t.Fatal(err)
	}

	for _, msg := range run.Logs[partition] {
		effects, err := m.Apply(msg)
		if err != nil {
			t.Fatal(err)
		}
		sum := crc32.NewIEEE()
		fmt.Fprint(sum, describe(effects), m.NextDue())
		if msg.Sequence%32 == 0 {
			fmt.Fprintf(sum, "%s %v", answersOf(m), m.Checkpoint(nil))
			m.store.Scan(nil, nil, func(key, value []byte) bool {
				fmt.Fprintf(sum, "%d %s %s", len(key), key, value)
				return true
			})
		}
		digests = append(digests, sum.Sum32())
	}
	return digests
}

func readRecordedTraffic(t *testing.T) (runs []recordedRun) {
	file, err := os.Open(recordedPath)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	unpacked, err := gzip.NewReader(file)
	if err == nil {
		err = gob.NewDecoder(unpacked).Decode(&runs)
	}
	if err != nil || len(runs) == 0 {
		t.Fatal(recordedPath, len(runs), err)
	}
	return runs
}

// recordTraffic must run on the code of the release that the fixture is named for.
func recordTraffic(t *testing.T) {
	var runs []recordedRun
	for partitions := 1; partitions <= 3; partitions++ {
		run := recordedRun{Digests: map[string][][]uint32{}}
		for _, digest := range []string{first, across, acrossStricter} {
			run.Libraries = append(run.Libraries, string(testLibraries[digest].Source()))
		}
		for _, p := range simulateTraffic(t, uint64(partitions), partitions, 500).parts {
			run.Logs = append(run.Logs, p.log)
		}
		for kind := range machineKinds {
			for partition := range partitions {
				run.Digests[kind] = append(run.Digests[kind], run.digests(t, kind, partition))
			}
		}
		runs = append(runs, run)
	}

	var file bytes.Buffer
	packed := gzip.NewWriter(&file)
	if err := errors.Join(gob.NewEncoder(packed).Encode(runs), packed.Close()); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(recordedPath, file.Bytes(), 0o644); err != nil {
		t.Fatal(err)
	}
}
