package hook

import (
	"cmp"
	"encoding/json"
	"strings"

	"github.com/proviso-agents/proviso/internal/meaning"
)

var cursor = &Host{
	Name: "cursor", SettingsFile: ".cursor/hooks.json", Title: "Cursor", projectVariable: "CURSOR_PROJECT_DIR",
	events: map[string]phase{
		"preToolUse": beforeTool, "postToolUse": afterTool, "postToolUseFailure": afterFailure,
		"beforeSubmitPrompt": beforePrompt, "stop": beforeStop, "sessionEnd": atEnd,
	},
	read: readCursor, write: writeCursor,
	settings: func(h *Host, command commandLine, seconds int) object {
		return flatSettings(h, func(at phase) object {
			return object{"command": command.plain(), "timeout": seconds, "failClosed": blocks(at)}
		})
	},
}

func readCursor(s *Step) {
	in := s.input
	s.session, s.user = in.text("conversation_id", "session_id"), in.text("user_email")
	if roots, _ := in["workspace_roots"].([]any); len(roots) > 0 && s.project == "" {
		s.project, _ = roots[0].(string)
	}
	s.cwd = cmp.Or(s.cwd, s.project)
	s.args = argumentsOf(s.tool, in["tool_input"])
	if tool, isMCP := strings.CutPrefix(s.tool, "MCP:"); isMCP {
		s.tool, s.viaMCP = tool, true
	}
	s.stoppedBefore = in["loop_count"] != nil && in["loop_count"] != json.Number("0")

	switch s.phase {
	case afterFailure:
		s.failure = cmp.Or(in.text("error_message", "error"), "error")
	case afterTool:
		s.result, s.flag = in.captured("tool_output"), meaning.Succeeded
		if in.optional("tool_output") != nil {
			s.result = meaning.ValueOf(in.text("tool_output"))
		}
		result, _ := s.result.(object)
		s.failIf(result["isError"] == true || s.tool == "Shell" && result["exitCode"] != nil && result["exitCode"] != json.Number("0"))
	}
}

// writeCursor never prints nothing, which blocks under failClosed.
func writeCursor(s *Step, v verdict) any {
	switch refused := v.refusal != ""; {
	case s.phase == beforeTool && refused:
		return object{"permission": "deny", "agent_message": v.reason(), "user_message": v.reason()}
	case s.phase == beforePrompt && refused:
		return object{"continue": false, "user_message": v.promptReason()}
	case s.phase == beforePrompt:
		return object{"continue": true}
	case s.phase == beforeStop && refused:
		return object{"followup_message": v.reason()}
	case s.phase == afterTool && v.redacted != nil && s.failure == "":
		return object{"updated_mcp_tool_output": s.inHostsShape(v.redacted)}
	case s.phase == afterTool && refused:
		return object{"updated_mcp_tool_output": object{"content": textBlocks(v.reason())}, "additional_context": v.reason()}
	case s.phase == afterTool && v.prompt != "":
		return object{"additional_context": v.prompt}
	}
	return object{}
}
