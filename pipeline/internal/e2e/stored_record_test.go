//go:build unix

package e2e

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/proviso-agents/proviso/state"
)

var (
	releasedPrograms = flag.String("released.programs", "", "the absolute path of a folder with the programs of the released commit")
	recordReleased   = flag.Bool("released.record", false, "write the fixtures in "+released+" anew, with -released.programs")
)

func releasedProgram(name string) string { return filepath.Join(*releasedPrograms, name) }

func skipUnlessRecording(t *testing.T) {
	if !*recordReleased {
		t.Skip("this writes fixtures, when given -released.record")
	}
	if !filepath.IsAbs(*releasedPrograms) {
		t.Fatal("-released.record needs -released.programs, as an absolute path")
	}
}

func TestRecordReleasedDataFolders(t *testing.T) {
	skipUnlessRecording(t)

	stopped, _ := fillFolder(t, syscall.SIGTERM)
	stopped.pack(t, "stopped")

	// A checkpoint is taken every second, so the kill has to win a race.
	for attempt := 1; ; attempt++ {
		if killed, uncovered := fillFolder(t, syscall.SIGKILL); uncovered {
			killed.pack(t, "killed")
			break
		}
		if attempt == 20 {
			t.Fatal("a checkpoint came before the kill every time; try on a quieter machine")
		}
	}

	// What the test asks of later programs must be true of the released one.
	for _, name := range []string{"stopped", "killed"} {
		unpackFolder(t, name).expectWhole(t, releasedProgram("proviso"))
	}
}

// fillFolder runs the released program twice, and ends the second run by the
// signal. It reports whether all of that run is beyond the checkpoints.
func fillFolder(t *testing.T, signal syscall.Signal) (folder storedFolder, uncovered bool) {
	folder = storedFolder(t.TempDir())
	var told []exchange
	leave := func(a api, age string, halves ...int) {
		for _, state := range storedStates {
			for _, half := range halves {
				state.leave[half](&visit{t, a, age + "-" + state.name, &told})
			}
		}
	}

	up, a := folder.up(t, releasedProgram("proviso"))
	leave(a, "early", 0, 1)
	leave(a, "split", 0)
	for n := 0; !folder.hasSnapshots(t); n++ {
		(&visit{t, a, fmt.Sprint("filler-", n%8), new([]exchange)}).passes(call("search", `{}`))
	}
	folder.expectAudited(t, told)
	up.stop(syscall.SIGTERM)
	before := folder.checkpoints(t)

	up, a = folder.up(t, releasedProgram("proviso"))
	leave(a, "split", 1)
	leave(a, "late", 0, 1)
	up.stop(signal)

	answers, err := json.MarshalIndent(told, "", " ")
	must(t, err)
	writeFile(t, folder.path("answers.json"), string(answers))
	return folder, slices.Equal(before, folder.checkpoints(t))
}

// storedPartitions is the default of "proviso up".
const storedPartitions = 2

// hasSnapshots looks for the keys under which NATS lists each partition's snapshots.
func (f storedFolder) hasSnapshots(t *testing.T) bool {
	blocks, err := filepath.Glob(f.path("data/nats/jetstream/*/streams/KV_PROVISO_CONFIG/msgs/*.blk"))
	must(t, err)
	if len(blocks) == 0 {
		t.Fatal("NATS keeps its streams elsewhere")
	}
	config, err := os.ReadFile(blocks[0])
	must(t, err)

	for partition := range storedPartitions {
		if !bytes.Contains(config, fmt.Append(nil, "snapshots.", partition)) {
			return false
		}
	}
	return true
}

// checkpoints reads a copy, so that only the released program ever writes to the folder.
func (f storedFolder) checkpoints(t *testing.T) (positions []state.Position) {
	for partition := range storedPartitions {
		copied := t.TempDir()
		must(t, os.CopyFS(copied, os.DirFS(f.path(fmt.Sprint("data/supervisor/partition-", partition)))))

		store, err := state.Open(copied, state.Options{})
		must(t, err)
		positions = append(positions, store.Position())
		must(t, store.Close())
	}
	return positions
}

func (f storedFolder) pack(t *testing.T, name string) {
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	must(t, archive.AddFS(os.DirFS(string(f))))
	must(t, archive.Close())
	writeFile(t, filepath.Join(released, name+".zip"), packed.String())
}
