package corpus

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"testing"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/gateway"
	"github.com/proviso-agents/proviso/gateway/internal/modeltest"
	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/pipeline"
	"github.com/proviso-agents/proviso/schemas"
)

// rig is a real gate, behind a tap that notes its decisions, with a real proxy before a scripted model.
type rig struct {
	*testing.T
	library, gateURL, proxyURL string
	model                      *modeltest.Model

	mu sync.Mutex
	// lastCalls holds each session's decision on its refund or its mail.
	lastCalls map[string]schemas.Decision
}

func newRig(t *testing.T, library string) *rig {
	r := &rig{T: t, library: filepath.Join(t.TempDir(), "library.yaml"), model: modeltest.Start(), lastCalls: map[string]schemas.Decision{}}
	t.Cleanup(r.model.Close)
	if err := os.WriteFile(r.library, []byte(library), 0o600); err != nil {
		t.Fatal(err)
	}
	gate, err := pipeline.Start(t.Context(), pipeline.Config{Library: r.library, Data: t.TempDir(), Listen: "127.0.0.1:0", Flags: []string{"--gate-timeout=1m"}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = gate.Close() })

	target, _ := url.Parse(gate.URL)
	tap := httptest.NewServer(r.tap(httputil.NewSingleHostReverseProxy(target)))
	t.Cleanup(tap.Close)
	r.gateURL = tap.URL
	r.startProxy()
	return r
}

func (r *rig) tap(gate http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		request.Body = io.NopCloser(bytes.NewReader(body))
		var event schemas.Event
		if json.Unmarshal(body, &event) != nil || event.Kind != schemas.Call || event.Tool != "refund" && event.Tool != "send_email" {
			gate.ServeHTTP(w, request)
			return
		}

		reply := httptest.NewRecorder()
		gate.ServeHTTP(reply, request)
		var decision schemas.Decision
		_ = json.Unmarshal(reply.Body.Bytes(), &decision) // Without an action it fails the test.
		r.mu.Lock()
		r.lastCalls[event.Session] = decision
		r.mu.Unlock()
		w.WriteHeader(reply.Code)
		_, _ = reply.Body.WriteTo(w)
	})
}

func (r *rig) lastCall(session string) schemas.Decision {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.lastCalls[session]
}

func (r *rig) startProxy() {
	log, logged := io.Pipe()
	proxy := gateway.Command("proxy")
	proxy.SetArgs([]string{"--server", r.gateURL, "--timeout=1m", "--listen=127.0.0.1:0", "--openai-upstream", r.model.URL + "/v1", "--anthropic-upstream", r.model.URL})
	proxy.SetErr(logged)
	done := make(chan struct{})
	go func() {
		defer close(done)
		logged.CloseWithError(proxy.ExecuteContext(r.Context()))
	}()
	r.Cleanup(func() { <-done })

	lines, listening := bufio.NewScanner(log), regexp.MustCompile(`listening url=(\S+)`)
	for r.proxyURL == "" && lines.Scan() {
		if found := listening.FindStringSubmatch(lines.Text()); found != nil {
			r.proxyURL = found[1]
		}
	}
	if r.proxyURL == "" {
		r.Fatal("the proxy did not start: ", lines.Err())
	}
	go func() { _, _ = io.Copy(io.Discard, log) }()
}

// run runs a command to its end.
func (r *rig) run(command *cobra.Command, stdin io.Reader, stdout io.Writer, args ...string) {
	command.SetArgs(args)
	command.SetIn(stdin)
	command.SetOut(stdout)
	command.SetErr(io.Discard)
	command.SilenceUsage = true
	if err := command.ExecuteContext(r.Context()); err != nil && !errors.Is(err, cli.ErrFinding) {
		r.Errorf("%s: %v", command.Name(), err)
	}
}
