// Package protocol holds what ingest asks a supervisor, and what it is told:
// the questions, their answers, and the bodies of an operator's log records.
// Their JSON is stored in the log and crosses between releases.
package protocol

import (
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/schemas"
)

// What a [Question] may ask, and what the answer holds.
const (
	AskVerdict   = "verdict"   // Key is a session: [schemas.Verdict]
	AskOwed      = "owed"      // Key is a session: [Owed]
	AskNotices   = "notices"   // Key is a session: a list of [schemas.Outcome] numbered above After
	AskApproval  = "approval"  // Key is an approval: [schemas.Approval]
	AskApprovals = "approvals" // a list of up to Limit pending [schemas.Approval]
	AskSessions  = "sessions"  // a list of up to Limit [Summary], by id, of those after Key that start with Prefix
	AskHolds     = "holds"     // a list of [Hold]
	AskUsage     = "usage"     // [UsagePage], of the shared traces after Key that start with Prefix
	AskStatus    = "status"    // [Status]
)

// Question is a request that changes nothing, and so stays out of the log.
type Question struct {
	Ask    string `json:"ask"`
	Tenant string `json:"tenant,omitempty"`
	Key    string `json:"key,omitempty"`
	Prefix string `json:"prefix,omitempty"`
	After  uint64 `json:"after,omitempty"`
	Limit  int    `json:"limit,omitempty"`
	// EveryTenant widens a question about approvals or holds.
	EveryTenant bool `json:"every_tenant,omitempty"`
	// Bound, if set, is an asker who may see only some sessions.
	Bound *journal.Principal `json:"bound,omitempty"`
	// Now is the asker's time, for a partition whose log has been quiet.
	Now int64 `json:"now,omitempty"`
}

// Owed lists the guarantees that would fail if a session ended now.
type Owed struct {
	Owed []schemas.Obligation `json:"owed"`
}

// Summary is a session in a list.
type Summary struct {
	Session string `json:"session"`
	Agent   string `json:"agent,omitempty"`
	User    string `json:"user,omitempty"`
	// Value is the agent's value in the session's verdict.
	Value      schemas.Value `json:"value"`
	First      time.Time     `json:"first"`
	Last       time.Time     `json:"last"`
	Events     int64         `json:"events"`
	Calls      int64         `json:"calls"`
	Refusals   int64         `json:"refusals"`
	Violations int64         `json:"violations"`
	Ended      bool          `json:"ended,omitempty"`
	Held       bool          `json:"held,omitempty"`
}

// Status is how a partition stands.
type Status struct {
	Partition int `json:"partition"`
	// Owner names its supervisor, and is empty if none answered.
	Owner string `json:"owner"`
	// Standby names a second supervisor that keeps up with it, if there is one.
	Standby string `json:"standby,omitempty"`
	// Position is the last log message applied, and Lag counts those after it.
	Position uint64 `json:"position"`
	Lag      uint64 `json:"lag"`
	Library  string `json:"library"`
	Revision uint64 `json:"revision"`
	Sessions int64  `json:"sessions"`
	SetAside int64  `json:"set_aside"`
	// Parked counts the sessions that wait for a contract across sessions.
	Parked int64 `json:"parked,omitempty"`
	// Semantics is the number by which it decides. An owner of release 1 gives none.
	Semantics int `json:"semantics,omitempty"`
}
