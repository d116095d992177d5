package hook

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/schemas"
)

// Hosts cut a hook's strings, Claude Code at 10,000 characters.
const maxReasonBytes = 9000

type object = map[string]any

// Host is a coding agent that runs hooks.
type Host struct {
	// Name is that of the subcommand, and Title the product's.
	Name, Title string
	// SettingsFile holds its hooks for one project.
	SettingsFile string

	// events are those that the settings install, by the host's names.
	events map[string]phase
	// projectVariable holds the folder that the host was started in.
	projectVariable string
	// read fills in a step from its input, beyond what the hosts have in common.
	read  func(s *Step)
	write func(s *Step, v verdict) any
	// settings returns the host's configuration that runs a shell command for each event, with this many seconds.
	settings func(h *Host, command commandLine, seconds int) object
}

// Hosts lists every host.
var Hosts = []*Host{claudeCode, codex, gemini, copilot, cursor}

// aboutToolsOnly are the events that name a tool and need no decision.
var aboutToolsOnly = []string{"permissionrequest", "posttoolbatch", "notification"}

// input is what a host gives a hook.
type input object

// text returns the first of the keys that holds a string.
func (in input) text(keys ...string) string {
	for _, key := range keys {
		if text, _ := in[key].(string); text != "" {
			return text
		}
	}
	return ""
}

func (in input) optional(key string) *string {
	if text, given := in[key].(string); given {
		return &text
	}
	return nil
}

func (in input) object(key string) input {
	fields, _ := in[key].(object)
	return fields
}

// captured returns a value as the result of an event, where a null differs from none.
func (in input) captured(key string) any {
	value, given := in[key]
	if given && value == nil {
		return schemas.Null{}
	}
	return value
}

// Read makes a step of a hook's input. With an error, the step stands for a tool call, so that its Failure is a denial.
func (h *Host) Read(data []byte, getenv func(string) string) (*Step, error) {
	unread := &Step{host: h, phase: beforeTool, event: h.eventOf(beforeTool)}
	value, err := schemas.DecodeValue(bytes.TrimPrefix(data, []byte("\ufeff")))
	if err != nil {
		return unread, fmt.Errorf("the hook's input %w", err)
	}
	fields, _ := value.(object)
	in := input(fields)
	// Cursor also runs the hooks in Claude Code's settings.
	if h == claudeCode && in["cursor_version"] != nil {
		h = cursor
	}

	s := &Step{
		host: h, input: in, event: in.text("hook_event_name"), session: in.text("session_id"), cwd: in.text("cwd"),
		tool: in.text("tool_name"), callID: in.text("tool_use_id"), args: in.object("tool_input"), text: in.optional("prompt"),
		stoppedBefore: in["stop_hook_active"] == true,
	}
	if h.projectVariable != "" {
		s.project = getenv(h.projectVariable)
	}
	for name, phase := range h.events {
		if strings.EqualFold(name, s.event) {
			s.phase = phase
		}
	}
	h.read(s)

	switch {
	case s.event == "":
		return unread, errors.New("the hook's input does not say which event it is for")
	case s.phase == ungated && s.tool != "" && !slices.Contains(aboutToolsOnly, strings.ToLower(s.event)):
		return unread, fmt.Errorf("%s has no hook %.60q; name the right agent after \"proviso hook\"", h.Title, s.event)
	}
	return s, nil
}

func (h *Host) eventOf(wanted phase) string {
	for name, phase := range h.events {
		if phase == wanted {
			return name
		}
	}
	return ""
}

// argumentsOf reads arguments that may come as an object, as its JSON text, or as the bare text of a patch.
func argumentsOf(tool string, value any) object {
	text, isText := value.(string)
	if isText {
		value, _ = schemas.DecodeValue([]byte(text))
	}
	args, _ := value.(object)
	if args == nil && isText && strings.EqualFold(tool, "apply_patch") {
		return object{"input": text}
	}
	return args
}

// failIf takes a result for a failure, with all its text.
func (s *Step) failIf(failed bool) {
	if failed {
		s.failure = cmp.Or(gating.Text(s.result), "error")
	}
}

// reason is the refusal as a host's message. Redacted content is in it only as text, and may be long.
func (v verdict) reason() string {
	if len(v.refusal) <= maxReasonBytes || v.redacted != nil {
		return v.refusal
	}
	return strings.ToValidUTF8(v.refusal[:maxReasonBytes], "") + "…"
}

// promptReason tells the user of a host that cannot rewrite a prompt how to go on.
func (v verdict) promptReason() string {
	if v.redacted != nil {
		return "Part of this prompt must not reach the model. Send this in its place:\n" + v.refusal
	}
	return v.reason()
}
