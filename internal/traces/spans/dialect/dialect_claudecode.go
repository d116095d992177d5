package dialect

import (
	"cmp"
	"maps"
	"regexp"
	"strings"

	"github.com/proviso-agents/proviso/internal/traces/messages"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// claudeCode is the beta traces of Claude Code.
var claudeCode = Dialect{
	Name:          "claude-code",
	read:          readClaudeCode,
	inert:         func(s *span) bool { return s.Name() == "claude_code.hook" },
	marksFailures: true,
	ContentSetting: "set OTEL_LOG_TOOL_DETAILS=1 for commands and paths, OTEL_LOG_TOOL_CONTENT=1 for results and " +
		"OTEL_LOG_USER_PROMPTS=1 for prompts; other arguments and the model's text are never exported",
	SessionSetting: "leave OTEL_METRICS_INCLUDE_SESSION_ID on",
	callerSession:  claudeCodeCallerSession,
}

// claudeCodeCallerSession prefers session.id, since a sub-agent's gen_ai.conversation.id is its agent id.
func claudeCodeCallerSession(s *span, named string) string {
	if caller := s.text("session.id"); named == s.text("gen_ai.conversation.id") && namesSession(caller) {
		return caller
	}
	return named
}

// claudeCodeLimit is 60 KB, where a tool's output is cut.
const claudeCodeLimit = 60_000

func readClaudeCode(s *span, f *draft) bool {
	kind, found := strings.CutPrefix(s.Name(), "claude_code.")
	if !found {
		return false
	}
	f.Agent = s.text("agent_id")
	switch kind {
	case "interaction":
		f.Role = fact.Agent
		if s.has("user_prompt") {
			f.readPrompt([]message{newMessage("user", s.text("user_prompt"))})
		}
	case "llm_request":
		f.Role, f.Input.State = fact.Model, fact.Elsewhere
		// Anthropic's input count leaves out the cached tokens, which every other dialect includes.
		input := s.count("input_tokens") + s.count("cache_read_tokens") + s.count("cache_creation_tokens")
		f.setUsage(messages.Counts{Input: input, Output: s.count("output_tokens")}.Usage())
	case "tool":
		f.Role = fact.Tool
		f.Call = fact.Call{
			Tool:   s.text("tool_name", "gen_ai.tool.name"),
			ID:     s.text("tool_use_id", "gen_ai.tool.call.id"),
			Args:   claudeCodeArgs(s),
			Result: claudeCodeOutput(s),
		}
	case "tool_result":
		readClaudeCodeRecord(s, f)
	case "tool.execution":
		f.Role = fact.Phase
		if s.failed() || s.text("success") == "false" {
			f.Call.Error = cmp.Or(s.text("error"), s.failure(fact.Content{}))
		}
	case "tool.blocked_on_user":
		f.Role = fact.Phase
		if s.text("decision") == "reject" {
			f.NotRun = "permission was refused"
		}
	}
	return true
}

// claudeCodeArgs gives the few arguments that are exported, under the names that the tools use.
func claudeCodeArgs(s *span) fact.Content {
	args := map[string]any{}
	for attribute, name := range map[string]string{
		"full_command": "command", "file_path": "file_path", "subagent_type": "subagent_type", "skill_name": "skill",
	} {
		if text := s.text(attribute); text != "" {
			args[name] = text
		}
	}
	if len(args) == 0 {
		return s.content("gen_ai.tool.call.arguments")
	}
	return fact.Content{State: fact.Excerpt, Text: fact.ContentOf(args).Text}
}

// readClaudeCodeRecord reads the span that [FromLogs] makes of a log record.
func readClaudeCodeRecord(s *span, f *draft) {
	f.Role = fact.Tool
	f.Call = fact.Call{Tool: s.text("tool_name"), ID: s.text("tool_use_id"), Args: s.content("tool_input")}
	details := s.content("tool_parameters").Object()
	if server, tool := textField(details, "mcp_server_name"), textField(details, "mcp_tool_name"); tool != "" {
		f.Call.Tool = "mcp__" + server + "__" + tool
	}

	// Long values of tool_input are shortened, with a note of their length.
	args := f.Call.Args.Object()
	count := len(args)
	maps.DeleteFunc(args, func(_ string, value any) bool { return shortened.MatchString(fact.ContentOf(value).Text) })
	command := textField(details, "full_command")
	if args["command"] == nil && command != "" {
		known := map[string]any{"command": command}
		maps.Copy(known, args)
		f.Call.Args = fact.Content{State: fact.Excerpt, Text: fact.ContentOf(known).Text}
	} else if len(args) < count {
		f.Call.Args = fact.Content{State: fact.Excerpt, Text: fact.ContentOf(args).Text}
	}

	if s.text("decision_type", "decision") == "reject" {
		f.NotRun = "permission was refused"
	} else if s.text("success") == "false" {
		f.Call.Error = cmp.Or(s.text("error", "error_type"), fact.Unexplained)
	}
}

var shortened = regexp.MustCompile(`(?:…|\.\.\.)\s*\[(?:\d+ chars|truncated)`)

func claudeCodeOutput(s *span) fact.Content {
	keys := []string{"output", "content", "diff", "result"}
	output := s.eventContent("tool.output", keys...)
	if output.State != fact.Whole {
		return output
	}
	for _, key := range keys {
		if len(output.Text) >= claudeCodeLimit || s.eventContent("tool.output", key+"_truncated").Text == "true" {
			output.State = fact.Cut
		}
	}
	return output
}
