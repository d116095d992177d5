package claudecode

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"
)

// Claude Code cuts output strings at 10,000 characters.
const maxReasonBytes = 9000

// Output is what a hook prints. The zero value is no objection: "allow" would
// skip the user's own permission prompt.
type Output struct {
	Decision      string    `json:"decision,omitempty"`
	Reason        string    `json:"reason,omitempty"`
	SystemMessage string    `json:"systemMessage,omitempty"`
	Specific      *specific `json:"hookSpecificOutput,omitempty"`
}

type specific struct {
	Event             string `json:"hookEventName"`
	Decision          string `json:"permissionDecision,omitempty"`
	Reason            string `json:"permissionDecisionReason,omitempty"`
	AdditionalContext string `json:"additionalContext,omitempty"`
	UpdatedToolOutput any    `json:"updatedToolOutput,omitempty"`
}

// Failure refuses the event because it could not be checked. A nil Input is taken for a tool call.
func (in Input) Failure(cause error) Output {
	reason := "Refused, because Proviso could not check it: " + cause.Error()
	if in.name() == stop && in["stop_hook_active"] == true {
		// The agent has been told once, and cannot mend the gate by carrying on.
		return Output{SystemMessage: "Proviso could not check what the agent still owes: " + cause.Error()}
	}
	return in.refusal(reason)
}

func (in Input) refusal(reason string) Output {
	if len(reason) > maxReasonBytes {
		reason = strings.ToValidUTF8(reason[:maxReasonBytes], "") + "…"
	}
	switch name := cmp.Or(in.name(), preToolUse); name {
	case preToolUse:
		return Output{Specific: &specific{Event: name, Decision: "deny", Reason: reason}}
	case postToolUse:
		// "block" alone would leave the result in front of the model.
		return Output{Decision: "block", Reason: reason, Specific: &specific{Event: name, UpdatedToolOutput: in.replacement(reason)}}
	case userPromptSubmit, stop:
		return Output{Decision: "block", Reason: reason}
	}
	return in.prompt(reason)
}

func (in Input) prompt(text string) Output {
	if name := in.name(); text != "" && (name == postToolUse || name == postToolUseFailure || name == userPromptSubmit) {
		return Output{Specific: &specific{Event: name, AdditionalContext: text}}
	}
	return Output{}
}

// replacement has the shape of the tool's response, since Claude Code ignores
// one of another shape and shows the original.
func (in Input) replacement(reason string) any {
	switch response := in["tool_response"].(type) {
	case map[string]any:
		if !strings.HasPrefix(in.text("tool_name"), "mcp__") {
			return blank("", response, reason)
		}
		return map[string]any{"content": textBlocks(reason)}
	case []any:
		return textBlocks(reason)
	}
	return reason
}

func textBlocks(text string) []any { return []any{map[string]any{"type": "text", "text": text}} }

// blank empties a value, and puts the reason where a tool keeps its main text.
func blank(key string, value any, reason string) any {
	switch value := value.(type) {
	case map[string]any:
		blanked := maps.Clone(value)
		for key, item := range value {
			blanked[key] = blank(key, item, reason)
		}
		return blanked
	case []any:
		return []any{}
	case json.Number:
		return 0
	case string:
		if slices.Contains([]string{"type", "mode", "status"}, key) && len(value) <= 24 {
			return value // these choose the shape
		}
		if slices.Contains([]string{"stdout", "content", "result", "output", "text"}, key) {
			return reason
		}
		return ""
	}
	return value
}
