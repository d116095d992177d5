package command_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/pipeline"
)

const readingLibrary = `version: 1
include: [proviso:coding]
contracts:
  - {id: checked, template: only_after, with: {tool: refund, after: verify, result: {eligible: true}}}
  - {id: tested, template: only_after, with: {tool: ship, after: [Bash, run_shell_command]}}
`

func TestHooksReadWhatHappened(t *testing.T) {
	library := filepath.Join(t.TempDir(), "library.yaml")
	if err := os.WriteFile(library, []byte(readingLibrary), 0o600); err != nil {
		t.Fatal(err)
	}
	server, err := pipeline.Start(t.Context(), pipeline.Config{Library: library, Data: t.TempDir(), Listen: "127.0.0.1:0"})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()

	const denied, eligible = `"deny"`, `{\"eligible\":true}`
	for i, c := range []struct{ host, tool, response, next, want string }{
		{"claude-code", "mcp__s__verify", `[{"type":"text","text":"` + eligible + `"}]`, "refund", noObjection},
		{"codex", "mcp__s__verify", `{"content":[{"type":"text","text":"` + eligible + `"}],"structuredContent":{"result":{"eligible":true}}}`, "refund", noObjection},
		{"gemini", "mcp__s__verify", `{"llmContent":[{"text":"<untrusted_context>\n` + eligible + `\n</untrusted_context>"}]}`, "refund", noObjection},
		{"claude-code", "Bash", `{"stdout":"ok"}`, "ship", noObjection},
		{"claude-code", "Bash", `{"stdout":"","backgroundTaskId":"b1"}`, "ship", denied},
		{"codex", "Bash", `"FAIL"`, "ship", denied},
		{"codex", "Bash", `"FAIL"`, "Bash", noObjection},
		{"gemini", "run_shell_command", `{"llmContent":"Output: ok"}`, "ship", noObjection},
		{"gemini", "run_shell_command", `{"llmContent":"Output: ok\nSignal: 9"}`, "ship", denied},
	} {
		before, after := "PreToolUse", "PostToolUse"
		if c.host == "gemini" {
			before, after = "BeforeTool", "AfterTool"
		}
		run := func(event, fields string) string {
			input := fmt.Sprintf("\ufeff"+`{"session_id":"s%d","cwd":"/project","hook_event_name":%q,%s}`, i, event, fields)
			got, _ := proviso(input, "hook", c.host, "--server", server.URL, "--timeout", "30s")
			return got
		}
		run(before, tool(c.tool, "1", `"command":"make"`))
		run(after, tool(c.tool, "1", `"command":"make"`)+`,"tool_response":`+c.response)
		if got := run(before, tool(c.next, "2", `"command":"ls"`)); !regexp.MustCompile(c.want).MatchString(got) {
			t.Errorf("%+v gave %s", c, got)
		}
	}

	for _, step := range [][4]string{
		{"/home/ann/app", "UserPromptSubmit", `"prompt":"go on"`, noObjection},
		{"/home/ann", "PreToolUse", tool("Bash", "1", `"command":"ls"`), noObjection},
		{"/home/ann", "PreToolUse", tool("Bash", "2", `"command":"touch other/a"`), denied},
		{"/home/ann/app", "PreToolUse", tool("exec", "3", `"input":"await tools.exec_command({cmd: 'git push --force'})"`), denied},
		{"/home/ann/app", "PreToolUse", tool("exec", "4", `"input":"text(await tools.exec_command({cmd: 'touch a'}))"`), noObjection},
	} {
		input := fmt.Sprintf(`{"session_id":"codex","cwd":%q,"hook_event_name":%q,%s}`, step[0], step[1], step[2])
		if got, _ := proviso(input, "hook", "codex", "--server", server.URL, "--timeout", "30s"); !regexp.MustCompile(step[3]).MatchString(got) {
			t.Errorf("%s gave %s", input, got)
		}
	}
}

func TestPowerShellSettingsFailClosed(t *testing.T) {
	pwsh, err := exec.LookPath("pwsh")
	if err != nil {
		t.Skip("PowerShell is not installed")
	}
	t.Setenv("POWERSHELL_TELEMETRY_OPTOUT", "1")
	t.Setenv("POWERSHELL_UPDATECHECK", "Off")
	printed, _ := proviso("", "hook", "gemini", "--print-settings", "--shell", "powershell", "--server", "http://127.0.0.1:1", "--agent", "it's me", "--timeout", "50ms")
	var settings struct {
		Hooks map[string][]struct{ Hooks []struct{ Command string } }
	}
	if err := json.Unmarshal([]byte(printed), &settings); err != nil {
		t.Fatal(err)
	}
	line := settings.Hooks["BeforeTool"][0].Hooks[0].Command

	shell := exec.Command(pwsh, "-NoProfile", "-Command", line)
	shell.Stdin = strings.NewReader(hookInput("BeforeTool", tool("run_shell_command", "1", "")))
	if got, err := shell.Output(); err != nil || !strings.Contains(string(got), `"deny"`) {
		t.Errorf("%s gave %s, %v", line, got, err)
	}
	_, err = exec.Command(pwsh, "-NoProfile", "-Command", strings.Replace(line, "& '", "& '/missing", 1)).Output()
	if exit, exited := errors.AsType[*exec.ExitError](err); !exited || exit.ExitCode() != 2 {
		t.Errorf("a missing program gave %v", err)
	}
}
