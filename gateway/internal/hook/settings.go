package hook

import (
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"mvdan.cc/sh/v3/syntax"

	"github.com/proviso-agents/proviso/internal/text/plainjson"
)

// spareSeconds lets the hook's own refusal arrive before the host gives up on it, and runs the tool.
const spareSeconds = 5

// endSeconds is the most that every host grants a hook at the end of a session.
const endSeconds = 3

// WriteSettings prints the part of the host's settings that runs a command for
// every gated event. The command must answer within limit.
func (h *Host) WriteSettings(out io.Writer, command []string, limit time.Duration) error {
	words := make([]string, len(command))
	for i, word := range command {
		var err error
		words[i], err = syntax.Quote(word, syntax.LangPOSIX)
		if err != nil {
			return fmt.Errorf("%q: %w", word, err)
		}
	}

	encoder := plainjson.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(h.settings(h, strings.Join(words, " "), int(math.Ceil(limit.Seconds()))+spareSeconds))
}

// blocks reports that a hook that cannot run must stop what it stands before.
func blocks(at phase) bool { return at == beforeTool || at == afterTool || at == beforePrompt }

// groupedSettings is Claude Code's layout, which Codex and Gemini CLI share. adjust changes a handler for its host.
func groupedSettings(h *Host, command string, seconds int, adjust func(handler object, blocks bool)) object {
	hooks := object{}
	for name, at := range h.events {
		handler := object{"type": "command", "command": command, "timeout": seconds}
		group := object{"hooks": []any{handler}}
		switch at {
		case beforeTool, afterTool, afterFailure:
			group["matcher"] = "*"
		case atEnd:
			handler["timeout"] = endSeconds
		}

		if blocks(at) {
			// A missing program exits with 127, which lets the tool run. Status 2 blocks, on some hosts only with a reason.
			handler["command"] = command + " || { echo 'Refused, because the Proviso hook failed.' >&2; exit 2; }"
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
