//go:build unix

package e2e

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/schemas"
)

func TestRecordReleasedDataFolders(t *testing.T) {
	r := releaseToRecord(t)
	r.fillFolder(t, syscall.SIGTERM).record(t, "stopped")
	r.fillFolder(t, syscall.SIGKILL).record(t, "killed")
}

// record packs the folder, with what the release says when it goes on from a copy.
// That also shows that all that the test asks of later programs is true of the release.
func (f storedFolder) record(t *testing.T, name string) {
	copied := storedFolder{t.TempDir(), f.release}
	must(t, os.CopyFS(copied.dir, os.DirFS(f.dir)))
	run := copied.expectWhole(t, releasedProgram("proviso"))
	if t.Failed() {
		t.FailNow()
	}
	if f.release.semantics >= 2 {
		f.writeJSON(t, "continuation.json", run.transcripts)
	}
	f.pack(t, name)
}

// fillFolder runs the released program twice, and ends the second run by the signal.
func (r release) fillFolder(t *testing.T, signal syscall.Signal) storedFolder {
	folder, program := storedFolder{t.TempDir(), r}, releasedProgram("proviso")
	must(t, os.MkdirAll(folder.path("data/supervisor"), 0o700))
	writeFile(t, folder.path("data/supervisor/name"), "recorded") // A supervisor would otherwise take this machine's name.
	if r.semantics >= 2 {
		folder.createTokens(t, program)
	}

	first := folder.start(t, program)
	first.leave(t, "early", 0, 1)
	first.leave(t, "split", 0)
	for n := 0; !folder.hasSnapshots(t); n++ {
		first.api.expect(t, schemas.Pass, fmt.Sprint("filler-", n%8), call("search", `{}`))
	}
	folder.expectAudited(t, first.told)
	first.up.stop(syscall.SIGTERM)
	firstCheckpoints := t.TempDir()
	must(t, os.CopyFS(firstCheckpoints, os.DirFS(folder.path("data/supervisor"))))

	second := folder.start(t, program)
	second.told = first.told
	second.leave(t, "split", 1)
	second.leave(t, "late", 0, 1)
	if r.semantics >= 2 {
		folder.writeJSON(t, "notes.json", second.copyNotes(t))
		second.prepareToPark(t)
	}
	second.up.stop(signal)
	folder.writeJSON(t, "answers.json", second.told)

	if r.semantics >= 2 {
		folder.writeJSON(t, "unanswered.json", folder.parkEvents(t, signal))
		folder.writeJSON(t, "recorded.json", time.Now().UTC())
	}

	if signal == syscall.SIGKILL {
		// Checkpoints are not synced, so a power cut may take back all but those of the first run.
		must(t, os.RemoveAll(folder.path("data/supervisor")))
		must(t, os.CopyFS(folder.path("data/supervisor"), os.DirFS(firstCheckpoints)))
	}
	return folder
}

// leave sends those halves of every kind of state, in the sessions of one age.
func (run *folderRun) leave(t *testing.T, age string, halves ...int) {
	for _, state := range run.folder.release.states() {
		for _, half := range halves {
			state.leave[half](run.visit(t, age+"-"+state.name))
		}
	}
}

// createTokens makes an operator's token, one that is bound to a user, and one that is then revoked.
func (f storedFolder) createTokens(t *testing.T, program string) {
	token := func(args ...string) string {
		out, err := exec.CommandContext(t.Context(), program, append([]string{"token", "--tokens", f.path("tokens.json")}, args...)...).Output()
		must(t, err)
		return strings.TrimSpace(string(out))
	}
	f.writeJSON(t, "bearers.json", map[string]string{
		"operator": token("create", "operator", "--role", "operator"),
		"bound":    token("create", "bound", "--role", "agent", "--user", "ann"),
		"revoked":  token("create", "revoked", "--role", "agent"),
	})
	token("revoke", "revoked")
}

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
