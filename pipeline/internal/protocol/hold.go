package protocol

import (
	"strconv"
	"time"

	"github.com/proviso-agents/proviso/internal/value/toolset"
)

// What a [Hold] stops.
const (
	HoldSession = "session"
	HoldUser    = "user"
	HoldAgent   = "agent"
	HoldTenant  = "tenant"
	HoldFleet   = "fleet"
)

// Hold is an operator's order to block calls.
type Hold struct {
	Scope  string `json:"scope"`
	Tenant string `json:"tenant,omitempty"`
	// Name is the session's, user's or agent's.
	Name  string    `json:"name,omitempty"`
	Note  string    `json:"note,omitempty"`
	By    string    `json:"by,omitempty"`
	Since time.Time `json:"since,omitzero"`
}

// HoldChange is the body of a [journal.Hold] record. A session's goes to its partition, and any other to all.
type HoldChange struct {
	Hold
	Lift bool `json:"lift,omitempty"`
}

// Key is the same for two holds that stop the same calls.
func (h Hold) Key() string {
	if h.Scope == HoldAgent {
		h.Name = toolset.Normalize(h.Name)
	}
	return h.Scope + "/" + h.Tenant + "/" + h.Name
}

// What says in words whose calls are stopped.
func (h Hold) What() string {
	switch h.Scope {
	case HoldFleet:
		return "the whole fleet"
	case HoldTenant:
		return "every session of tenant " + strconv.Quote(h.Tenant)
	}
	return h.Scope + " " + strconv.Quote(h.Name)
}
