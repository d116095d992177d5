package audit_test

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/proviso-agents/proviso/pipeline/internal/audit"
	"github.com/proviso-agents/proviso/pipeline/internal/standalone"
	"github.com/proviso-agents/proviso/schemas"
)

func TestFileHoldsEachRecordOnceAcrossKills(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	path := filepath.Join(folder, "audit.jsonl")
	var answered sync.Map
	var sent atomic.Int64
	for round := range 5 {
		server := exec.Command(os.Args[0])
		server.Env, server.Stderr = append(os.Environ(), "AUDIT_TEST_SERVE="+folder), os.Stderr
		input, output := must(server.StdinPipe()), must(server.StdoutPipe())
		must(0, server.Start())
		url := strings.TrimSpace(must(bufio.NewReader(output).ReadString('\n')))
		var agents sync.WaitGroup
		for agent := range 4 {
			agents.Go(func() {
				for {
					id := fmt.Sprint("e", sent.Add(1))
					response, err := http.Post(url+"/v1/events", "application/json",
						strings.NewReader(fmt.Sprintf(`{"session":"s%d","id":%q,"kind":"call","tool":"drop"}`, agent, id)))
					if err != nil {
						return
					}
					if _, err = io.ReadAll(response.Body); err == nil && response.StatusCode == http.StatusOK {
						answered.Store(id, true)
					}
					response.Body.Close()
				}
			})
		}
		written := len(linesOf(path))
		eventually(t, "more records", func() bool { return len(linesOf(path)) > written+200 })
		if round < 4 {
			must(0, server.Process.Kill())
		}
		input.Close()
		if err := server.Wait(); err != nil && round == 4 {
			t.Fatal(err)
		}
		agents.Wait()
	}
	// A loaded machine may not have drained in the time that a stop allows.
	p := must(standalone.Start(t.Context(), pipelineIn(folder, audit.Config{File: path, FileMiB: 1})))
	defer p.Close()
	eventually(t, "a record of every answer", func() (all bool) {
		seen := map[any]bool{}
		for _, line := range linesOf(path) {
			seen[decode(line).at("unmapped.event")] = true
		}
		answered.Range(func(id, _ any) bool { all = seen[id]; return all })
		return all
	})
	must(0, p.Close())
	seen := map[string]bool{}
	for _, line := range linesOf(path) {
		id := decode(line).at("unmapped.event")
		if seen[id] {
			t.Fatalf("%s is there twice", id)
		}
		seen[id] = true
	}
	if report := must(audit.Verify([]string{path}, audit.Checks{})); len(report.Problems) > 0 || len(report.Files) < 2 {
		t.Errorf("got %+v", report)
	}
}

func TestAStopDeliversWhatWasDecided(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "audit.jsonl")
	r := &rig{T: t, Pipeline: must(standalone.Start(t.Context(), pipelineIn(t.TempDir(), audit.Config{File: path})))}
	r.refuse("s", 3)
	must(0, r.Close())
	if len(linesOf(path)) != 4 {
		t.Errorf("the file holds %s", linesOf(path))
	}
}

func TestFileIsRepairedAndFollowsRotation(t *testing.T) {
	r := start(t)
	path := r.path("audit.jsonl")
	stop := r.forward(audit.Config{File: path})
	r.refuse("s", 5)
	awaitRecords(t, path, 6)
	stop()
	whole := must(os.ReadFile(path))

	must(0, os.WriteFile(path, whole[:len(whole)-100], 0o600))
	r.forward(audit.Config{File: path})
	r.refuse("s", 1)
	eventually(t, "the torn line to be written again", func() bool { return len(linesOf(path)) >= 6 && bytes.Contains(must(os.ReadFile(path)), []byte(`"e6"`)) })

	must(0, os.Rename(path, path+".000001"))
	r.refuse("s", 1)
	if records := awaitRecords(t, path, 8); len(records) != 8 || bytes.Count(must(os.ReadFile(path)), []byte("\n")) != 1 {
		t.Errorf("got %v", records)
	}
	if problems := problemsOf(path, audit.Checks{}); problems != "[]" {
		t.Error(problems)
	}
}

func TestANewLogContinuesAnOldFile(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "audit.jsonl")
	for round := range 2 {
		r := &rig{T: t, Pipeline: must(standalone.Start(t.Context(), pipelineIn(t.TempDir(), audit.Config{File: path})))}
		r.refuse("s", 1)
		awaitRecords(t, path, 2*round+2)
		must(0, r.Close())
	}
	uids := map[string]bool{}
	for _, record := range awaitRecords(t, path, 4) {
		uids[record.at("metadata.uid")] = true
	}
	if problems := problemsOf(path, audit.Checks{}); len(uids) != 4 || problems != "[]" {
		t.Errorf("uids %v, problems %s", uids, problems)
	}
}

func TestASinkIsToldWhatTheTrailDropped(t *testing.T) {
	r := start(t)
	path, witness := r.path("audit.jsonl"), newHEC(t)
	stop := r.forward(audit.Config{File: path, TrailMiB: 1})
	awaitRecords(t, path, 1)
	stop()
	stop = r.forward(audit.Config{SplunkURL: witness.URL, SplunkToken: "right", TrailMiB: 1})
	const rounds, each = 8, 40
	for round := range rounds {
		for i := range each {
			r.gate(schemas.Event{Session: fmt.Sprint(strings.Repeat("s", 1000), i), Kind: schemas.Call, Tool: "drop"})
		}
		eventually(t, "the other sink", func() bool { return len(witness.taken()) == (round+1)*each })
	}
	stop()
	stop = r.forward(audit.Config{File: path, TrailMiB: 1})
	r.refuse("last", 1)
	eventually(t, "the last record", func() bool { return bytes.Contains(must(os.ReadFile(path)), []byte(`"session":"last"`)) })
	stop()
	lost, findings := r.sink("file", stopped).Lost, bytes.Count(must(os.ReadFile(path)), []byte(`{"class_uid":2004`))
	if lost == 0 || int(lost)+findings != rounds*each+1 {
		t.Errorf("%d lost and %d delivered, of %d", lost, findings, rounds*each+1)
	}
	for _, p := range must(audit.Verify([]string{path}, audit.Checks{})).Problems {
		lost = 0
		if !strings.Contains(p.Problem, "lost before delivery") {
			t.Error(p)
		}
	}
	if lost != 0 {
		t.Error("verify does not report the loss")
	}
}

func TestATailerSeesATornLineBecomeWhole(t *testing.T) {
	r := start(t)
	path := r.path("audit.jsonl")
	stop := r.forward(audit.Config{File: path})
	r.refuse("s", 6)
	awaitRecords(t, path, 7)
	stop()
	whole := must(os.ReadFile(path))
	must(0, os.Truncate(path, int64(len(whole)-40)))

	// Had the file been cut back to the last whole line, it would be shorter once it is claimed.
	must(0, must(audit.New(audit.Config{File: path})).Close())
	if size := must(os.Stat(path)).Size(); size != int64(len(whole)-40) {
		t.Fatalf("the file shrank to %d bytes", size)
	}
	r.forward(audit.Config{File: path})
	eventually(t, "the rest of the line", func() bool { return bytes.Equal(must(os.ReadFile(path)), whole) })
}
