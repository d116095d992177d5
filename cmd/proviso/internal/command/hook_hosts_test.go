package command_test

import (
	"encoding/json"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/pipeline"
)

// hostStep is a hook's input, less its host's common fields, and a pattern for what is printed.
type hostStep struct {
	Input json.RawMessage
	Want  string
	// Down is the pattern while the gate cannot be reached.
	Down string
}

func TestEachHost(t *testing.T) {
	var hosts map[string]struct {
		Common   json.RawMessage
		Env      map[string]string
		Settings string
		Steps    []hostStep
	}
	data, err := os.ReadFile("testdata/hook/hosts.json")
	if err == nil {
		err = json.Unmarshal(data, &hosts)
	}
	if err != nil {
		t.Fatal(err)
	}
	server, err := pipeline.Start(t.Context(), pipeline.Config{Library: "testdata/hook/hosts.yaml", Data: t.TempDir(), Listen: "127.0.0.1:0"})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	gone := httptest.NewServer(nil)
	gone.Close()

	for name, host := range hosts {
		t.Run(name, func(t *testing.T) {
			for _, variable := range []string{"CLAUDE_PROJECT_DIR", "GEMINI_PROJECT_DIR", "COPILOT_PROJECT_DIR", "CURSOR_PROJECT_DIR"} {
				t.Setenv(variable, host.Env[variable])
			}
			check := func(input, want string, wantStatus int, flags ...string) {
				got, status := proviso(input, append([]string{"hook", name}, flags...)...)
				if status != wantStatus || !regexp.MustCompile("(?s)"+want).MatchString(got) || strings.Contains(got, "hunter2") {
					t.Errorf("%s\ngave %d %swant %s", input, status, got, want)
				}
			}

			for _, step := range host.Steps {
				input := strings.TrimSuffix(string(host.Common), "}") + "," + string(step.Input[1:])
				check(input, step.Want, 0, "--server", server.URL, "--timeout", "30s")
				if step.Down != "" {
					check(input, step.Down, 0, "--server", gone.URL, "--timeout", "20ms")
				}
			}
			check("{", `"deny"`, 2, "--server", gone.URL)
			check(`{"hook_event_name":"beforeEverything","tool_name":"Bash"}`, `"deny"`, 2, "--server", gone.URL)
			check("", host.Settings, 0, "--print-settings", "--user", "ann")
		})
	}
}
