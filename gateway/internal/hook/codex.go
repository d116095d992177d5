package hook

var codex = &Host{
	Name: "codex", SettingsFile: ".codex/hooks.json", Title: "Codex",
	events: map[string]phase{
		"PreToolUse": beforeTool, "PostToolUse": afterTool, "UserPromptSubmit": beforePrompt, "Stop": beforeStop, "SessionEnd": atEnd,
	},
	read: readCodex, write: writeBlock,
	settings: func(h *Host, command string, seconds int) object {
		return groupedSettings(h, command, seconds, func(object, bool) {})
	},
}

func readCodex(s *Step) {
	readClaudeCode(s)
	s.args = argumentsOf(s.tool, s.input["tool_input"])
	s.failIf(s.input.object("tool_response")["isError"] == true)
}
