package meaning

import (
	"slices"
	"strings"
	"unicode"

	"github.com/proviso-agents/proviso/schemas"
)

// Turn is a text that reached the model as if from the user, with what a way in knows of its place.
type Turn struct {
	Text string
	// OtherRole says that its role is not literally the user's.
	OtherRole bool
	// InBranch says that it came, in another conversation, while one of the session's calls was open.
	InBranch bool
	// AfterWrittenCall says that the model's last turn wrote a call as text, and no result has answered that.
	AfterWrittenCall bool
	// MayBeResult says that a call awaits its result, or that the model's last turn held text which the agent may have run.
	MayBeResult bool
	// AfterReply says that the model has spoken in this conversation.
	AfterReply bool
	// Echoes, if set, holds the session's arguments, results and replies.
	Echoes *Echoes
}

// Reading divides a turn's text by who wrote it. Any of its parts may be empty.
type Reading struct {
	// User is shown to be the user's, and Doubtful may or may not be.
	User, Doubtful string
	// Relayed is surely not the user's, and so is a result.
	Relayed string
	// AnswersCall says that Relayed is the result of a call, and not the host's own text.
	AnswersCall bool
}

// Frameworks send text that is not the user's in the user's role, behind these openings, here in lower case.
var (
	resultOpenings = []string{
		"observation:", "[tool result", "[tool_result", "tool result", "tool output", "tool response", "function result",
		"call id:", "execution logs:", "execution result", "exitcode:",
	}
	relayedOpenings = []string{
		strings.ToLower(RedactionOpening),
		"this session is being continued from a previous conversation", "another language model started to solve this problem",
		"# agents.md instructions", "base directory for this skill:", "[request interrupted by user", "stop hook feedback:",
		"web page content:", "for context:\n",
	}

	reportWords = setOf("result results output outputs observation observations response returned said says stdout stderr")
)

// RedactionOpening begins what a hook tells a model whose message was redacted. Some hosts bring that back as a prompt.
const RedactionOpening = "Proviso redacted your last message."

// Read says who wrote what in a turn.
func (t Turn) Read() Reading {
	opening := strings.ToLower(head(strings.TrimSpace(t.Text), 96))
	isResult := hasPrefix(opening, resultOpenings...) || isLabelledResult(opening)
	switch {
	case t.AfterWrittenCall, t.AfterReply && isResult:
		return Reading{Relayed: t.Text, AnswersCall: true}
	case t.OtherRole, t.InBranch, hasPrefix(opening, relayedOpenings...):
		return Reading{Relayed: t.Text}
	}

	own, appended := cutAppendedError(t.Text)
	reading := splitAtTags(own)
	reading.Relayed = joined(reading.Relayed, appended)
	reading.AnswersCall = reading.AnswersCall && t.AfterReply
	if reading.User == "" {
		return reading
	}
	opening = strings.ToLower(head(strings.TrimSpace(reading.User), 96))
	if t.MayBeResult || hasPrefix(opening, resultOpenings...) || hasPrefix(opening, relayedOpenings...) ||
		t.AfterReply && hasReportsLabel(opening) || t.Echoes.In(reading.User) {
		reading.Doubtful, reading.User = joined(reading.Doubtful, reading.User), ""
	}
	return reading
}

// Events gives a reading's parts. The user's words come last, since they are the latest input.
// A relayed part has no call id. A turn without any text is an empty input.
func (r Reading) Events() (events []schemas.Event) {
	if r.Relayed != "" {
		events = append(events, schemas.Event{Kind: schemas.Return, Tool: schemas.RelayedTool, Result: r.Relayed})
	}
	if r.Doubtful != "" {
		events = append(events, schemas.Event{Kind: schemas.Input, Text: r.Doubtful, Doubtful: true})
	}
	if r.User != "" || events == nil {
		events = append(events, schemas.Event{Kind: schemas.Input, Text: r.User})
	}
	return events
}

// cutAppendedError takes off the error that smolagents joins to the turn before it, when a step fails with no reply.
func cutAppendedError(text string) (own, appended string) {
	if !strings.HasSuffix(strings.TrimSpace(text), retryAdvice) {
		return text, ""
	}
	at := strings.Index(text, "Error:\n")
	if at < 0 {
		return text, ""
	}
	return strings.TrimSpace(text[:at]), text[at:]
}

func joined(before, after string) string {
	if before == "" || after == "" {
		return before + after
	}
	return before + "\n" + after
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
