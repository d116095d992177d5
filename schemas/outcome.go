package schemas

import "time"

// OutcomeType says what an [Outcome] reports. Skip one that you do not know.
type OutcomeType string

// The types of outcome.
const (
	// OutcomeDecision: the gate answered an event, with a pass or a refusal.
	OutcomeDecision OutcomeType = "decision"
	// OutcomeObserved: an event from spans was recorded, and broke no guarantee.
	OutcomeObserved OutcomeType = "observed"
	// OutcomeViolation: an event from spans was recorded, and broke a guarantee.
	OutcomeViolation OutcomeType = "violation"
	// OutcomeBypass: spans show that a gated session ran a call that was refused, or never asked.
	OutcomeBypass OutcomeType = "bypass"
	// OutcomeVerdict: the session closed, by an end event or by idleness.
	OutcomeVerdict OutcomeType = "verdict"
	// OutcomeApproval: an approval was requested or changed status.
	OutcomeApproval OutcomeType = "approval"
	// OutcomeHold: an operator stopped the calls of a session, a user, an agent, a tenant or the fleet.
	OutcomeHold OutcomeType = "hold"
	// OutcomeRelease: an operator lifted a hold.
	OutcomeRelease OutcomeType = "release"
	// OutcomeReset: an operator made a contract across sessions forget what had been spent.
	OutcomeReset OutcomeType = "reset"
	// OutcomeLibrary: a partition switched library, or could not. Every partition reports it.
	OutcomeLibrary OutcomeType = "library"
	// OutcomeSetAside: a record of the log could not be read, and was skipped.
	OutcomeSetAside OutcomeType = "set_aside"
)

// Outcome is one thing that a supervisor concluded from its log.
type Outcome struct {
	// ID is "<partition>-<log sequence>-<index>". It is the same whichever
	// supervisor reaches the outcome, and however often.
	ID   string      `json:"id"`
	Type OutcomeType `json:"type"`
	// Time is the log's.
	Time    time.Time `json:"time"`
	Tenant  string    `json:"tenant,omitempty"`
	Session string    `json:"session,omitempty"`
	Agent   string    `json:"agent,omitempty"`
	// User is the session's.
	User string `json:"user,omitempty"`
	// Actor and Role say whose request caused the outcome.
	Actor string `json:"actor,omitempty"`
	Role  string `json:"role,omitempty"`
	// Library is the digest of the library in force.
	Library string `json:"library,omitempty"`
	// Notice numbers, from 1, the outcomes that are announced to the session's agent.
	Notice uint64 `json:"notice,omitempty"`

	// Action is the gate's, on a decision. On a violation it is Block if the session is now held.
	Action Action `json:"action,omitempty"`
	// Contracts names those that refused the event, or that it broke.
	Contracts []string  `json:"contracts,omitempty"`
	Findings  []Finding `json:"findings,omitempty"`
	Message   string    `json:"message,omitempty"`
	Redirect  string    `json:"redirect,omitempty"`
	// Reason is "refused" or "unasked" on a bypass, "end" or "idle" on a verdict,
	// "held" or "redacted" on a decision, and "rejected" on a library that did not load. On a hold,
	// its release or a reset, it says what that covers: "session", "user", "agent", "tenant" or "fleet".
	Reason string `json:"reason,omitempty"`

	// Event is what was decided or observed. Content beyond 64 KiB, and all
	// content in what is announced to an agent, is left out and marked Partial.
	Event *Event `json:"event,omitempty"`
	// Unread is the [Unread] cause of an event that stands for something which was not understood.
	Unread string `json:"unread,omitempty"`
	// Late marks an event that came after the reorder window had closed on it.
	Late     bool      `json:"late,omitempty"`
	Verdict  *Verdict  `json:"verdict,omitempty"`
	Approval *Approval `json:"approval,omitempty"`
	// Revision counts the fleet's library changes, and Previous is the digest that was replaced.
	Revision uint64 `json:"revision,omitempty"`
	Previous string `json:"previous,omitempty"`
}
