package approvals

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/proviso-agents/proviso/pipeline/internal/partition/fingerprint"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/session"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

// Past these an escalation is a block: nobody could review it.
const (
	// MaxOpen is for one session.
	MaxOpen      = 32
	maxArgsBytes = 1 << 20
)

// OpenFor returns the approval, pending or given, of exactly this call, or nil.
func (b *Book) OpenFor(s *session.Session, call fingerprint.Digest) *schemas.Approval {
	i := slices.IndexFunc(s.Approvals, func(open session.OpenApproval) bool { return open.Call == call })
	if i < 0 {
		return nil
	}
	approval := b.Get(s.Approvals[i].ID)
	if approval == nil {
		return nil
	}
	b.expireIfDue(s, approval)
	if !isOpen(approval.Status) {
		return nil
	}
	return approval
}

// FollowUp uses, keeps or requests an approval, as a decision calls for, and completes the decision.
// The approval is the one that was open for the request, or nil.
func (b *Book) FollowUp(s *session.Session, r *session.Request, approval *schemas.Approval, decision *schemas.Decision) {
	given := approval != nil && approval.Status == schemas.ApprovalApproved
	switch {
	case given && decision.Action == schemas.Pass:
		b.change(s, r.Record.By, approval, schemas.ApprovalUsed)
	case decision.Action != schemas.Escalate:
		return
	case given:
		// More objects now than the person saw, so they are asked about all of it.
		b.change(s, r.Record.By, approval, schemas.ApprovalExpired)
		b.request(s, r, decision, approval.Contracts)
	case approval != nil:
		decision.Approval = approval.ID
	default:
		b.request(s, r, decision, nil)
	}

	denied := slices.IndexFunc(s.Denials, func(d session.Denial) bool { return d.Call == r.Hashes.Call })
	if denied >= 0 && !given {
		decision.Message += "\nA person has denied this call before, with the note: " + s.Denials[denied].Note
	}
}

func (b *Book) request(s *session.Session, r *session.Request, decision *schemas.Decision, earlierContracts []string) {
	event := r.Event
	var args []byte
	if event.Args != nil {
		args, _ = json.Marshal(event.Args) // They were decoded from JSON.
	}
	if len(args) > maxArgsBytes || len(s.Approvals) >= MaxOpen {
		decision.Action = schemas.Block
		decision.Message += fmt.Sprintf(" It cannot be sent for approval: the limits are %d waiting calls and 1 MiB of arguments.", MaxOpen)
		return
	}

	approval := &schemas.Approval{
		ID:     protocol.ApprovalPrefix + b.Clock.ID(b.Clock.NextMark()),
		Tenant: s.Tenant, Session: s.ID, Agent: event.Agent, User: s.User,
		Event: event.ID, Tool: event.Tool, Args: args,
		Contracts: slices.Concat(earlierContracts, decision.Contracts), Message: decision.Message, Requested: b.Clock.Time(),
	}
	decision.Approval = approval.ID
	s.Approvals = append(s.Approvals, session.OpenApproval{ID: approval.ID, Call: r.Hashes.Call})
	b.change(s, r.Record.By, approval, schemas.ApprovalPending)
}
