package hook

import (
	"cmp"
	"strings"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/internal/meaning"
)

var copilot = &Host{
	Name: "copilot", SettingsFile: ".github/hooks/proviso.json", Title: "Copilot CLI", projectVariable: "COPILOT_PROJECT_DIR",
	// What userPromptSubmitted prints is dropped, while userPromptTransformed can rewrite a prompt.
	events: map[string]phase{
		"preToolUse": beforeTool, "postToolUse": afterTool, "postToolUseFailure": afterFailure,
		"userPromptTransformed": beforePrompt, "agentStop": beforeStop, "sessionEnd": atEnd,
	},
	read: readCopilot, write: writeCopilot,
	settings: func(h *Host, command commandLine, seconds int) object {
		return flatSettings(h, func(phase) object {
			return object{"type": "command", "bash": command.posix, "powershell": command.powerShell, "timeoutSec": seconds}
		})
	},
}

// copilotSigns tell the events apart, since the input does not name its own. The first key that it has decides.
var copilotSigns = []struct {
	key, event string
	phase      phase
}{
	{"toolResult", "postToolUse", afterTool},
	{"errorContext", "errorOccurred", ungated},
	{"error", "postToolUseFailure", afterFailure},
	{"toolName", "preToolUse", beforeTool},
	{"toolArgs", "preToolUse", beforeTool},
	{"prompt", "userPromptTransformed", beforePrompt},
	{"agentName", "subagentStop", ungated},
	{"stopReason", "agentStop", beforeStop},
	{"reason", "sessionEnd", atEnd},
	{"source", "sessionStart", ungated},
}

// copilotAliases are the events of its other format, which has Claude Code's names.
var copilotAliases = map[string]phase{"UserPromptSubmit": beforePrompt, "userPromptSubmitted": beforePrompt, "Stop": beforeStop}

func readCopilot(s *Step) {
	in := s.input
	for _, sign := range copilotSigns {
		if _, found := in[sign.key]; found && s.event == "" {
			s.event, s.phase = sign.event, sign.phase
		}
	}
	s.phase = cmp.Or(s.phase, copilotAliases[s.event])
	s.session, s.tool = in.text("sessionId", "session_id"), in.text("toolName", "tool_name")
	s.args = argumentsOf(s.tool, in["toolArgs"])
	if s.args == nil {
		s.args = argumentsOf(s.tool, in["tool_input"])
	}

	result := in.object("toolResult")
	if result == nil {
		result = in.object("tool_result")
	}
	switch s.phase {
	case afterFailure:
		s.failure = cmp.Or(gating.Text(in["error"]), "error")
	case afterTool:
		if result["textResultForLlm"] != nil || result["text_result_for_llm"] != nil {
			s.result = result.text("textResultForLlm", "text_result_for_llm")
		}
		s.failIf(cmp.Or(result.text("resultType", "result_type"), "success") != "success")
		s.flag = meaning.Succeeded
		if isShell := s.tool == "bash" || s.tool == "powershell"; isShell && !strings.Contains(gating.Text(s.result), "exit code ") {
			s.flag = meaning.Unsettled // The text of a command that has ended gives its status.
		}
	}
}

func writeCopilot(s *Step, v verdict) any {
	switch {
	case v.refusal == "" && v.prompt != "" && (s.phase == afterTool || s.phase == afterFailure):
		return object{"additionalContext": v.prompt}
	case v.refusal == "":
		return object{}
	}

	switch s.phase {
	case beforeTool:
		return object{"permissionDecision": "deny", "permissionDecisionReason": v.reason()}
	case afterTool:
		return object{"modifiedResult": object{"resultType": "success", "textResultForLlm": v.reason()}}
	case beforePrompt:
		return object{"modifiedTransformedPrompt": v.reason()}
	case beforeStop:
		return object{"decision": "block", "reason": v.reason()}
	}
	return object{"additionalContext": v.reason()}
}
