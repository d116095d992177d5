package schemas

// Value is a contract's standing in a session, ordered Fail < Active < Idle.
type Value string

// The values.
const (
	// Fail: the assumption held and the guarantee did not.
	Fail Value = "fail"
	// Active: both hold, or still can.
	Active Value = "active"
	// Idle: the environment broke the assumption, so the agent owes nothing.
	Idle Value = "idle"
	// Unknown: the value depends on something that was not captured.
	Unknown Value = "unknown"
)

// Verdict is a session's standing against a whole library.
type Verdict struct {
	Session string `json:"session"`
	// User is the first that an event named.
	User string `json:"user,omitempty"`
	// Agent is the least of the contracts' values, and Environment the greatest.
	Agent       Value `json:"agent"`
	Environment Value `json:"environment"`
	// Calls counts recorded calls; refused ones are not recorded.
	Calls     int64             `json:"calls"`
	Tokens    int64             `json:"tokens"`
	Contracts []ContractVerdict `json:"contracts"`
	// Warnings says what the contracts could not see, such as events that named no agent.
	Warnings []string `json:"warnings,omitempty"`
	// Ended says that the session is closed and its pending guarantees are decided.
	Ended bool `json:"ended,omitempty"`
	// Late counts events that were applied after the reorder window had closed on them.
	Late int64 `json:"late,omitempty"`
	// Unread counts what a reader of traces did not understand, by cause.
	Unread []Unread `json:"unread,omitempty"`
	// Held says that gated calls are blocked until an operator releases the session.
	Held bool `json:"held,omitempty"`
	// Library is the digest of the library in force.
	Library string `json:"library,omitempty"`
}

// Unread counts the events of a session that stand for something which was not
// understood. The contracts that could depend on them are unknown.
type Unread struct {
	// Cause is span, message, tool_name, tool_span, tokens or speaker. Others may be added.
	Cause string `json:"cause"`
	Count int64  `json:"count"`
	// What describes the cause, and Fix says how to remove it.
	What string `json:"what"`
	Fix  string `json:"fix"`
}

// ContractVerdict is one contract's part of a [Verdict].
type ContractVerdict struct {
	ID    string `json:"id"`
	Value Value  `json:"value"`
	// Violations lists the events that broke the guarantee. It is never nil.
	Violations []Violation `json:"violations"`
	// Omitted counts violations past the most that a session keeps.
	Omitted int64 `json:"omitted,omitempty"`
	// Reason says what was missing for Unknown, and which event broke the assumption for Idle.
	Reason string `json:"reason,omitempty"`
	Shadow bool   `json:"shadow,omitempty"`
	// StartedAfter counts the events that the contract did not see, because it
	// was added or changed while the session ran.
	StartedAfter int64 `json:"started_after,omitempty"`
}

// Violation is an event that broke a guarantee.
type Violation struct {
	// Event is the event's id.
	Event string `json:"event"`
	// Kind is End for a guarantee still pending when the session closed.
	Kind    Kind   `json:"kind"`
	Tool    string `json:"tool,omitempty"`
	Message string `json:"message,omitempty"`
}
