package schemas

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"
)

// Kind says what an event is.
type Kind string

// The kinds of event. The first four are positions of a session's trace.
const (
	Call    Kind = "call"
	Return  Kind = "return"
	Input   Kind = "input"
	Output  Kind = "output"
	Context Kind = "context"
	End     Kind = "end"
)

// Limits on an event. A longer name or a deeper value is a [FieldError].
const (
	// MaxNameBytes bounds session, id, agent, user, tool and call_id.
	MaxNameBytes = 1024
	// MaxNesting bounds the depth of args, result and set.
	MaxNesting = 128

	maxCount = 1 << 40
)

// UnknownTool stands for a tool whose name was not recorded. The gate refuses it,
// and in an observed trace it leaves unknown whatever could depend on the name.
const UnknownTool = "(unknown tool)"

// RelayedTool is the tool whose result stands for text that reaches the model in
// the user's place, and that the user did not write. As an input it would be trusted.
const RelayedTool = "relayed_text"

// Way is how an event came to Proviso. It is empty for an event that an agent's own code sent.
type Way string

// The ways in.
const (
	ByProxy Way = "proxy"
	ByMCP   Way = "mcp"
	ByHook  Way = "hook"
	BySpans Way = "spans"
)

// Unflagged marks a return for which nothing on the wire said whether the tool failed.
// The library's results decide, if it has any for the tool.
type Unflagged string

// The sorts of result without a flag. A JSON object or list that is neither is a success.
const (
	// UnflaggedPlain is plain text. It is of unknown outcome, but a success under a library of version 1.
	UnflaggedPlain Unflagged = "plain"
	// UnflaggedSuspect opens as an error does, or tells of a job that is still running. It is of unknown outcome.
	UnflaggedSuspect Unflagged = "suspect"
)

// Event is one thing that happened, or is about to, in a session.
//
// Args, Result and Set hold what encoding/json decodes: nil, bool, string,
// [json.Number], []any and map[string]any. Other Go values are read as they
// would be marshalled.
type Event struct {
	Session string `json:"session"`
	Kind    Kind   `json:"kind"`
	// ID is unique in its session. Sending it again is a retry.
	ID    string `json:"id,omitempty"`
	Agent string `json:"agent,omitempty"`
	// User is whom the session acts for. The first one given holds for the whole session.
	User string `json:"user,omitempty"`
	// Depth counts delegations: 0 for the outermost agent.
	Depth int `json:"depth,omitempty"`
	// Time is the clock of a recorded trace. The live gate keeps its own.
	Time time.Time `json:"time,omitzero"`
	// Way lets one call that comes by two ways count once, and says what the session's contracts cannot see.
	Way Way `json:"way,omitempty"`

	Tool   string `json:"tool,omitempty"`
	CallID string `json:"call_id,omitempty"`
	// Args is nil when a call's arguments were not captured, and empty when it has none.
	Args map[string]any `json:"args,omitzero"`
	// Result is nil when a return's result was not captured. A captured null is [Null].
	Result any `json:"result,omitzero"`
	// Error is set when the tool failed.
	Error string `json:"error,omitempty"`
	// Unflagged is set when the lack of an Error does not show that the tool succeeded.
	Unflagged Unflagged `json:"unflagged,omitempty"`

	Text string `json:"text,omitempty"`
	// Doubtful says that an input may not be the user's, but a result of [RelayedTool].
	Doubtful bool  `json:"doubtful,omitempty"`
	Tokens   int64 `json:"tokens,omitempty"`
	// TokensUnknown says that the output used at least Tokens, and perhaps more.
	TokensUnknown bool `json:"tokens_unknown,omitempty"`

	// Partial says that Args, Result or Text is incomplete: what is there is
	// true, and what is not there is unknown.
	Partial bool `json:"partial,omitempty"`

	// Set assigns context keys; a nil value removes one.
	Set    map[string]any `json:"set,omitempty"`
	Grant  []string       `json:"grant,omitempty"`
	Revoke []string       `json:"revoke,omitempty"`

	// TraceID and SpanID tie the event to OpenTelemetry, in hexadecimal.
	TraceID string `json:"trace_id,omitempty"`
	SpanID  string `json:"span_id,omitempty"`
}

// Null is the [Event.Result] of a tool that returned null.
type Null struct{}

// MarshalJSON writes null.
func (Null) MarshalJSON() ([]byte, error) { return []byte("null"), nil }

// MarshalJSON writes an empty Text out, since a missing one means "not captured".
func (e Event) MarshalJSON() ([]byte, error) {
	type fields Event
	if e.Text == "" && !e.Partial && (e.Kind == Input || e.Kind == Output) {
		return json.Marshal(struct {
			fields
			Text string `json:"text"`
		}{fields: fields(e)})
	}
	return json.Marshal(fields(e))
}

// FieldError reports a malformed event and the field at fault.
type FieldError struct {
	// Field is empty when the fault is in the event as a whole.
	Field   string
	Problem string
	// TooDeep says that the field is well formed, but nested beyond [MaxNesting].
	TooDeep bool
}

func (e *FieldError) Error() string {
	if e.Field == "" {
		return "event " + e.Problem
	}
	return fmt.Sprintf("field %.100q %s", e.Field, e.Problem)
}

// Validate returns a [*FieldError] if the event lacks a field that its kind
// needs, or has one that belongs to another kind.
func (e *Event) Validate() error {
	switch e.Kind {
	case Call, Return, Input, Output, Context, End:
	case "":
		return &FieldError{Field: "kind", Problem: "is required: one of call, return, input, output, context, end"}
	default:
		return &FieldError{Field: "kind", Problem: fmt.Sprintf("is %.40q, not one of call, return, input, output, context, end", e.Kind)}
	}
	noTool := e.Tool == "" || (e.Tool[0] < 'A' || e.Tool[0] > 'z') && strings.TrimSpace(e.Tool) == ""
	switch {
	case e.Session == "":
		return &FieldError{Field: "session", Problem: "is required"}
	case noTool && e.Kind == Call:
		return &FieldError{Field: "tool", Problem: "is required on a call"}
	case noTool && e.Kind == Return && e.CallID == "":
		return &FieldError{Field: "tool", Problem: "is required on a return that has no call_id"}
	case e.Depth < 0 || int64(e.Depth) > maxCount:
		return &FieldError{Field: "depth", Problem: "must be a whole number from 0 to 2^40"}
	case e.Tokens < 0 || e.Tokens > maxCount:
		return &FieldError{Field: "tokens", Problem: "must be a whole number from 0 to 2^40"}
	case e.Way != "" && e.Way != ByProxy && e.Way != ByMCP && e.Way != ByHook && e.Way != BySpans:
		return &FieldError{Field: "way", Problem: fmt.Sprintf("is %.40q, not one of proxy, mcp, hook, spans", e.Way)}
	case e.Unflagged != "" && e.Unflagged != UnflaggedPlain && e.Unflagged != UnflaggedSuspect:
		return &FieldError{Field: "unflagged", Problem: fmt.Sprintf("is %.40q, not plain or suspect", e.Unflagged)}
	}
	if name := e.overlongName(); name != "" {
		return &FieldError{Field: name, Problem: fmt.Sprintf("is longer than %d bytes", MaxNameBytes)}
	}
	if name := e.foreignField(); name != "" {
		return &FieldError{Field: name, Problem: fmt.Sprintf("does not belong on an event of kind %s", e.Kind)}
	}
	return nil
}

func (e *Event) overlongName() string {
	switch {
	case len(e.Session) > MaxNameBytes:
		return "session"
	case len(e.ID) > MaxNameBytes:
		return "id"
	case len(e.Agent) > MaxNameBytes:
		return "agent"
	case len(e.User) > MaxNameBytes:
		return "user"
	case len(e.Tool) > MaxNameBytes:
		return "tool"
	case len(e.CallID) > MaxNameBytes:
		return "call_id"
	case len(e.TraceID) > MaxNameBytes:
		return "trace_id"
	case len(e.SpanID) > MaxNameBytes:
		return "span_id"
	}
	return ""
}

func (e *Event) foreignField() string {
	aboutTool := e.Kind == Call || e.Kind == Return
	switch {
	case e.Tool != "" && !aboutTool:
		return "tool"
	case e.CallID != "" && !aboutTool:
		return "call_id"
	case e.Args != nil && e.Kind != Call:
		return "args"
	case e.Result != nil && e.Kind != Return:
		return "result"
	case e.Error != "" && e.Kind != Return:
		return "error"
	case e.Unflagged != "" && e.Kind != Return:
		return "unflagged"
	case e.Doubtful && e.Kind != Input:
		return "doubtful"
	case e.Text != "" && e.Kind != Input && e.Kind != Output:
		return "text"
	case e.Tokens != 0 && e.Kind != Output:
		return "tokens"
	case e.TokensUnknown && e.Kind != Output:
		return "tokens_unknown"
	case len(e.Set) > 0 && e.Kind != Context:
		return "set"
	case len(e.Grant) > 0 && e.Kind != Context:
		return "grant"
	case len(e.Revoke) > 0 && e.Kind != Context:
		return "revoke"
	}
	return ""
}
