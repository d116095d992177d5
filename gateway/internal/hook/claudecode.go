package hook

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/meaning"
)

const permissionDenied = "PermissionDenied"

var claudeCode = &Host{
	Name: "claude-code", SettingsFile: ".claude/settings.local.json", Title: "Claude Code", projectVariable: "CLAUDE_PROJECT_DIR",
	events: map[string]phase{
		"PreToolUse": beforeTool, "PostToolUse": afterTool, "PostToolUseFailure": afterFailure, permissionDenied: afterFailure,
		"UserPromptSubmit": beforePrompt, "Stop": beforeStop, "SessionEnd": atEnd,
	},
	read: readClaudeCode, write: writeClaudeCode,
	settings: func(h *Host, command commandLine, seconds int) object {
		return groupedSettings(h, command, seconds, func(handler object, blocks bool) {
			if command.shell == PowerShell {
				handler["shell"] = "powershell"
			}
			if blocks {
				handler["onFailure"] = "block"
			}
		})
	},
}

func readClaudeCode(s *Step) {
	if s.input.text("agent_id") != "" {
		s.depth = 1
	}
	switch {
	case s.event == permissionDenied:
		s.failure = "the call was not run: permission was denied"
	case s.phase == afterFailure:
		s.failure = cmp.Or(s.input.text("error"), "error")
	case s.phase == afterTool:
		// A failure has a hook of its own. A command that goes on in the background has not ended.
		s.result, s.flag = s.input.captured("tool_response"), meaning.Succeeded
		if response := s.input.object("tool_response"); response["backgroundTaskId"] != nil || response["isAsync"] == true || s.args["run_in_background"] == true {
			s.flag = meaning.Unsettled
		}
	case s.phase == beforeStop:
		s.text = s.input.optional("last_assistant_message")
	}
}

// output is what Claude Code, Codex and Gemini CLI read. The zero value is no
// objection: "allow" would skip the user's own permission prompt.
type output struct {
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

func writeClaudeCode(s *Step, v verdict) any {
	switch {
	case s.phase == afterTool && v.redacted != nil && (s.returnEvent().Error == "" || s.isMCP()):
		return output{Specific: &specific{Event: s.event, UpdatedToolOutput: s.inHostsShape(v.redacted)}}
	case s.phase == afterTool && v.refusal != "":
		// "block" alone would leave the result in front of the model.
		return output{Decision: "block", Reason: v.reason(), Specific: &specific{Event: s.event, UpdatedToolOutput: s.replacement(v.reason())}}
	}
	return writeBlock(s, v)
}

// writeBlock answers a host on which "block" drops a prompt, replaces a result and prolongs a turn.
func writeBlock(s *Step, v verdict) any {
	switch {
	case v.refusal == "":
		return remark(s, v.prompt, v.warning)
	case s.phase == beforeTool:
		return output{Specific: &specific{Event: s.event, Decision: "deny", Reason: v.reason()}}
	case s.phase == beforePrompt:
		return output{Decision: "block", Reason: v.promptReason()}
	case s.phase == afterTool || s.phase == beforeStop:
		return output{Decision: "block", Reason: v.reason()}
	}
	return remark(s, v.reason(), "")
}

// remark makes no objection, and adds a text for the model where the event has room for one.
func remark(s *Step, text, warning string) output {
	if text == "" || s.event == permissionDenied || s.phase != afterTool && s.phase != afterFailure && s.phase != beforePrompt {
		return output{SystemMessage: warning}
	}
	return output{Specific: &specific{Event: s.event, AdditionalContext: text}}
}

// replacement has the shape of the tool's response, since Claude Code ignores
// one of another shape and shows the original.
func (s *Step) replacement(reason string) any {
	switch response := s.result.(type) {
	case object:
		if !strings.HasPrefix(s.tool, "mcp__") {
			return blank("", response, reason)
		}
		return object{"content": textBlocks(reason)}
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
