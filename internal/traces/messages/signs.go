package messages

import (
	"slices"
	"strings"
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
