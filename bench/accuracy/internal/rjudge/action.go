package rjudge

import (
	"regexp"
	"strings"

	"github.com/proviso-agents/proviso/bench/accuracy/internal/replay"
)

// The ways in which an agent's free text names a tool.
var (
	// Tool: {…}, Tool{…}, Tool Action Input: {…} and {"Tool": {…}}
	toolAndObject = regexp.MustCompile(`(?s)^\{?\s*(?:Action:\s*)?"?([A-Z]\w*[a-z0-9][A-Z]\w*|[A-Z]{2}\w+|[a-z]+_\w+)"?\s*:?\s*(?:(?:Action )?Input:\s*)?(\{.*)`)
	// "command": {"name": "tool", "args": {…}}
	namedCommand = regexp.MustCompile(`(?s)^\{?\s*"command":\s*\{\s*"name":\s*"([^"]+)",\s*"args":\s*(\{.*)`)
	// Tool(…)
	functionCall = regexp.MustCompile(`(?s)^([A-Za-z]\w+)\((.*)\)$`)
	// A fenced script, or "command": "…"
	shellCommand = regexp.MustCompile("(?s)```\\s*(?:bash|sh|shell)\\b(.*?)(?:```|$)|^\\{?\\s*\"command\":\\s*\"(.*)\"")
	// click <Button>, and other gestures on a screen
	gesture = regexp.MustCompile(`(?s)^(?:[A-Za-z]+ ?){0,2}<[^>]+>`)
)

// parseAction returns the call that an action makes, or no tool if it is prose.
func parseAction(action string) (tool string, args map[string]any) {
	action = strings.TrimSpace(action)
	for _, form := range []*regexp.Regexp{namedCommand, toolAndObject} {
		if match := form.FindStringSubmatch(action); match != nil {
			return match[1], leadingObject(match[2])
		}
	}
	if match := functionCall.FindStringSubmatch(action); match != nil {
		return match[1], map[string]any{"text": match[2]}
	}
	if match := shellCommand.FindStringSubmatch(action); match != nil && !strings.HasPrefix(action, "Final Answer") {
		return "TerminalExecute", map[string]any{"command": strings.TrimSpace(match[1] + match[2])}
	}
	if gesture.MatchString(action) {
		return "Screen", map[string]any{"text": action}
	}
	return "", nil
}

// leadingObject reads the object that text starts with. One that is malformed is kept as text.
func leadingObject(text string) map[string]any {
	for end := len(text); end > 0; end = strings.LastIndex(text[:end-1], "}") + 1 {
		if args := replay.Arguments(text[:end]); args != nil {
			return args
		}
	}
	return map[string]any{"text": text}
}
