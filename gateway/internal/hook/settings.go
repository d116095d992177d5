package hook

import (
	"errors"
	"io"
	"math"
	"time"

	"github.com/proviso-agents/proviso/internal/text/plainjson"
)

// spareSeconds lets the hook's own refusal arrive before the host gives up on it, and runs the tool.
const spareSeconds = 5

// endSeconds is the most that every host grants a hook at the end of a session.
const endSeconds = 3

// WriteSettings prints the part of the host's settings that runs a command for
// every gated event. The command must answer within limit.
func (h *Host) WriteSettings(out io.Writer, shell Shell, command []string, limit time.Duration) error {
	if shell == PowerShell && h == codex {
		return errors.New("it is not known how Codex runs a hook on Windows, and a hook that fails there lets the tool run; use Codex in WSL, or behind proviso proxy")
	}
	line, err := newCommandLine(shell, command)
	if err != nil {
		return err
	}

	encoder := plainjson.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(h.settings(h, line, int(math.Ceil(limit.Seconds()))+spareSeconds))
}

// blocks reports that a hook that cannot run must stop what it stands before.
func blocks(at phase) bool { return at == beforeTool || at == afterTool || at == beforePrompt }

// groupedSettings is Claude Code's layout, which Codex and Gemini CLI share. adjust changes a handler for its host.
func groupedSettings(h *Host, command commandLine, seconds int, adjust func(handler object, blocks bool)) object {
	hooks := object{}
	for name, at := range h.events {
		handler := object{"type": "command", "command": command.plain(), "timeout": seconds}
		group := object{"hooks": []any{handler}}
		switch at {
		case beforeTool, afterTool, afterFailure:
			group["matcher"] = "*"
		case atEnd:
			handler["timeout"] = endSeconds
		}

		if blocks(at) {
			handler["command"] = command.failingClosed()
		}
		adjust(handler, blocks(at))
		hooks[name] = []any{group}
	}
	return object{"hooks": hooks}
}

// flatSettings is the layout of Copilot CLI and Cursor.
func flatSettings(h *Host, handler func(at phase) object) object {
	hooks := object{}
	for name, at := range h.events {
		hooks[name] = []any{handler(at)}
	}
	return object{"version": 1, "hooks": hooks}
}
