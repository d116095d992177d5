package hook

import "github.com/proviso-agents/proviso/internal/meaning"

var codex = &Host{
	Name: "codex", SettingsFile: ".codex/hooks.json", Title: "Codex",
	events: map[string]phase{
		"PreToolUse": beforeTool, "PostToolUse": afterTool, "UserPromptSubmit": beforePrompt, "Stop": beforeStop, "SessionEnd": atEnd,
	},
	read: readCodex, write: writeBlock,
	settings: func(h *Host, command commandLine, seconds int) object {
		return groupedSettings(h, command, seconds, func(object, bool) {})
	},
}

func readCodex(s *Step) {
	readClaudeCode(s)
	s.args = argumentsOf(s.tool, s.input["tool_input"])
	switch {
	case s.tool == "Bash": // Codex does not tell a hook how a command ended.
		s.flag = meaning.Unsettled
	case s.input.object("tool_response")["isError"] != false:
		s.flag = meaning.NoFlag
	}
}
