//go:build unix

// Package e2e tests the pipeline from outside: in one process, and as real
// processes on loopback. The programs are built once, and the test binary plays NATS.
package e2e

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/proviso-agents/proviso/internal/cli"
)

const programVariable = "E2E_PROGRAM"

func TestMain(m *testing.M) {
	if os.Getenv(programVariable) != "nats-server" {
		flag.Parse()
		if !testing.Verbose() {
			slog.SetDefault(slog.New(slog.DiscardHandler))
		}
		// The tests mostly wait, so more can run at once than there are cores.
		_ = flag.Set("test.parallel", "4")
		status := m.Run()
		removePrograms()
		os.Exit(status)
	}
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin) // It ends with the test, however that dies.
		os.Exit(3)
	}()
	runNATS()
}

func runNATS() {
	options, err := server.ConfigureOptions(flag.NewFlagSet("nats-server", flag.ExitOnError), os.Args[1:], nil, nil, nil)
	if err != nil {
		server.PrintAndDie(err.Error())
	}
	options.JetStreamMaxStore = 1 << 40 // The test writes little, and the disk may have little room.
	s, err := server.NewServer(options)
	if err != nil {
		server.PrintAndDie(err.Error())
	}
	s.ConfigureLogger()
	s.Start()
	s.WaitForShutdown()
}

type process struct {
	t         *testing.T
	program   string
	args, env []string
	log       string
	cmd       *exec.Cmd
	exited    chan struct{}
}

func newProcess(t *testing.T, program string, args ...string) *process {
	p := &process{t: t, program: program, args: args, log: filepath.Join(t.TempDir(), "log")}
	t.Cleanup(func() {
		p.stop(syscall.SIGKILL)
		output := p.output()
		if strings.Contains(output, "DATA RACE") || strings.Contains(output, "panic:") {
			t.Errorf("%s crashed or raced", program)
		}
		if t.Failed() {
			t.Logf("%s %q:\n%s", program, p.args, output[max(0, len(output)-6000):])
		}
	})
	return p
}

func (p *process) start() *process {
	p.t.Helper()
	log, err := os.OpenFile(p.log, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	must(p.t, err)
	defer func() { _ = log.Close() }()
	cmd, exited := exec.Command(programPath(p.t, p.program), p.args...), make(chan struct{})
	cmd.SysProcAttr = endsWithTheTest
	cmd.Env, cmd.Stdout, cmd.Stderr = append(append(os.Environ(), p.env...), programVariable+"="+p.program), log, log
	_, err = cmd.StdinPipe()
	must(p.t, err)
	must(p.t, cmd.Start())
	p.cmd, p.exited = cmd, exited
	go func() {
		_ = cmd.Wait()
		close(exited)
	}()
	return p
}

func (p *process) signal(signal syscall.Signal) { _ = p.cmd.Process.Signal(signal) }

// stop returns the exit status. Signal 0 only waits.
func (p *process) stop(signal syscall.Signal) int {
	if p.cmd == nil {
		return 0
	}
	p.signal(signal)
	select {
	case <-p.exited:
	case <-time.After(patience):
		p.signal(syscall.SIGQUIT)
		<-p.exited
		p.t.Errorf("%s did not stop", p.program)
	}
	return p.cmd.ProcessState.ExitCode()
}

func (p *process) output() string {
	text, _ := os.ReadFile(p.log)
	return string(text)
}

// proviso runs a command. Exit status 1 is [cli.ErrFinding].
func proviso(t *testing.T, args ...string) (string, error) {
	var complaint bytes.Buffer
	cmd := exec.CommandContext(t.Context(), programPath(t, "proviso"), args...)
	cmd.Stderr = &complaint
	out, err := cmd.Output()
	switch {
	case err == nil:
		return string(out), nil
	case cmd.ProcessState.ExitCode() == 1:
		return string(out), cli.ErrFinding
	}
	return string(out), fmt.Errorf("%w: %s", err, &complaint)
}

var portsGiven sync.Map

// freeAddress picks below the ephemeral range, so that nothing takes the port while its owner restarts.
func freeAddress() string {
	for {
		address := fmt.Sprintf("127.0.0.1:%d", 15000+rand.IntN(15000))
		if _, given := portsGiven.LoadOrStore(address, true); given {
			continue
		}
		if listener, err := net.Listen("tcp", address); err == nil && listener.Close() == nil {
			return address
		}
	}
}

const patience = 90 * time.Second

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func writeFile(t *testing.T, path, text string) string {
	t.Helper()
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// api is a server's HTTP API.
type api struct{ url, token string }

var httpClient = &http.Client{Timeout: 30 * time.Second, Transport: &http.Transport{MaxIdleConnsPerHost: 64}}

// do returns status 0 if there was no reply.
func (a api) do(method, path, body string) (int, string) {
	request, _ := http.NewRequest(method, a.url+path, strings.NewReader(body))
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Authorization", "Bearer "+a.token)
	response, err := httpClient.Do(request)
	if err != nil {
		return 0, err.Error()
	}
	defer func() { _ = response.Body.Close() }()
	reply, err := io.ReadAll(response.Body)
	if err != nil {
		return 0, err.Error()
	}
	return response.StatusCode, string(reply)
}

func (a api) awaitReady(t *testing.T) {
	t.Helper()
	eventually(t, a.url+" is ready", func() bool {
		status, _ := a.do("GET", "/readyz", "")
		return status == http.StatusOK
	})
}

// fetch repeats a request for as long as the server says to.
func fetch[T any](t *testing.T, a api, method, path, body string) (value T) {
	t.Helper()
	var status int
	var reply string
	eventually(t, path+" is answered", func() bool {
		status, reply = a.do(method, path, body)
		return status != http.StatusServiceUnavailable
	})
	if status != http.StatusOK {
		t.Fatalf("%s %s %.200s: %d %s", method, path, body, status, reply)
	}
	must(t, json.Unmarshal([]byte(reply), &value))
	return value
}
