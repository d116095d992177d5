package messages

import (
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/content"
)

// knownCallFields are read elsewhere, or hold no call that ran.
var knownCallFields = setOf("toolcalls toolinvocations functioncall invalidtoolcalls toolcallchunks tools toolchoice tooluseresult")

// appendUnreadCallField adds an unread part for a field of a message that seems to hold calls under some other name.
func appendUnreadCallField(parts []Part, message map[string]any, role Role) []Part {
	// A call that was read may well be repeated, in the provider's own form.
	unexplained := role == Assistant && !slices.ContainsFunc(parts, Part.mayBeCall)
	var stray string
	for key, value := range message {
		name, items := normalizedName(key), listOf(value)
		namesCalls := hasPrefix(name, "tool", "function", "action", "invo") || hasSuffix(name, "call", "calls", "tools")
		if !knownCallFields[name] && (namesCalls && len(items) > 0 && len(mapOf(items[0])) > 0 || unexplained && showsCall(name, value)) {
			stray = max(stray, key)
		}
	}
	if stray == "" {
		return parts
	}
	return append(parts, Part{Kind: Unread, Text: stray})
}

func (p Part) mayBeCall() bool { return p.Kind == Call || p.Kind == Unread }

// showsCall judges a field of the model's message by what it holds.
func showsCall(name string, value any) bool {
	text, _ := value.(string)
	switch name {
	case "content", "parts", "blocks":
		return false
	case "action", "tool", "toolname":
		return text != ""
	case "recipient": // OpenAI's Harmony format addresses a call to its tool.
		return strings.Contains(text, ".") || text == "python"
	}
	const levels = 3
	return holdsCall(value, levels)
}

func holdsCall(value any, levels int) bool {
	return levels > 0 && slices.ContainsFunc(listOf(value), func(item any) bool {
		object := mapOf(item)
		if name, _ := First(object, nameKeys...).(string); name != "" && First(object, "arguments", "args", "input", "tool_input") != nil {
			return true
		}
		for key, member := range object {
			if !knownCallFields[normalizedName(key)] && holdsCall(member, levels-1) {
				return true
			}
		}
		return false
	})
}

// StrayCalls returns the field in which a whole log lists calls beside its messages, or "".
func StrayCalls(log map[string]any) string {
	for _, key := range []string{"intermediate_steps", "intermediateSteps", "tool_calls", "toolCalls", "function_calls", "actions", "trajectory"} {
		if items, _ := log[key].([]any); len(items) > 0 {
			return key
		}
	}
	return ""
}

// WrittenCall is the Text of an unread part that stands for a call in the model's text.
const WrittenCall = "a call written as text"

// callOpenings begin a line with a call that a model writes as text, for its framework to parse.
var callOpenings = []string{
	"Action Input:", "<tool_call>", "<function_calls>", "<function=", "<invoke name=", "<use_mcp_tool>",
	"[TOOL_CALLS]", "<|python_tag|>", "<｜tool▁call", "```tool_code",
}

// appendWrittenCalls adds the calls in the text of a model's message that has no others.
func appendWrittenCalls(parts []Part) []Part {
	if slices.ContainsFunc(parts, Part.mayBeCall) {
		return parts
	}
	for _, part := range parts {
		if part.Kind == Text && opensCall(part.Text) {
			parts = append(parts, writtenCalls(part.Text)...)
		}
	}
	return parts
}

func opensCall(text string) bool {
	if strings.HasPrefix(text, "{") && (strings.Contains(text, `"tool`) || strings.Contains(text, `"arguments"`)) {
		if whole, _ := content.Literal(text); holdsCall(whole, 1) {
			return true
		}
	}
	for line := range strings.Lines(text) {
		if hasPrefix(strings.TrimSpace(line), callOpenings...) {
			return true
		}
	}
	return false
}

// writtenCalls reads the one form that is JSON in a tag. Any other is unread.
func writtenCalls(text string) (calls []Part) {
	unread := Part{Kind: Unread, Text: WrittenCall}
	for _, rest := range strings.Split(text, "<tool_call>")[1:] {
		written, _, _ := strings.Cut(rest, "</tool_call>")
		if call, _ := content.Literal(strings.TrimSpace(written)); Scalar(mapOf(call), "name") != "" {
			calls = appendCall(calls, mapOf(call), "")
		} else {
			calls = append(calls, unread)
		}
	}
	if calls == nil {
		return []Part{unread}
	}
	return calls
}
