package command_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/cmd/proviso/internal/command"
	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/pipeline"
)

const deny, noObjection = `"hookEventName":"PreToolUse","permissionDecision":"deny"`, `^{}\n$`

func proviso(input string, args ...string) (string, int) {
	var out strings.Builder
	root := command.Root()
	root.SetArgs(args)
	root.SetIn(strings.NewReader(input))
	root.SetOut(&out)
	root.SetErr(io.Discard)
	status := cli.Run(root)
	return out.String(), status
}

func hookInput(name, fields string) string {
	return fmt.Sprintf(`{"session_id":"s","cwd":"/project","hook_event_name":%q,%s}`, name, fields)
}

func tool(name, id, input string) string {
	return fmt.Sprintf(`"tool_name":%q,"tool_use_id":%q,"tool_input":{%s}`, name, id, input)
}

func expect(t *testing.T, input, want string, flags ...string) {
	t.Helper()
	got, status := proviso(input, append([]string{"hook", "claude-code", "--timeout", "30s"}, flags...)...)
	if status != 0 || !regexp.MustCompile(want).MatchString(got) || strings.Contains(got, "hunter2") {
		t.Errorf("%s\ngave %d %swant %s", input, status, got, want)
	}
}

func TestAClaudeCodeSession(t *testing.T) {
	tokens := filepath.Join(t.TempDir(), "tokens.json")
	operator, _ := proviso("", "token", "create", "ops", "--role", "operator", "--tokens", tokens)
	agent, _ := proviso("", "token", "create", "coder", "--role", "agent", "--tenant", "acme", "--tokens", tokens)
	server, err := pipeline.Start(t.Context(), pipeline.Config{
		Library: "testdata/hook/library.yaml", Data: t.TempDir(), Listen: "127.0.0.1:0", Flags: []string{"--tokens", tokens},
	})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	for _, step := range [][3]string{
		{"UserPromptSubmit", `"prompt":"fix it"`, noObjection},
		{"UserPromptSubmit", `"prompt":"PRIVATE KEY hunter2"`, `"decision":"block","reason":".*stay out`},
		{"PreToolUse", tool("Write", "1", `"file_path":"a.go"`), noObjection},
		{"PreToolUse", tool("Write", "1", `"file_path":"/a.go"`), deny + ".*inside the project"},
		{"PermissionDenied", tool("Write", "1", `"file_path":"a.go"`), noObjection},
		{"PreToolUse", tool("Write", "2", `"file_path":"../etc/passwd"`), deny + ".*inside the project"},
		{"PreToolUse", tool("mcp__git__push", "3", ""), noObjection},
		{"PreToolUse", tool("mcp__git__push", "3", ""), noObjection},
		{"PreToolUse", tool("mcp__git__push", "4", ""), deny + ".*One push"},
		{"PostToolUse", tool("mcp__git__push", "3", "") + `,"tool_response":[{"type":"text","text":"PRIVATE KEY hunter2"}]`,
			`"updatedToolOutput":\[{"text":".*stay out`},
		{"PreToolUse", tool("deploy", "5", ""), deny},
		{"PreToolUse", tool("Read", "6", ""), noObjection},
		{"PostToolUse", tool("Read", "6", "") + `,"tool_response":{"type":"text","file":{"content":"PRIVATE KEY hunter2","numLines":1}}`,
			`"decision":"block".*"updatedToolOutput":{"file":{"content":".*stay out.*","numLines":0},"type":"text"}`},
		{"PreToolUse", tool("Edit", "7", ""), noObjection},
		{"Stop", `"stop_hook_active":false,"last_assistant_message":"done"`, `"decision":"block","reason":".*Run the tests`},
		{"PreToolUse", tool("Bash", "8", `"command":"go test"`), noObjection},
		{"PostToolUseFailure", tool("Bash", "8", "") + `,"error":"Exit code 1"`, noObjection},
		{"Stop", `"last_assistant_message":"PRIVATE KEY hunter2"`, `"decision":"block","reason":".*stay out`},
		{"Stop", `"stop_hook_active":true,"last_assistant_message":"done"`, noObjection},
		{"Notification", `"message":"idle"`, noObjection},
		{"SessionEnd", `"reason":"other"`, noObjection},
		{"PreToolUse", tool("mcp__git__push", "9", ""), deny + ".*One push"},
		{"PreToolUse", tool("approve", "10", ""), `^{}\n$|additionalContext`},
		{"PostToolUse", tool("approve", "10", "") + `,"tool_response":null`, `"additionalContext":".*merge`},
	} {
		expect(t, hookInput(step[0], step[1]), step[2], "--server", server.URL, "--token", operator)
	}

	// This library does not let an agent's token set cwd.
	write := hookInput("PreToolUse", tool("Write", "1", `"file_path":"/project/a.go"`))
	expect(t, write, `^{"systemMessage":".*agent_context`, "--server", server.URL, "--token", agent)
	expect(t, write, deny+".*401", "--server", server.URL)
}

func TestEveryFailureRefuses(t *testing.T) {
	gone := httptest.NewServer(nil)
	gone.Close()
	broken := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		if strings.HasPrefix(r.URL.Path, "/hang") {
			<-r.Context().Done()
		}
		fmt.Fprint(w, "{}")
	}))
	defer broken.Close()
	call := hookInput("PreToolUse", tool("Bash", "1", ""))
	for _, server := range []string{gone.URL, broken.URL, broken.URL + "/hang", "no URL"} {
		flags := []string{"--server", server, "--timeout", "50ms"}
		expect(t, call, deny, flags...)
		expect(t, hookInput("PostToolUse", tool("Bash", "1", "")+`,"tool_response":{"stdout":"hunter2"}`), "updatedToolOutput", flags...)
		expect(t, hookInput("UserPromptSubmit", `"prompt":"p"`), `"decision":"block"`, flags...)
		expect(t, hookInput("Stop", `"stop_hook_active":false`), `"decision":"block"`, flags...)
		expect(t, hookInput("Stop", `"stop_hook_active":true`), `^{"systemMessage"`, flags...)
	}
	expect(t, call, deny, "--server", gone.URL, "--token-file", filepath.Join(t.TempDir(), "missing"))
	expect(t, `{"hook_event_name":"PreToolUse"}`, deny, "--server", gone.URL)
	expect(t, hookInput("PreToolUse", `"tool_name":"Bash","tool_input":"ls"`), deny, "--server", gone.URL)
	for _, input := range []string{"", "[]", call[:40]} {
		if got, status := proviso(input, "hook", "claude-code", "--server", gone.URL); status != 2 || !strings.Contains(got, deny) {
			t.Errorf("%q gave %d %s", input, status, got)
		}
	}
	if _, status := proviso(call, "hook", "claude-cod"); status != 2 {
		t.Errorf("a misspelt command gave %d", status)
	}
}

func TestThePrintedSettingsRun(t *testing.T) {
	gone := httptest.NewServer(nil)
	gone.Close()
	printed, _ := proviso("", "hook", "claude-code", "--print-settings", "--server", gone.URL, "--agent", "it's me", "--timeout", "50ms", "--token", "hunter2")
	var settings struct {
		Hooks map[string][]struct {
			Hooks []struct{ Command, OnFailure string }
		}
	}
	if err := json.Unmarshal([]byte(printed), &settings); err != nil || len(settings.Hooks) != 7 || strings.Contains(printed, "hunter2") {
		t.Fatalf("%v: %s", err, printed)
	}
	handler := settings.Hooks["PreToolUse"][0].Hooks[0]
	shell := exec.Command("sh", "-c", handler.Command)
	shell.Stdin = strings.NewReader(hookInput("PreToolUse", tool("Bash", "1", "")))
	if got, err := shell.Output(); err != nil || !strings.Contains(string(got), deny) || handler.OnFailure != "block" {
		t.Errorf("%+v gave %s, %v", handler, got, err)
	}
}
