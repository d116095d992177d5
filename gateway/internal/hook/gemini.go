package hook

import (
	"regexp"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/internal/meaning"
)

var gemini = &Host{
	Name: "gemini", SettingsFile: ".gemini/settings.json", Title: "Gemini CLI", projectVariable: "GEMINI_PROJECT_DIR",
	events: map[string]phase{
		"BeforeTool": beforeTool, "AfterTool": afterTool, "BeforeAgent": beforePrompt, "AfterAgent": beforeStop, "SessionEnd": atEnd,
	},
	read: readGemini, write: writeGemini,
	settings: func(h *Host, command commandLine, seconds int) object {
		return groupedSettings(h, command, seconds, func(handler object, _ bool) {
			handler["name"], handler["timeout"] = "proviso", handler["timeout"].(int)*1000
		})
	},
}

// geminiUnfinished finds what the shell tool writes, in place of an exit code, of a command that was killed or goes on.
var geminiUnfinished = regexp.MustCompile(`(?m)^(?:Signal: [^(]|Command (?:was (?:automatically )?cancelled|is running in background|moved to background))`)

func readGemini(s *Step) {
	// Gemini's own name for the tool, mcp_server_tool, does not say where the server's ends.
	if server := s.input.object("mcp_context"); server.text("server_name") != "" && server.text("tool_name") != "" {
		s.tool = "mcp__" + server.text("server_name") + "__" + server.text("tool_name")
	}

	switch response := s.input.object("tool_response"); {
	case s.phase == beforeStop:
		s.text = s.input.optional("prompt_response")
	case s.phase != afterTool:
	case response["error"] != nil:
		s.failure = gating.Text(response["llmContent"]) + "\n" + gating.Text(response["error"])
	default:
		s.result = response.captured("llmContent")
		if response == nil {
			s.result = s.input.captured("tool_response")
		}
		s.flag = meaning.Succeeded
		if s.tool == "run_shell_command" && (s.args["is_background"] == true || geminiUnfinished.MatchString(gating.Text(s.result))) {
			s.flag = meaning.Unsettled
		}
	}
}

func writeGemini(s *Step, v verdict) any {
	switch {
	case v.refusal == "":
		return remark(s, v.prompt, v.warning)
	case s.phase == beforePrompt:
		return output{Decision: "deny", Reason: v.promptReason()}
	}
	return output{Decision: "deny", Reason: v.reason()}
}
