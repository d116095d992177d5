package schemas

import (
	"encoding/json"
	"time"
)

// ApprovalStatus is where an [Approval] stands.
type ApprovalStatus string

// The statuses. Only an approved call may be sent again; expiry is a denial.
const (
	ApprovalPending  ApprovalStatus = "pending"
	ApprovalApproved ApprovalStatus = "approved"
	ApprovalDenied   ApprovalStatus = "denied"
	ApprovalExpired  ApprovalStatus = "expired"
	ApprovalUsed     ApprovalStatus = "used"
)

// Approval is a request that a person waive some contracts for one call.
type Approval struct {
	ID      string         `json:"id"`
	Status  ApprovalStatus `json:"status"`
	Tenant  string         `json:"tenant,omitempty"`
	Session string         `json:"session"`
	Agent   string         `json:"agent,omitempty"`
	User    string         `json:"user,omitempty"`
	// Event is the id of the call that was escalated.
	Event string `json:"event"`
	Tool  string `json:"tool"`
	// Args is the JSON text of the exact arguments; it is absent if the call had none captured.
	Args json.RawMessage `json:"args,omitempty"`
	// Contracts are those that approval waives, and Message says why they objected.
	Contracts []string  `json:"contracts"`
	Message   string    `json:"message,omitempty"`
	Requested time.Time `json:"requested"`
	// Expires is when a pending request, or an approval not yet used, lapses.
	Expires   time.Time `json:"expires"`
	Decided   time.Time `json:"decided,omitzero"`
	DecidedBy string    `json:"decided_by,omitempty"`
	// Note is the approver's comment.
	Note string `json:"note,omitempty"`
}
