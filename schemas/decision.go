package schemas

import "encoding/json"

// Action is what the gate says to do with an event. Treat one that you do not
// know as a refusal.
type Action string

// The actions. All but Pass are refusals: the event was not recorded, unless in
// the form that [Decision.Redacted] gives.
const (
	Pass     Action = "pass"
	Block    Action = "block"
	Redirect Action = "redirect"
	Escalate Action = "escalate"
	Suppress Action = "suppress"
)

// Decision is the gate's answer to one event.
type Decision struct {
	Session string `json:"session"`
	Event   string `json:"event"`
	Action  Action `json:"action"`
	// Contracts names every contract that refused the event. It is never nil.
	Contracts []string `json:"contracts"`
	// Message is for the model: why the event was refused and what to do, or
	// on a pass, a prompt for the next call.
	Message string `json:"message,omitempty"`
	// Redirect names the tool to call instead.
	Redirect string `json:"redirect,omitempty"`
	// Approval identifies the request that an escalated call waits on.
	Approval string `json:"approval,omitempty"`
	// Redacted, with Suppress, is the result or text with its secrets replaced, in its own JSON
	// shape. The event was recorded in that form, and Message holds the same as text.
	Redacted json.RawMessage `json:"redacted,omitempty"`
	// RetryAfter is the wait, in seconds, after which the same call would pass. It is 0 if waiting alone would not help.
	RetryAfter float64 `json:"retry_after,omitempty"`
	// Findings explains each contract involved, shadow contracts included.
	Findings []Finding `json:"findings,omitempty"`
	// Library is the digest of the library that decided.
	Library string `json:"library,omitempty"`
}

// Finding says what one event did, or would have done, to one contract.
type Finding struct {
	Contract string `json:"contract"`
	// Value is Fail for a broken guarantee, Idle for a broken assumption, and
	// Unknown when that depends on something missing.
	Value    Value  `json:"value"`
	Severity string `json:"severity"`
	// Shadow marks a contract that reports and never refuses.
	Shadow bool `json:"shadow,omitempty"`
	// Message is built from the library and its counts: it holds no argument, result or text.
	Message string `json:"message"`
	// Because lists the predicate values that decided it.
	Because []Fact `json:"because,omitempty"`
}

// Fact is the value of a predicate at an event.
type Fact struct {
	Predicate string `json:"predicate"`
	// Holds is "true", "false" or "unknown".
	Holds string `json:"holds"`
}

// Obligation is a guarantee that would fail if the session ended now.
type Obligation struct {
	Contract string `json:"contract"`
	// Prompt tells the model what is left to do.
	Prompt string `json:"prompt"`
	Shadow bool   `json:"shadow,omitempty"`
}
