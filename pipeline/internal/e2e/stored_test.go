//go:build unix

package e2e

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/proviso-agents/proviso/schemas"
)

// released holds what the programs of that commit stored and offered.
const released = "testdata/225a299"

// ages say when a session spoke: before the released program was restarted, on both sides of that, or after it.
// In the killed folder, no checkpoint covers anything after the restart.
var ages = []string{"early", "split", "late"}

// storedFolder is a working folder of "proviso up": data/, audit.jsonl, and the answers that it gave.
type storedFolder string

func (f storedFolder) path(name string) string { return filepath.Join(string(f), name) }

// up outlasts every expiry that a folder would meet for fifty years. Durations that are
// added to one another are half a century, since times in nanoseconds end in 2262.
func (f storedFolder) up(t *testing.T, program string, flags ...string) (*process, api) {
	const century, half = "876000h", "438000h"
	address := freeAddress()
	up := newProcess(t, program, append([]string{
		"up", "--library", released + "/library.yaml", "--listen", address,
		"--data", f.path("data"), "--audit-file", f.path("audit.jsonl"), "--snapshot-records", "1",
		"--idle", century, "--keep-log", century, "--keep-outputs", century,
		"--approval-ttl", half, "--keep-sessions", half, "--session-wait", half, "--reorder-window", "20ms",
	}, flags...)...).start()

	a := api{url: "http://" + address}
	a.awaitReady(t)
	return up, a
}

func unpackFolder(t *testing.T, name string) storedFolder {
	archive, err := zip.OpenReader(filepath.Join(released, name+".zip"))
	must(t, err)
	defer func() { _ = archive.Close() }()

	folder := t.TempDir()
	must(t, os.CopyFS(folder, archive))
	return storedFolder(folder)
}

func TestReleasedDataFoldersOpenWhole(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"stopped", "killed"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			unpackFolder(t, name).expectWhole(t, "proviso")
		})
	}
	t.Run("snapshots", func(t *testing.T) {
		t.Parallel()
		folder := unpackFolder(t, "killed")
		must(t, os.RemoveAll(folder.path("data/supervisor")))
		if output := folder.expectWhole(t, "proviso"); !strings.Contains(output, "restored a snapshot") {
			t.Error("no snapshot was restored")
		}
	})
}

// expectWhole opens the folder, checks all that it holds, and returns the program's output.
func (f storedFolder) expectWhole(t *testing.T, program string) string {
	var told []exchange
	must(t, json.Unmarshal(f.read(t, "answers.json"), &told))
	auditBefore := f.read(t, "audit.jsonl")

	// On a machine whose clock is behind the folder's, log time moves by only a nanosecond for each message.
	up, a := f.up(t, program, "--reorder-window", "1ns")
	a.expectSameAnswers(t, told)
	for _, state := range storedStates {
		for _, age := range ages {
			t.Run(age+"-"+state.name, func(t *testing.T) { state.show(&visit{t, a, age + "-" + state.name, &told}) })
		}
	}
	a.expectSameAnswers(t, told)
	f.expectAudited(t, told)

	if status := up.stop(syscall.SIGTERM); status != 0 {
		t.Errorf("exit status %d", status)
	}
	f.expectChainContinues(t, auditBefore)

	// The log is whole, so a checkpoint or snapshot that could not be read would otherwise go unnoticed.
	for _, complaint := range []string{"rebuilding a partition", "cannot start from a snapshot"} {
		if strings.Contains(up.output(), complaint) {
			t.Errorf("the program said %q", complaint)
		}
	}
	return up.output()
}

// expectAudited waits until every refusal is in the audit file, and wants each there once.
func (f storedFolder) expectAudited(t *testing.T, told []exchange) {
	for _, e := range told {
		var decision schemas.Decision
		must(t, json.Unmarshal([]byte(e.Answer), &decision))
		if decision.Action == schemas.Pass {
			continue
		}

		eventually(t, e.Event+" is audited", func() bool { return f.refusalRecords(t, decision.Event) > 0 })
		if count := f.refusalRecords(t, decision.Event); count != 1 {
			t.Errorf("%s has %d audit records", e.Event, count)
		}
	}
}

func (f storedFolder) refusalRecords(t *testing.T, event string) (count int) {
	for line := range bytes.Lines(f.read(t, "audit.jsonl")) {
		var record struct{ Unmapped struct{ Type, Event string } }
		if !bytes.Contains(line, []byte(event)) || json.Unmarshal(line, &record) != nil {
			continue // The last line may be half written.
		}
		if record.Unmapped.Type == "refusal" && record.Unmapped.Event == event {
			count++
		}
	}
	return count
}

func (f storedFolder) expectChainContinues(t *testing.T, before []byte) {
	wholeLines := before[:bytes.LastIndexByte(before, '\n')+1]
	if len(wholeLines) == 0 || !bytes.HasPrefix(f.read(t, "audit.jsonl"), wholeLines) {
		t.Error("the audit file does not start with the released program's records")
	}
	if out, err := proviso(t, "audit", "verify", f.path("audit.jsonl")); err != nil {
		t.Errorf("audit verify: %v\n%s", err, out)
	}
}

func (f storedFolder) read(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(f.path(name))
	must(t, err)
	return data
}
