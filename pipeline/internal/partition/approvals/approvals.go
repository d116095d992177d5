// Package approvals keeps the calls that wait for a person.
//
//	pending ─► approved ─► used
//	   │           │
//	   └───────────┴─► denied or expired
//
// An approval is good once, for exactly its call in its session. Each change of status is an outcome.
package approvals

import (
	"encoding/json"
	"net/http"
	"slices"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/libraries"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/logclock"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/report"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/session"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/timers"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
	"github.com/proviso-agents/proviso/state"
)

// Book is a partition's approvals. All its state is in the store and in the sessions.
type Book struct {
	Store    *state.Store
	Clock    *logclock.Clock
	Timers   *timers.Queue
	InForce  *libraries.InForce
	Sessions *session.Cache
	Reporter *report.Reporter
}

func keyOf(kind byte, id string) []byte { return append([]byte{kind}, id...) }

func isOpen(status schemas.ApprovalStatus) bool {
	return status == schemas.ApprovalPending || status == schemas.ApprovalApproved
}

// Get returns an approval, or nil.
func (b *Book) Get(id string) *schemas.Approval {
	data := b.Store.Get(keyOf(keys.Approval, id))
	if data == nil {
		return nil
	}
	approval := new(schemas.Approval)
	b.Store.Fail(json.Unmarshal(data, approval))
	return approval
}

// change stores and reports a new status. The session is nil if it has been forgotten.
func (b *Book) change(s *session.Session, by journal.Principal, approval *schemas.Approval, status schemas.ApprovalStatus) {
	approval.Status = status
	if isOpen(status) {
		approval.Expires = b.Clock.Time().Add(b.InForce.Settings().ApprovalTTL)
		b.lookAgain(approval, approval.Expires)
	} else {
		b.lookAgain(approval, b.keptUntil(approval))
	}
	if !isOpen(status) && s != nil {
		s.Approvals = slices.DeleteFunc(s.Approvals, func(open session.OpenApproval) bool { return open.ID == approval.ID })
	}

	for _, index := range [][]byte{keys.OfTenant(keys.PendingApproval, approval.Tenant, approval.ID), keyOf(keys.UnsentApproval, approval.ID)} {
		if status == schemas.ApprovalPending {
			b.Store.Set(index, nil)
		} else {
			b.Store.Delete(index)
		}
	}
	data, err := json.Marshal(approval)
	b.Store.Fail(err)
	b.Store.Set(keyOf(keys.Approval, approval.ID), data)

	by.Tenant = approval.Tenant
	b.Reporter.Emit(s, by, schemas.Outcome{Type: schemas.OutcomeApproval, Session: approval.Session, Contracts: approval.Contracts, Approval: new(*approval)})
}

func (b *Book) keptUntil(approval *schemas.Approval) time.Time {
	return approval.Expires.Add(b.InForce.Settings().KeepSessions)
}

func (b *Book) lookAgain(approval *schemas.Approval, at time.Time) {
	b.Timers.Set(at.UnixNano(), string(keyOf(keys.Approval, approval.ID)))
}

// expireIfDue lapses an approval whose time is up, even if its timer is still in the queue.
func (b *Book) expireIfDue(s *session.Session, approval *schemas.Approval) {
	if isOpen(approval.Status) && !approval.Expires.After(b.Clock.Time()) {
		b.change(s, journal.Principal{}, approval, schemas.ApprovalExpired)
	}
}

// Due lapses or forgets the approval that a timer names, if its time has come.
func (b *Book) Due(key []byte) error {
	approval := b.Get(string(key[1:]))
	switch {
	case approval == nil:
		return nil
	case isOpen(approval.Status):
		return b.openDue(approval)
	case b.keptUntil(approval).After(b.Clock.Time()):
		b.lookAgain(approval, b.keptUntil(approval))
	default:
		b.Store.Delete(key)
	}
	return nil
}

func (b *Book) openDue(approval *schemas.Approval) error {
	s, err := b.Sessions.OpenIfKnown(approval.Tenant, approval.Session)
	if err != nil {
		return err
	}
	if s != nil && s.IsParked() { // The parked call may be using the approval.
		b.lookAgain(approval, b.Clock.Time().Add(time.Second))
		return nil
	}
	b.expireIfDue(s, approval)
	return nil
}

// Resolve applies a [journal.Resolve] record: a person's answer. Giving the same answer again changes nothing.
func (b *Book) Resolve(record *journal.Record) ([]byte, error) {
	var resolution protocol.Resolution
	if err := json.Unmarshal(record.Body, &resolution); err != nil {
		return nil, err
	}
	approval := b.Get(record.Key)
	if approval == nil || approval.Tenant != record.By.Tenant {
		return nil, protocol.NoApproval(record.Key)
	}
	s, err := b.Sessions.OpenIfKnown(approval.Tenant, approval.Session)
	if s != nil {
		err = s.Ready()
	}
	if err != nil {
		return nil, err
	}

	b.expireIfDue(s, approval)
	wanted := schemas.ApprovalDenied
	if resolution.Approve {
		wanted = schemas.ApprovalApproved
	}
	switch {
	case approval.Status == wanted:
	case isOpen(approval.Status): // An approval can be withdrawn until it is used.
		approval.Decided, approval.DecidedBy, approval.Note = b.Clock.Time(), record.By.Name, resolution.Note
		if s != nil && !resolution.Approve && resolution.Note != "" && b.InForce.Has(libraries.DenialNotes) {
			noteDenial(s, approval)
		}
		b.change(s, record.By, approval, wanted)
	default:
		return nil, journal.Reject(http.StatusConflict, "", "approval %s is already %s", approval.ID, approval.Status)
	}
	return json.Marshal(approval)
}

// noteDenial keeps a person's note for an agent that does not wait for approvals, and only asks again.
func noteDenial(s *session.Session, approval *schemas.Approval) {
	const kept = 4
	i := slices.IndexFunc(s.Approvals, func(open session.OpenApproval) bool { return open.ID == approval.ID })
	if i >= 0 {
		s.Denials = slices.Insert(s.Denials[:min(kept-1, len(s.Denials))], 0, session.Denial{Call: s.Approvals[i].Call, Note: approval.Note})
	}
}

// EndAll lapses the approvals of a session that has ended.
func (b *Book) EndAll(s *session.Session, by journal.Principal) {
	for _, open := range slices.Clone(s.Approvals) {
		if approval := b.Get(open.ID); approval != nil {
			b.change(s, by, approval, schemas.ApprovalExpired)
		}
	}
}
