package claudecode

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"mvdan.cc/sh/v3/syntax"
)

// WriteSettings prints the part of Claude Code's settings.json that runs a
// command for every gated event. The command must answer within limit.
func WriteSettings(out io.Writer, command []string, limit time.Duration) error {
	words := make([]string, len(command))
	for i, word := range command {
		var err error
		if words[i], err = syntax.Quote(word, syntax.LangPOSIX); err != nil {
			return fmt.Errorf("%q: %w", word, err)
		}
	}
	hooks := map[string]any{}
	for _, name := range []string{preToolUse, postToolUse, postToolUseFailure, permissionDenied, userPromptSubmit, stop, sessionEnd} {
		handler := map[string]any{"type": "command", "command": strings.Join(words, " "), "timeout": math.Ceil(limit.Seconds()) + 5}
		group := map[string]any{"hooks": []any{handler}}
		switch name {
		case preToolUse, postToolUse, postToolUseFailure, permissionDenied:
			group["matcher"] = "*"
		case sessionEnd:
			handler["timeout"] = 5
		}
		if name == preToolUse || name == postToolUse || name == userPromptSubmit {
			// A missing program exits with 127, which lets the tool run. Status 2 blocks in every version.
			handler["command"], handler["onFailure"] = strings.Join(words, " ")+" || exit 2", "block"
		}
		hooks[name] = []any{group}
	}
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(map[string]any{"hooks": hooks})
}
