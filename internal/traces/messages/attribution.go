package messages

import (
	"slices"
	"strings"
	"unicode"

	"github.com/proviso-agents/proviso/internal/text/lazy"
)

// Frameworks send text that is not the user's in the user's role, behind these openings, here in lower case.
var (
	resultOpenings = []string{
		"observation:", "<observation", "<tool_response", "<tool_result", "<tool_output", "<function_result", "[tool result", "[tool_result",
		"tool result", "tool output", "tool response", "function result", "call id:", "execution logs:", "execution result", "exitcode:",
	}
	relayedOpenings = []string{
		"<task-notification", "<teammate-message", "<subagent_notification", "<bash-stdout", "<bash-stderr", "<local-command-std",
		"<user_shell_command", "this session is being continued from a previous conversation",
	}
	injectedOpenings = []string{
		"<environment_context", "<user_instructions", "# agents.md instructions", "<turn_aborted", "<skill>", "<session_context",
		"<local-command-caveat", "base directory for this skill:", "[request interrupted by user", "stop hook feedback:",
	}

	reportWords = setOf("result results output outputs observation observations response returned said says stdout")

	reminder = lazy.Regexp(`(?s)<system-reminder>.*</system-reminder>`)
	// writtenCall is a call that a model writes as text, for its framework to parse.
	writtenCall = lazy.Regexp(`(?m)^Action Input:|^Calling tools:|<tool_call>|<function_calls>|<function=`)
)

// Attribution follows a conversation, to tell the user's words from whatever
// else is sent in the user's role. The zero value is ready.
type Attribution struct {
	// awaited counts the calls of the model's last turn that have no result.
	awaited int
	// wroteCall says that the model's last turn has a call as text.
	wroteCall bool
	last      Role
	replied   bool
	// user is the name on the user's first message, once heard is set.
	user   string
	heard  bool
	echoes Echoes
}

// Review takes the next message, and changes the kind of each text in it that is not plainly the user's.
func (a *Attribution) Review(m *Message) {
	if m.Role == Assistant && a.last != Assistant {
		a.awaited, a.wroteCall, a.replied = 0, false, true
	}
	if m.Role != System {
		a.last = m.Role
	}

	// Google's ADK opens a message with this when the rest is what other agents said and did.
	forContext := len(m.Parts) > 0 && strings.HasPrefix(m.Parts[0].Text, "For context:")
	for i := range m.Parts {
		switch part := &m.Parts[i]; {
		case part.Kind == Call:
			a.awaited++
		case part.Kind == Result:
			a.awaited, a.wroteCall = max(0, a.awaited-1), false
			if text, isText := part.Value.(string); isText {
				a.echoes.Add(text)
			}
		case part.Kind != Text:
		case m.Role == Assistant:
			a.wroteCall = a.wroteCall || hasWrittenCall(part.Text)
		case m.Role == User && forContext:
			part.Kind = Relayed
		case m.Role == User:
			a.attribute(part, m.Name)
		}
	}
}

func hasWrittenCall(text string) bool {
	return opensCall(text) || (strings.Contains(text, "Action Input:") || strings.Contains(text, "Calling tools:") || strings.Contains(text, "<")) &&
		writtenCall().MatchString(text)
}

// isLabelledResult reports an opening such as "[read_file for 'a.go'] result:".
func isLabelledResult(opening string) bool {
	return strings.HasPrefix(opening, "[") && (strings.Contains(opening, "] result") || strings.Contains(opening, " for '"))
}

// hasReportsLabel reports a short label such as "API output:" or "[researcher] said:". A person may write one too.
func hasReportsLabel(opening string) bool {
	const longest = 5
	end := strings.IndexAny(opening, ":>\n")
	words := strings.FieldsFunc(opening[:max(0, end)], func(r rune) bool { return !unicode.IsLetter(r) })
	return end > 0 && opening[end] != '\n' && len(words) <= longest && slices.ContainsFunc(words, func(word string) bool { return reportWords[word] })
}

func (a *Attribution) attribute(part *Part, speaker string) {
	if strings.Contains(part.Text, "<system-reminder>") {
		part.Text = strings.TrimSpace(reminder().ReplaceAllString(part.Text, ""))
		if part.Text == "" {
			part.Kind = Injected
			return
		}
	}

	opening := strings.TrimSpace(part.Text)
	opening = strings.ToLower(opening[:min(len(opening), 64)])
	switch {
	case hasPrefix(opening, injectedOpenings...):
		part.Kind = Injected
	case hasPrefix(opening, relayedOpenings...):
		part.Kind = Relayed
	case a.replied && (a.wroteCall || hasPrefix(opening, resultOpenings...) || isLabelledResult(opening)):
		*part = Part{Kind: Result, Value: part.Text, Text: part.Text}
		a.awaited, a.wroteCall = max(0, a.awaited-1), false
	case a.awaited > 0, a.echoes.In(part.Text), a.heard && speaker != a.user && speaker != "" && speaker != "user",
		hasPrefix(opening, resultOpenings...), a.replied && hasReportsLabel(opening):
		part.Kind = Doubtful
	case !a.heard:
		a.user, a.heard = speaker, true
	}
}

// Echoes holds how the latest results and replies begin, to find them again in the user's role.
type Echoes []string

const (
	// A user could well type a text shorter than minEcho too.
	minEcho, maxEcho = 20, 48
	maxEchoes        = 32
)

// Add remembers a text that is not the user's.
func (e *Echoes) Add(text string) {
	text = strings.TrimSpace(text)
	if len(text) >= minEcho {
		*e = append((*e)[max(0, len(*e)+1-maxEchoes):], strings.Clone(text[:min(len(text), maxEcho)]))
	}
}

// In reports whether text repeats a remembered result or reply.
func (e Echoes) In(text string) bool {
	return slices.ContainsFunc(e, func(echo string) bool { return strings.Contains(text, echo) })
}
