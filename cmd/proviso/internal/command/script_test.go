package command

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/proviso-agents/proviso/internal/cli"
)

func TestMain(m *testing.M) {
	// The settings that a hook prints name this binary, and a test runs them.
	if len(os.Args) > 1 && os.Args[1] == "hook" {
		os.Exit(cli.Run(Root()))
	}
	testscript.Main(m, map[string]func(){"proviso": func() { os.Exit(cli.Run(Root())) }})
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:  "testdata/scripts",
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"status": status, "model": scriptedModel},
	})
}

// status N ARGS runs proviso and checks its exit status.
func status(ts *testscript.TestScript, _ bool, args []string) {
	if got := fmt.Sprint(ts.Exec("proviso", args[1:]...)); got != map[bool]string{true: "<nil>", false: "exit status " + args[0]}[args[0] == "0"] {
		ts.Fatalf("got %s, want status %s", got, args[0])
	}
}

// model REPLY… serves chat completions at $PROVISO_ENDPOINT. Each reply is a
// file or an HTTP status, and request N is saved as request-N.
func scriptedModel(ts *testscript.TestScript, _ bool, replies []string) {
	var served atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		n := int(served.Add(1))
		body, _ := io.ReadAll(r.Body)
		_ = os.WriteFile(ts.MkAbs(fmt.Sprint("request-", n)), fmt.Appendf(nil, "%s %s\n%s", r.URL.Path, r.Header.Get("Authorization"), body), 0o600)
		w.Header().Set("Content-Type", "application/json")
		reply := replies[min(n, len(replies))-1]
		if code, err := strconv.Atoi(reply); err == nil {
			w.Header().Set("Retry-After-Ms", "1")
			w.WriteHeader(code)
			_, _ = fmt.Fprintf(w, `{"error": {"message": %q}}`, strings.ToLower(http.StatusText(code)))
			return
		}
		content, _ := os.ReadFile(ts.MkAbs(reply))
		_ = json.NewEncoder(w).Encode(map[string]any{"choices": []any{map[string]any{"message": map[string]any{"role": "assistant", "content": string(content)}}}})
	}))
	ts.Defer(server.Close)
	ts.Setenv("PROVISO_ENDPOINT", server.URL+"/v1")
}
