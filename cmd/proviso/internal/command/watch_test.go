package command_test

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/cmd/proviso/internal/command"
	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline"
)

func execute(ctx context.Context, out io.Writer, args ...string) error {
	root := command.Root()
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetArgs(args)
	root.SetOut(out)
	return root.ExecuteContext(ctx)
}

// awaitOutput runs a command until it succeeds and prints each of the texts.
func awaitOutput(t *testing.T, args []string, texts ...string) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); len(texts) > 0; {
		var out bytes.Buffer
		err := execute(t.Context(), &out, args...)
		if strings.Contains(out.String(), "\x1b") {
			t.Fatalf("%v printed an escape sequence: %q", args, &out)
		}
		for err == nil && len(texts) > 0 && strings.Contains(strings.Join(strings.Fields(out.String()), " "), texts[0]) {
			texts = texts[1:]
		}
		time.Sleep(20 * time.Millisecond)
		if time.Now().After(deadline) {
			t.Fatalf("%v gives %v and %q, without %q", args, err, &out, texts)
		}
	}
}

func TestWatchingAndAuditingAFleet(t *testing.T) {
	library, err := monitor.Parse("library", []byte(`{version: 1, contracts: [{id: no-drop, guarantee: 'G !Call("drop*")'}]}`))
	if err != nil {
		t.Fatal(err)
	}
	p, err := pipeline.Start(t.Context(), pipeline.Config{Source: library, Data: t.TempDir(), Listen: "127.0.0.1:0", Flags: []string{"--nats-listen=127.0.0.1:0"}})
	if err != nil {
		t.Fatal(err)
	}
	defer p.Close()
	send := func(event string) {
		response, err := http.Post(p.URL+"/v1/events", "application/json", strings.NewReader(event))
		if err != nil {
			t.Fatal(err)
		}
		response.Body.Close()
	}
	ctx, stop := context.WithTimeout(t.Context(), 2*time.Minute)
	defer stop()
	file, server, ended := filepath.Join(t.TempDir(), "audit.jsonl"), "--server="+p.URL, make(chan error, 2)
	tailed, tailing := io.Pipe()
	go func() {
		ended <- execute(ctx, io.Discard, "audit", "forward", "--nats", p.NATSURL, "--audit-file", file)
	}()
	go func() {
		defer tailing.Close()
		ended <- execute(ctx, tailing, "tail", server, "--since=1h", "--agent=bot")
	}()
	send(`{"session":"..","agent":"bot","kind":"call","tool":"read","args":{"token":"hunter2"}}`)
	lines := bufio.NewScanner(tailed)
	for range 2 { // The second comes after tail has begun to follow.
		send(`{"session":"other","agent":"someone","kind":"call","tool":"drop"}`)
		send(`{"session":"..","agent":"bot","kind":"call","tool":"drop\n\u001b[2J"}`)
		lines.Scan()
		if !strings.Contains(lines.Text(), `drop\n\x1b[2J`) {
			t.Fatalf("tail printed %q", lines.Text())
		}
	}
	awaitOutput(t, []string{"sessions", server, "--limit=1"}, ".. bot active open 1 2 0", `--after ".."`)
	awaitOutput(t, []string{"sessions", server, ".."}, `pass call read {"token":"[masked]"}`, `Call("drop*") is true`)
	awaitOutput(t, []string{"status", server}, library.Digest()[:19], "file default ok")
	awaitOutput(t, []string{"audit", "verify", file}, "Intact. Records: 5")
	stop()
	if errors.Join(<-ended, <-ended) != nil {
		t.Error("a command failed as it was stopped")
	}
	records, err := os.ReadFile(file)
	if err := errors.Join(err, os.WriteFile(file, bytes.Replace(records, []byte(`"block"`), []byte(`"pass"`), 1), 0o600)); err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	if err := execute(t.Context(), &out, "audit", "verify", file); !errors.Is(err, cli.ErrFinding) || !strings.Contains(out.String(), "was edited") {
		t.Errorf("got %v and %q", err, &out)
	}
}
