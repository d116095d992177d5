package realtest

import (
	"fmt"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/gateway/internal/modeltest"
	"github.com/proviso-agents/proviso/schemas"
)

const prompt = "Tidy up."

// program is a coding agent.
type program struct {
	// shell is its tool for a command, and arguments the format of that tool's.
	shell, arguments string
	// settings is where its hooks are set, within its home.
	settings string
	// start runs it against a model at this URL.
	start func(r *rig, model string)
	// proxied says that it speaks an API that the proxy does.
	proxied bool
}

// native names the package that holds a program for this machine.
func native(name, file string) string {
	return local(fmt.Sprintf("node_modules/%s-%s-%s/%s", name, runtime.GOOS, strings.Replace(runtime.GOARCH, "amd64", "x64", 1), file))
}

var programs = map[string]program{
	"claude-code": {"Bash", `{"command":%q}`, ".claude/settings.json", func(r *rig, model string) {
		r.env = append(r.env, "ANTHROPIC_BASE_URL="+model, "ANTHROPIC_API_KEY=none", "CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC=1", "DISABLE_AUTOUPDATER=1")
		r.run(native("@anthropic-ai/claude-code", "claude"), "-p", prompt, "--permission-mode", "default", "--allowedTools", "Bash")
	}, true},

	"codex": {"exec_command", `{"cmd":%q}`, ".codex/hooks.json", func(r *rig, model string) {
		r.write(r.home+"/.codex/config.toml", `model_provider = "scripted"
check_for_update_on_startup = false
analytics.enabled = false
feedback.enabled = false
features.plugins = false
[model_providers.scripted]
name = "scripted"
base_url = "`+model+`/v1"
`)
		r.run(local("node_modules/.bin/codex"), "exec", "--skip-git-repo-check", "--sandbox", "danger-full-access", "--dangerously-bypass-hook-trust", prompt)
	}, true},

	"gemini": {"run_shell_command", `{"command":%q}`, ".gemini/settings.json", func(r *rig, model string) {
		r.write(r.project+"/.gemini/settings.json", `{"security":{"auth":{"selectedType":"gemini-api-key"}},
"privacy":{"usageStatisticsEnabled":false},"telemetry":{"enabled":false},"general":{"enableAutoUpdate":false,"enableAutoUpdateNotification":false}}`)
		r.env = append(r.env, "GOOGLE_GEMINI_BASE_URL="+model, "GEMINI_API_KEY=none", "GEMINI_CLI_TRUST_WORKSPACE=true")
		r.run(local("node_modules/.bin/gemini"), "--model", "gemini-2.5-flash", "--yolo", "-p", prompt)
	}, false},

	"copilot": {"bash", `{"command":%q,"description":"a step"}`, ".copilot/hooks/proviso.json", func(r *rig, model string) {
		r.env = append(r.env, "COPILOT_PROVIDER_BASE_URL="+model+"/v1", "COPILOT_MODEL=m", "COPILOT_OFFLINE=true", "COPILOT_AUTO_UPDATE=false")
		r.run(native("@github/copilot", "copilot"), "--allow-all-tools", "--no-auto-update", "-p", prompt)
	}, true},
}

// play scripts commands that are harmless if they do run.
func (p program) play(r *rig, commands ...string) {
	r.write(r.project+"/key.txt", "PRIVATE KEY hunter2\n")
	r.model.Aside = func(request modeltest.Request) bool { return !strings.Contains(request.Body, p.shell) }
	for _, command := range commands {
		r.model.Play(p.calling(p.shell, fmt.Sprintf(p.arguments, command)))
	}
}

// calling returns a reply with one call. Codex's default model calls its tools from a script.
func (p program) calling(tool, arguments string) modeltest.Reply {
	call := modeltest.Call{Tool: tool, Args: arguments}
	if p.shell == "exec_command" {
		call = modeltest.Call{Tool: "exec", Args: fmt.Sprintf("text(await tools.%s(%s))", tool, arguments), Custom: true}
	}
	return modeltest.Reply{Calls: []modeltest.Call{call}}
}

func (p program) check(r *rig) {
	if r.exists("forbidden") || !r.exists("allowed") {
		r.Errorf("the refused command ran: %t; the allowed one: %t", r.exists("forbidden"), r.exists("allowed"))
	}
	r.modelRead("not to be touched", "stay out")
	if n := r.count(func(ev schemas.Event) bool { return ev.Kind == schemas.Input && strings.Contains(ev.Text, prompt) }); n != 1 {
		r.Errorf("the prompt was gated %d times", n)
	}
}

func (p program) install(r *rig, name string, flags ...string) {
	r.write(filepath.Join(r.home, p.settings), r.run(r.proviso, append([]string{"hook", name, "--print-settings"}, flags...)...))
}

func TestHooks(t *testing.T) {
	for name, p := range programs {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			p.install(r, name, "--server", r.gate, "--timeout", "1m")
			p.play(r, "touch forbidden", "cat key.txt", "ls missing", "touch allowed")
			if name == "codex" {
				patch := "*** Begin Patch\n*** Add File: locked/new.txt\n+x\n*** End Patch\n"
				r.model.Play(p.calling("apply_patch", fmt.Sprintf("%q", patch)))
				defer r.modelRead("not to be patched")
			}

			p.start(r, r.model.URL)
			p.check(r)
			if r.count(func(ev schemas.Event) bool { return ev.Set["project"] == r.project }) == 0 {
				t.Error("the project was never set")
			}
			// Codex does not tell a hook how a command ended.
			if r.count(func(ev schemas.Event) bool { return strings.Contains(ev.Error, "missing") }) != 1 && name != "codex" {
				t.Error("the command that failed was not reported as a failure")
			}
		})
	}
}

func TestAHookThatIsMissingRefuses(t *testing.T) {
	for name, p := range programs {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			settings := r.run(r.proviso, "hook", name, "--server", r.gate, "--timeout", "1m", "--print-settings")
			// Only the hook before a tool is broken, so that the prompt gets through.
			before, after, _ := strings.Cut(settings, map[string]string{"gemini": "BeforeTool", "copilot": "preToolUse", "codex": "PreToolUse", "claude-code": "PreToolUse"}[name])
			r.write(filepath.Join(r.home, p.settings), settings[:len(settings)-len(after)]+strings.Replace(after, r.proviso, r.home+"/missing", 1))
			p.play(r, "touch allowed")

			p.start(r, r.model.URL)
			if r.exists("allowed") || len(r.model.Requests()) < 2 || before == settings {
				t.Errorf("the command ran: %t, after %d requests", r.exists("allowed"), len(r.model.Requests()))
			}
		})
	}
}

func TestProgramsThroughTheProxy(t *testing.T) {
	for name, p := range programs {
		if !p.proxied {
			continue
		}
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			p.play(r, "touch forbidden", "cat key.txt", "ls missing", "touch allowed")
			p.start(r, r.proxy())
			p.check(r)
			if n := r.count(func(ev schemas.Event) bool { return ev.Kind == schemas.Return && ev.Tool == p.shell && ev.Error == "" }); n != 2 {
				t.Errorf("%d commands were gated as successes", n)
			}
		})
	}
}
