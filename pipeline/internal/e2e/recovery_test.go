//go:build unix

package e2e

import (
	"errors"
	"net"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/schemas"
)

const fiveMails = "version: 1\ncontracts: [{id: five, template: at_most, with: {tool: send_email, calls: 5}}]"

// passes sends calls until one is refused.
func (a api) passes(t *testing.T, session string, most int) (count int) {
	t.Helper()
	for count < most && fetch[schemas.Decision](t, a, "POST", "/v1/events", event(session, call("send_email", `{}`))).Action == schemas.Pass {
		count++
	}
	return count
}

// The steps are those of "Back up and restore" in docs/operations.md, but that the supervisor is left running.
func TestNATSIsRestoredUnderARunningSupervisor(t *testing.T) {
	t.Parallel()
	folder, address, listen := t.TempDir(), freeAddress(), freeAddress()
	host, port, _ := net.SplitHostPort(address)
	bus := newProcess(t, "nats-server", "-js", "-sd", folder+"/nats", "-a", host, "-p", port).start()
	supervisor := newProcess(t, "supervisor", "--nats", address, "--partitions", "1", "--data", folder+"/data",
		"--library", writeFile(t, folder+"/library.yaml", fiveMails)).start()
	newProcess(t, "ingest", "--nats", address, "--listen", listen).start()
	a := api{url: "http://" + listen}
	a.awaitReady(t)

	a.passes(t, "s", 2)
	bus.stop(syscall.SIGTERM)
	must(t, os.CopyFS(folder+"/backup", os.DirFS(folder+"/nats")))
	bus.start()
	if count := a.passes(t, "s", 9); count != 3 {
		t.Fatalf("%d calls passed after the backup", count)
	}

	// The restored log grows past the supervisor's position before that looks again.
	supervisor.signal(syscall.SIGSTOP)
	bus.stop(syscall.SIGTERM)
	must(t, errors.Join(os.RemoveAll(folder+"/nats"), os.Rename(folder+"/backup", folder+"/nats")))
	bus.start()
	conn, err := journal.Connection{URL: address}.Connect("test", nats.RetryOnFailedConnect(true))
	must(t, err)
	defer conn.Close()
	writer, err := journal.NewWriter(conn)
	must(t, err)
	for range 10 {
		record := journal.Record{Kind: journal.Gate, Key: "other", Body: []byte(event("other", call("send_email", `{}`)))}
		eventually(t, "the log takes a record", func() bool { return writer.Append(t.Context(), record) == nil })
	}
	supervisor.signal(syscall.SIGCONT)

	if other, again := a.passes(t, "other", 9), a.passes(t, "s", 9); other != 0 || again != 3 || !strings.Contains(supervisor.output(), "replaced") {
		t.Fatalf("%d calls passed a budget that the log has spent, and %d one of which it has 3 left", other, again)
	}
}

// It needs the right to mount a small disk.
func TestUpRecoversFromAFullDisk(t *testing.T) {
	t.Parallel()
	disk, listen := t.TempDir(), freeAddress()
	if exec.Command("mount", "-t", "tmpfs", "-o", "size=48m", "tmpfs", disk).Run() != nil {
		t.Skip("cannot mount a small disk")
	}
	t.Cleanup(func() { _ = exec.Command("umount", "-l", disk).Run() })
	newProcess(t, "proviso", "up", "--listen", listen, "--data", disk+"/data", "--gate-timeout", "1s", "--library", writeFile(t, t.TempDir()+"/l.yaml", fiveMails)).start()
	a := api{url: "http://" + listen}
	a.awaitReady(t)
	a.passes(t, "s", 2)

	if os.WriteFile(disk+"/filler", make([]byte, 48<<20), 0o600) == nil {
		t.Fatal("the disk did not fill")
	}
	eventually(t, "the gate says that the disk is full", func() bool {
		a.do("POST", "/v1/events", event("large", call("note", `{"a":"`+strings.Repeat("x", 100_000)+`"}`)))
		status, reply := a.do("GET", "/readyz", "")
		return status == 503 && strings.Contains(reply, "is full")
	})

	must(t, os.Remove(disk+"/filler"))
	a.awaitReady(t)
	if a.passes(t, "s", 9) != 3 {
		t.Fatal("the budget did not outlast the full disk")
	}
}

// NATS syncs before an event is answered, and Pebble does not. So a power cut leaves the log whole and the checkpoints older.
func TestUpOutlastsTheLossOfWhatWasNotSynced(t *testing.T) {
	t.Parallel()
	folder, listen := t.TempDir(), freeAddress()
	up := newProcess(t, "proviso", "up", "--listen", listen, "--data", folder+"/data", "--library", writeFile(t, folder+"/l.yaml", fiveMails)).start()
	a := api{url: "http://" + listen}
	a.awaitReady(t)
	a.passes(t, "s", 1)
	up.stop(syscall.SIGTERM)
	if ignored, err := os.ReadFile(folder + "/data/.gitignore"); string(ignored) != "*\n" {
		t.Error("git would take the data folder:", err)
	}
	must(t, os.CopyFS(folder+"/synced", os.DirFS(folder+"/data/supervisor")))

	up.start()
	a.awaitReady(t)
	a.passes(t, "s", 2)
	up.stop(syscall.SIGKILL)
	must(t, errors.Join(os.RemoveAll(folder+"/data/supervisor"), os.Rename(folder+"/synced", folder+"/data/supervisor")))

	up.start()
	a.awaitReady(t)
	if a.passes(t, "s", 9) != 2 {
		t.Fatal("the budget did not outlast the power cut")
	}
}
