//go:build unix

package e2e

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/state"
)

// storedFolder is a working folder of "proviso up", with notes on what the release did in it.
//
//	data/, audit.jsonl       what "proviso up" stored
//	answers.json             each gated event, and the bytes that answered it
//
// From semantics 2 on it also has:
//
//	tokens.json, pins.json   what "proviso token" and "proviso mcp" stored
//	bearers.json             the tokens themselves, by name
//	unanswered.json          the events that were under way when the release stopped
//	notes.json               a copy of the model proxy's notes
//	recorded.json            when the release stopped
//	continuation.json        what the release told each session when it went on from this folder
type storedFolder struct {
	dir     string
	release release
}

// storedPartitions is the default of "proviso up".
const storedPartitions = 2

func (f storedFolder) path(name string) string { return filepath.Join(f.dir, name) }

func (f storedFolder) read(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(f.path(name))
	must(t, err)
	return data
}

func (f storedFolder) readJSON(t *testing.T, name string, into any) {
	t.Helper()
	must(t, json.Unmarshal(f.read(t, name), into))
}

func (f storedFolder) writeJSON(t *testing.T, name string, value any) {
	t.Helper()
	text, err := json.MarshalIndent(value, "", " ")
	must(t, err)
	writeFile(t, f.path(name), string(text))
}

func (f storedFolder) age(t *testing.T) time.Duration {
	var recorded time.Time
	f.readJSON(t, "recorded.json", &recorded)
	return time.Since(recorded)
}

// isFromTheFuture reports that this machine's clock is behind the folder's, so that no timer in the folder comes due.
func (f storedFolder) isFromTheFuture(t *testing.T) bool { return f.age(t) < 0 }

func (f storedFolder) bearer(t *testing.T, name string) string {
	var bearers map[string]string
	f.readJSON(t, "bearers.json", &bearers)
	return bearers[name]
}

// readCheckpoint opens a copy of a partition's checkpoint, so that the folder stays as the release left it.
func (f storedFolder) readCheckpoint(t *testing.T, partition int, read func(*state.Store)) {
	copied := t.TempDir()
	must(t, os.CopyFS(copied, os.DirFS(f.path(fmt.Sprint("data/supervisor/partition-", partition)))))

	store, err := state.Open(copied, state.Options{})
	must(t, err)
	read(store)
	must(t, store.Close())
}

func (f storedFolder) pack(t *testing.T, name string) {
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	must(t, archive.AddFS(os.DirFS(f.dir)))
	must(t, archive.Close())
	writeFile(t, f.release.fixture(name+".zip"), packed.String())
}

func (r release) unpackFolder(t *testing.T, name string) storedFolder {
	archive, err := zip.OpenReader(r.fixture(name + ".zip"))
	must(t, err)
	defer func() { _ = archive.Close() }()

	folder := storedFolder{t.TempDir(), r}
	must(t, os.CopyFS(folder.dir, archive))
	return folder
}

// folderRun is one run of "proviso up" on a folder.
type folderRun struct {
	folder storedFolder
	// program is "proviso", or the path of a released one.
	program string
	up      *process
	api     api
	natsURL string
	// told holds every gated event that has been answered, in this run or before.
	told []exchange
	// transcripts holds what each session was told in this run, less what differs from one run to the next.
	transcripts map[string][]string
}

// supervisorFlags outlast every expiry that a flag can put off, for fifty years. Durations that
// are added to one another are half a century, since times in nanoseconds end in 2262.
func (f storedFolder) supervisorFlags() []string {
	const century, half = "876000h", "438000h"
	flags := []string{
		"--library", f.release.fixture("library.yaml"), "--snapshot-records", "1",
		"--idle", century, "--keep-log", century, "--keep-outputs", century,
		"--approval-ttl", half, "--keep-sessions", half, "--session-wait", half, "--reorder-window", "20ms",
	}
	if f.release.semantics >= 2 {
		flags = append(flags, "--keep-shared", half)
	}
	return flags
}

func (f storedFolder) start(t *testing.T, program string, flags ...string) *folderRun {
	address, natsAddress := freeAddress(), freeAddress()
	run := &folderRun{
		folder: f, program: program, api: api{url: "http://" + address}, natsURL: "nats://" + natsAddress,
		transcripts: map[string][]string{},
	}
	args := []string{"up", "--listen", address, "--nats-listen", natsAddress, "--data", f.path("data"), "--audit-file", f.path("audit.jsonl")}
	if f.release.semantics >= 2 {
		args = append(args, "--tokens", f.path("tokens.json"))
		run.api.token = f.bearer(t, "operator")
	}

	run.up = newProcess(t, program, slices.Concat(args, f.supervisorFlags(), flags)...).start()
	run.api.awaitReady(t)
	return run
}
