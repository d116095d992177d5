package gating

import (
	"crypto/rand"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/plainjson"
	"github.com/proviso-agents/proviso/schemas"
)

// RelayedTool is the tool whose result stands for text that reaches the model
// in the user's place, and that the user did not write. As an input it would be trusted.
const RelayedTool = "relayed_text"

// RedactionOpening begins what a hook tells a model whose message was redacted. Some hosts bring that back as a prompt.
const RedactionOpening = "Proviso redacted your last message."

// relayedOpenings begin what coding agents put in a user's message: reminders, and summaries of a compacted history.
var relayedOpenings = []string{
	RedactionOpening,
	"<system-reminder>",
	"<subagent_notification>",
	"<environment_context>",
	"# AGENTS.md instructions",
	"This session is being continued from a previous conversation",
	"Another language model started to solve this problem",
}

// IsRelayed reports that a user's message holds a sub-agent's report, or other text of the agent's own making.
func IsRelayed(text string) bool {
	text = strings.TrimSpace(text)
	return strings.Contains(text, "<task-notification") ||
		slices.ContainsFunc(relayedOpenings, func(opening string) bool { return strings.HasPrefix(text, opening) })
}

// Relayed returns the event for such text.
func Relayed(text string) schemas.Event {
	return schemas.Event{Kind: schemas.Return, Tool: RelayedTool, CallID: rand.Text(), Result: text}
}

// patchHeader finds the lines that name a file in the patches of OpenAI's models. Their parsers trim each line.
var patchHeader = regexp.MustCompile(`(?m)^[\s\p{Z}\x{85}\v]*\*\*\* (?:(?:Add|Update|Delete) File|Move to):(.*)$`)

// WithPatchPaths returns the arguments of a patch tool with the files that the patch names under "paths".
// Whatever the model put there itself is replaced. Other tools' arguments come back as they are.
func WithPatchPaths(tool string, args map[string]any) map[string]any {
	if !strings.EqualFold(tool, "apply_patch") {
		return args
	}

	var paths []any
	if path, named := args["path"].(string); named {
		paths = append(paths, path)
	}
	for _, key := range slices.Sorted(maps.Keys(args)) {
		patch, _ := args[key].(string)
		for _, header := range patchHeader.FindAllStringSubmatch(patch, -1) {
			paths = append(paths, strings.TrimSpace(header[1]))
		}
	}

	// With no path at all, a rule about paths is unknown, and so refuses.
	args = maps.Clone(args)
	args["paths"] = paths
	if paths == nil {
		delete(args, "paths")
	}
	return args
}

// exitStatuses find, in what a coding agent's tool says of a command, the status with which it ended.
var exitStatuses = map[string]*regexp.Regexp{
	"exec_command": codexExit, "write_stdin": codexExit, "shell_command": codexExit, "apply_patch": codexExit,
	"bash": copilotExit, "powershell": copilotExit,
	"run_shell_command": regexp.MustCompile(`(?m)^Exit Code: (-?\d+)$`),
}

var (
	codexExit   = regexp.MustCompile(`\A(?:.*\n){0,3}?(?:Exit code:|Process exited with code) (-?\d+)\n`)
	copilotExit = regexp.MustCompile(`<[^<>\n]*exit code (-?\d+)>\s*\z`)
)

// CommandFailed reports that a tool's text tells of a command that failed, where its host calls that a success.
func CommandFailed(tool, text string) bool {
	status := exitStatuses[strings.ToLower(tool)]
	return status != nil && slices.ContainsFunc(status.FindAllStringSubmatch(text, -1), func(match []string) bool { return match[1] != "0" })
}

// ResultOf returns a tool's text as contracts read it: as its value if it is one JSON object or list.
func ResultOf(text string) any {
	if trimmed := strings.TrimSpace(text); strings.HasPrefix(trimmed, "{") || strings.HasPrefix(trimmed, "[") {
		if value, err := schemas.DecodeValue([]byte(trimmed)); err == nil {
			return value
		}
	}
	return text
}

// Redacted returns the content that a decision hands on in place of the event's own, if it has any.
func Redacted(decision schemas.Decision) (content any, found bool) {
	if decision.Action != schemas.Suppress || decision.Redacted == nil {
		return nil, false
	}
	content, err := schemas.DecodeValue(decision.Redacted)
	return content, err == nil && content != nil
}

// Encode writes decoded values as one line of JSON, with no more escapes than it needs.
func Encode(value any) []byte {
	line, _ := plainjson.Marshal(value) // Decoded values always encode.
	return line
}

// Text returns a string as it is, and any other value as JSON.
func Text(value any) string {
	if text, isText := value.(string); isText {
		return text
	}
	return string(Encode(value))
}
