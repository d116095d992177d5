// Package unread names what a reader of traces can fail to understand, and how
// a user mends each. A reader never drops such a thing: it gives an event with
// unknown parts, and the event's cause is counted in the session's verdict.
package unread

import "github.com/proviso-agents/proviso/schemas"

// Cause says why an event stands for something that was not read. The numbers are stored.
type Cause uint8

// The causes.
const (
	None Cause = iota
	// Span looks like a call or a model's turn, and no dialect knows it.
	Span
	// Message is a message, or a part of one, of an unknown type.
	Message
	// ToolName is a call whose tool is not named.
	ToolName
	// ToolSpan is a call that is known only from a model's messages.
	ToolSpan
	// Tokens is a model's turn without a full count.
	Tokens
	// Speaker is a turn in the user's role that may not be the user's.
	Speaker

	causes
)

var descriptions = [causes]struct{ name, what, fix string }{
	Span: {
		"span", "a span looks like a call or a model's turn, and no dialect knows it",
		"find it with proviso inspect; then name its attributes with --span-config, or list its name under not_calls",
	},
	Message: {
		"message", "a message or a block is of an unknown type, and may be a call",
		"find it with proviso inspect; then remove it, or write it as an event",
	},
	ToolName: {"tool_name", "a call does not name its tool", "record the tool's name; on a span, as gen_ai.tool.name"},
	ToolSpan: {
		"tool_span", "a model asked for a tool that has no span, so the call is taken from the model's messages",
		"instrument the tool; if it is none, as in structured output, list its name under not_calls in --span-config",
	},
	Tokens: {
		"tokens", "a model's turn has no full token count, so the session's count is a lower bound",
		"record the provider's usage; a streamed OpenAI reply needs stream_options.include_usage",
	},
	Speaker: {
		"speaker", "a turn in the user's role may hold a tool's or another agent's words, so its text is unknown",
		"give results to the model in the tool role, and start a new run for each message of the user",
	},
}

// String is the cause's name in verdicts and metrics, and empty for None.
func (c Cause) String() string { return descriptions[c].name }

// What describes the cause.
func (c Cause) What() string { return descriptions[c].what }

// Fix tells a user how to remove the cause.
func (c Cause) Fix() string { return descriptions[c].fix }

// Names lists every cause's name.
func Names() (names []string) {
	for cause := None + 1; cause < causes; cause++ {
		names = append(names, cause.String())
	}
	return names
}

// Counts holds a number for each cause.
type Counts [causes]int64

// Add counts a cause, unless it is None.
func (c *Counts) Add(cause Cause) {
	if cause != None {
		c[cause]++
	}
}

// List gives the counts as a verdict has them.
func (c *Counts) List() (list []schemas.Unread) {
	for i, count := range c {
		if cause := Cause(i); count > 0 {
			list = append(list, schemas.Unread{Cause: cause.String(), Count: count, What: cause.What(), Fix: cause.Fix()})
		}
	}
	return list
}
