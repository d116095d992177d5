package audit_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/audit"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/pipeline/internal/standalone"
	"github.com/proviso-agents/proviso/schemas"
)

const library = `
version: 1
contracts:
  - {id: no-drop, guarantee: 'G !Call("drop*")', severity: critical}
  - {id: ask, guarantee: 'G !Call(pay)', on_violation: escalate}
  - {id: report, guarantee: 'G(Call(edit) -> F Call(report))', severity: low}
  - {id: trial, guarantee: 'G !Call(browse)', mode: shadow}
`

// hostile would start a record or a field in each format, if it were not escaped.
const hostile = "x\n{\"class_uid\":2004}\r\n<13>1 - - - - - - forged|a\\| act=pass \\ \u0085\u2028\u202e\x1b[2J\x00" + `,"chain":{"version":1}`

var ann = journal.Principal{Tenant: "acme", Name: "ann", Role: "operator"}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestMain(m *testing.M) {
	slog.SetDefault(slog.New(slog.NewTextHandler(io.Discard, nil)))
	if folder := os.Getenv("AUDIT_TEST_SERVE"); folder != "" {
		p := must(standalone.Start(context.Background(), pipelineIn(folder, audit.Config{File: filepath.Join(folder, "audit.jsonl"), FileMiB: 1})))
		fmt.Println(p.URL)
		must(io.ReadAll(os.Stdin))
		must(0, p.Close())
		return
	}
	os.Exit(m.Run())
}

func pipelineIn(folder string, config audit.Config) standalone.Config {
	return standalone.Config{
		Source: must(monitor.Parse("library", []byte(library))), Data: filepath.Join(folder, "data"), Listen: "127.0.0.1:0",
		SyncEvery: time.Minute, Settings: protocol.Settings{ReorderWindow: 20 * time.Millisecond}, Audit: config,
	}
}

type rig struct {
	*testing.T
	*standalone.Pipeline
	folder string
	events int
}

func start(t *testing.T) *rig {
	t.Parallel()
	r := &rig{T: t, folder: t.TempDir()}
	r.Pipeline = must(standalone.Start(t.Context(), pipelineIn(r.folder, audit.Config{})))
	t.Cleanup(func() { must(0, r.Close()) })
	return r
}

func (r *rig) path(name string) string { return filepath.Join(r.folder, name) }

// forward runs a forwarder until the result is called, or the test ends.
func (r *rig) forward(config audit.Config) (stop func()) {
	config.Rejected = r.path("rejected.jsonl")
	forwarder := must(audit.New(config))
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- forwarder.Run(ctx, r.Fleet.JS) }()
	stop = sync.OnceFunc(func() {
		cancel()
		must(0, <-done)
		must(0, forwarder.Close())
	})
	r.Cleanup(stop)
	return stop
}

func (r *rig) gate(event schemas.Event) schemas.Decision {
	r.events++
	if event.ID == "" {
		event.ID = "e" + strconv.Itoa(r.events)
	}
	ctx, cancel := context.WithTimeout(r.Context(), time.Minute)
	defer cancel()
	return must(r.Fleet.Gate(ctx, ann, &event))
}

// refuse has calls of one session refused, and returns their ids.
func (r *rig) refuse(session string, count int) (ids []string) {
	for range count {
		ids = append(ids, r.gate(schemas.Event{Session: session, Kind: schemas.Call, Tool: "drop"}).Event)
	}
	return ids
}

// sink waits for a forwarder's report.
func (r *rig) sink(name string, ready func(audit.SinkStatus) bool) (status audit.SinkStatus) {
	r.Helper()
	eventually(r.T, "the status of "+name, func() bool {
		for _, status = range must(audit.Sinks(r.Context(), r.Fleet.JS)) {
			if status.Sink == name {
				return ready(status)
			}
		}
		return false
	})
	return status
}

func stopped(s audit.SinkStatus) bool { return s.State == audit.SinkStopped }

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func freeAddress() string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	return listener.Addr().String()
}

// object is a decoded record.
type object map[string]any

func decode(line []byte) (o object) {
	must(0, json.Unmarshal(line, &o))
	return o
}

// at returns the value at a dotted path as text, or "" if there is none.
func (o object) at(path string) string {
	var value any = map[string]any(o)
	for step := range strings.SplitSeq(path, ".") {
		if list, ok := value.([]any); ok {
			value = list[must(strconv.Atoi(step))]
		} else if fields, _ := value.(map[string]any); fields[step] != nil {
			value = fields[step]
		} else {
			return ""
		}
	}
	return fmt.Sprint(value)
}

// linesOf returns the whole lines of a file and of its rotations, oldest first.
func linesOf(path string) (lines [][]byte) {
	for _, name := range append(must(filepath.Glob(path+".0*")), path) {
		data, _ := os.ReadFile(name)
		parts := bytes.Split(data, []byte("\n"))
		lines = append(lines, parts[:len(parts)-1]...)
	}
	return lines
}

func awaitRecords(t *testing.T, path string, count int) (records []object) {
	t.Helper()
	eventually(t, fmt.Sprint(count, " records"), func() bool { return len(linesOf(path)) >= count })
	for _, line := range linesOf(path) {
		records = append(records, decode(line))
	}
	return records
}

func problemsOf(path string, checks audit.Checks) string {
	return fmt.Sprint(must(audit.Verify([]string{path}, checks)).Problems)
}
