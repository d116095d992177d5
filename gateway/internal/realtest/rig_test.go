package realtest

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/gateway/internal/modeltest"
	"github.com/proviso-agents/proviso/schemas"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// rig is a gate, a scripted model, and a scratch home and project for one program.
type rig struct {
	*testing.T
	proviso, gate string
	home, project string
	model         *modeltest.Model
	env           []string

	mu     sync.Mutex
	events []schemas.Event
}

func newRig(t *testing.T) *rig {
	if os.Getenv("PROVISO_REAL_PROGRAMS") == "" {
		t.Skip("run .ci/run gateways, which installs the programs")
	}
	r := &rig{T: t, proviso: os.Getenv("PROVISO_BIN"), home: t.TempDir(), project: t.TempDir(), model: modeltest.Start()}
	t.Cleanup(r.model.Close)

	// Whatever a program sends beyond loopback ends here.
	sink := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		t.Logf("kept from reaching %s", request.Host)
		w.WriteHeader(http.StatusForbidden)
	}))
	t.Cleanup(sink.Close)
	r.env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + r.home, "TMPDIR=" + r.home, "NO_PROXY=127.0.0.1", "no_proxy=127.0.0.1", "DO_NOT_TRACK=1", "NO_COLOR=1"}
	for _, name := range []string{"HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"} {
		r.env = append(r.env, name+"="+sink.URL)
	}

	gate := httputil.NewSingleHostReverseProxy(must(url.Parse(r.serve("up", "--library", "testdata/library.yaml", "--data", t.TempDir()))))
	relay := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		if ev := (schemas.Event{}); ev.UnmarshalJSON(body) == nil {
			t.Logf("event %.600s", body)
			r.mu.Lock()
			r.events = append(r.events, ev)
			r.mu.Unlock()
		}
		request.Body = io.NopCloser(bytes.NewReader(body))
		gate.ServeHTTP(w, request)
	}))
	t.Cleanup(relay.Close)
	r.gate = relay.URL
	return r
}

var listening = regexp.MustCompile(`http://127\.0\.0\.1:\d+(/mcp)?`)

// serve starts a command of proviso on a free port, and returns its URL.
func (r *rig) serve(command string, args ...string) string {
	process := exec.Command(r.proviso, append([]string{command, "--listen", "127.0.0.1:0"}, args...)...)
	output := must(process.StdoutPipe())
	process.Stderr = process.Stdout
	must(0, process.Start())
	r.Cleanup(func() {
		_ = process.Process.Signal(syscall.SIGTERM)
		_ = process.Wait()
	})

	lines := bufio.NewScanner(output)
	for lines.Scan() {
		if address := listening.FindString(lines.Text()); address != "" {
			go io.Copy(io.Discard, output) //nolint:errcheck // it ends with the process
			return address
		}
	}
	r.Fatalf("proviso %s did not start: %s", command, lines.Text())
	return ""
}

func (r *rig) proxy() string {
	return r.serve("proxy", "--server", r.gate, "--timeout", "1m", "--openai-upstream", r.model.URL+"/v1", "--anthropic-upstream", r.model.URL)
}

// run returns what a program prints.
func (r *rig) run(program string, args ...string) string {
	r.Helper()
	ctx, cancel := context.WithTimeout(r.Context(), 4*time.Minute)
	defer cancel()
	var failure strings.Builder
	process := exec.CommandContext(ctx, program, args...)
	process.Dir, process.Env, process.Stderr, process.WaitDelay = r.project, r.env, &failure, time.Second
	output, err := process.Output()
	if err != nil {
		r.Fatalf("%s: %v\n%s\n%.4000s", program, err, output, failure.String())
	}
	return string(output)
}

func (r *rig) write(path, text string) {
	must(0, os.MkdirAll(filepath.Dir(path), 0o700))
	must(0, os.WriteFile(path, []byte(text), 0o600))
}

func (r *rig) exists(name string) bool {
	_, err := os.Stat(filepath.Join(r.project, name))
	return err == nil
}

// count returns how many of the events at the gate pass the test.
func (r *rig) count(test func(schemas.Event) bool) (n int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, ev := range r.events {
		if test(ev) {
			n++
		}
	}
	return n
}

// modelRead checks that the model never read the secret, and that its last request has these texts.
func (r *rig) modelRead(texts ...string) {
	r.Helper()
	last := ""
	for _, request := range r.model.Requests() {
		last = request.Body
		if strings.Contains(last, "hunter2") {
			r.Errorf("the model read the secret: …%s", last[max(0, strings.Index(last, "hunter2")-400):][:407])
		}
	}
	for _, text := range texts {
		if !strings.Contains(last, text) {
			r.Errorf("the model never read %q", text)
		}
	}
}

func local(path string) string { return must(filepath.Abs(path)) }
