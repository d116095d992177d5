package partition

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

// Past these an escalation is a block: nobody could review it.
const (
	maxOpenApprovals = 32
	maxApprovalBytes = 1 << 20
)

// openApproval is one that is pending, or approved and not yet used.
type openApproval struct {
	id   string
	call digest
}

// denial is what a person wrote on denying a call.
type denial struct {
	call digest
	note string
}

func approvalKeyOf(kind byte, id string) []byte { return append([]byte{kind}, id...) }

// openApprovalFor returns the approval, pending or given, of exactly this call, or nil.
func (m *Machine) openApprovalFor(s *session, call digest) *schemas.Approval {
	i := slices.IndexFunc(s.approvals, func(open openApproval) bool { return open.call == call })
	if i < 0 {
		return nil
	}
	if approval := m.loadApproval(s.approvals[i].id); approval != nil && !m.expire(s, approval) {
		return approval
	}
	return nil
}

// followUp uses, keeps or requests an approval, as a decision calls for.
func (m *Machine) followUp(s *session, r *request, approval *schemas.Approval, decision *schemas.Decision) {
	given := approval != nil && approval.Status == schemas.ApprovalApproved
	switch {
	case given && decision.Action == schemas.Pass:
		m.changeApproval(s, r.record.By, approval, schemas.ApprovalUsed)
	case decision.Action != schemas.Escalate:
		return
	case given:
		// More objects now than the person saw, so they are asked about all of it.
		m.changeApproval(s, r.record.By, approval, schemas.ApprovalExpired)
		m.requestApproval(s, r, decision, approval.Contracts)
	case approval != nil:
		decision.Approval = approval.ID
	default:
		m.requestApproval(s, r, decision, nil)
	}

	if i := slices.IndexFunc(s.denials, func(d denial) bool { return d.call == r.hashes.call }); i >= 0 && !given {
		decision.Message += "\nA person has denied this call before, with the note: " + s.denials[i].note
	}
}

// noteDenial keeps a person's note for an agent that does not wait for approvals, and only asks again.
func (s *session) noteDenial(approval *schemas.Approval) {
	const kept = 4
	if i := slices.IndexFunc(s.approvals, func(open openApproval) bool { return open.id == approval.ID }); i >= 0 {
		s.denials = slices.Insert(s.denials[:min(kept-1, len(s.denials))], 0, denial{s.approvals[i].call, approval.Note})
	}
}

// endApprovals lapses those of a session that has ended.
func (m *Machine) endApprovals(s *session, by journal.Principal) {
	for _, open := range slices.Clone(s.approvals) {
		if approval := m.loadApproval(open.id); approval != nil {
			m.changeApproval(s, by, approval, schemas.ApprovalExpired)
		}
	}
}

func (m *Machine) requestApproval(s *session, r *request, decision *schemas.Decision, earlier []string) {
	event := r.event
	var args []byte
	if event.Args != nil {
		args, _ = json.Marshal(event.Args) // They were decoded from JSON.
	}
	if len(args) > maxApprovalBytes || len(s.approvals) >= maxOpenApprovals {
		decision.Action = schemas.Block
		decision.Message += fmt.Sprintf(" It cannot be sent for approval: the limits are %d waiting calls and 1 MiB of arguments.", maxOpenApprovals)
		return
	}
	approval := &schemas.Approval{
		ID: protocol.ApprovalPrefix + m.idOf(m.nextMark()), Tenant: s.tenant, Session: s.id, Agent: event.Agent, User: s.user, Event: event.ID,
		Tool: event.Tool, Args: args, Contracts: slices.Concat(earlier, decision.Contracts), Message: decision.Message, Requested: m.Now(),
	}
	decision.Approval = approval.ID
	s.approvals = append(s.approvals, openApproval{approval.ID, r.hashes.call})
	m.changeApproval(s, r.record.By, approval, schemas.ApprovalPending)
}

func isOpen(status schemas.ApprovalStatus) bool {
	return status == schemas.ApprovalPending || status == schemas.ApprovalApproved
}

// changeApproval stores and reports a new status. The session is nil if it has been forgotten.
func (m *Machine) changeApproval(s *session, by journal.Principal, approval *schemas.Approval, status schemas.ApprovalStatus) {
	key := approvalKeyOf(approvalKey, approval.ID)
	if approval.Status = status; isOpen(status) {
		approval.Expires = m.Now().Add(m.settings().ApprovalTTL)
		m.setTimer(approval.Expires.UnixNano(), string(key))
	} else {
		m.setTimer(approval.Expires.Add(m.settings().KeepSessions).UnixNano(), string(key))
		if s != nil {
			s.approvals = slices.DeleteFunc(s.approvals, func(open openApproval) bool { return open.id == approval.ID })
		}
	}
	for _, index := range [][]byte{tenantKey(pendingKey, approval.Tenant, approval.ID), approvalKeyOf(unsentKey, approval.ID)} {
		if status == schemas.ApprovalPending {
			m.store.Set(index, nil)
		} else {
			m.store.Delete(index)
		}
	}
	data, err := json.Marshal(approval)
	m.store.Fail(err)
	m.store.Set(key, data)
	snapshot := *approval
	by.Tenant = approval.Tenant
	m.emit(s, by, schemas.Outcome{Type: schemas.OutcomeApproval, Session: approval.Session, Contracts: approval.Contracts, Approval: &snapshot})
}

func (m *Machine) loadApproval(id string) *schemas.Approval {
	data := m.store.Get(approvalKeyOf(approvalKey, id))
	if data == nil {
		return nil
	}
	approval := new(schemas.Approval)
	m.store.Fail(json.Unmarshal(data, approval))
	return approval
}

// expire lapses an approval whose time is up, even if its timer is still in the queue.
func (m *Machine) expire(s *session, approval *schemas.Approval) bool {
	lapsed := isOpen(approval.Status) && !approval.Expires.After(m.Now())
	if lapsed {
		m.changeApproval(s, journal.Principal{}, approval, schemas.ApprovalExpired)
	}
	return lapsed
}

func (m *Machine) sessionOf(approval *schemas.Approval) (*session, error) {
	if s, err := m.peek(tenantKey(sessionKey, approval.Tenant, approval.Session)); s == nil {
		return nil, err
	}
	return m.open(approval.Tenant, approval.Session)
}

func (m *Machine) approvalDue(id string) error {
	approval := m.loadApproval(id)
	if approval == nil {
		return nil
	}
	if !isOpen(approval.Status) {
		if kept := approval.Expires.Add(m.settings().KeepSessions); kept.After(m.Now()) {
			m.setTimer(kept.UnixNano(), string(approvalKeyOf(approvalKey, id)))
		} else {
			m.store.Delete(approvalKeyOf(approvalKey, id))
		}
		return nil
	}
	s, err := m.sessionOf(approval)
	if s != nil && s.isParked() { // The parked call may be using it.
		m.setTimer(m.standing.Now+int64(time.Second), string(approvalKeyOf(approvalKey, id)))
	} else if err == nil {
		m.expire(s, approval)
	}
	return err
}

// resolve records a person's answer. Giving the same answer again changes nothing.
func (m *Machine) resolve(record *journal.Record) ([]byte, error) {
	var resolution protocol.Resolution
	if err := json.Unmarshal(record.Body, &resolution); err != nil {
		return nil, err
	}
	approval := m.loadApproval(record.Key)
	if approval == nil || approval.Tenant != record.By.Tenant {
		return nil, protocol.NoApproval(record.Key)
	}
	s, err := m.sessionOf(approval)
	if err != nil {
		return nil, err
	}
	if s != nil && s.isParked() {
		return nil, m.postpone(s.key, &s.line, record)
	}

	m.expire(s, approval)
	wanted := schemas.ApprovalDenied
	if resolution.Approve {
		wanted = schemas.ApprovalApproved
	}
	switch {
	case approval.Status == wanted:
	case isOpen(approval.Status): // An approval can be withdrawn until it is used.
		approval.Decided, approval.DecidedBy, approval.Note = m.Now(), record.By.Name, resolution.Note
		if s != nil && !resolution.Approve && resolution.Note != "" && m.semantics() > 1 {
			s.noteDenial(approval)
		}
		m.changeApproval(s, record.By, approval, wanted)
	default:
		return nil, journal.Reject(http.StatusConflict, "", "approval %s is already %s", approval.ID, approval.Status)
	}
	return json.Marshal(approval)
}

// Unsent returns some pending approvals that no webhook has been told of.
func (m *Machine) Unsent() (approvals []*schemas.Approval) {
	const most = 64
	m.store.Scan([]byte{unsentKey}, []byte{unsentKey + 1}, func(key, _ []byte) bool {
		if approval := m.loadApproval(string(key[1:])); approval != nil {
			approvals = append(approvals, approval)
		}
		return len(approvals) < most
	})
	return approvals
}

// Sent notes that the webhook took an approval. No decision depends on it.
func (m *Machine) Sent(id string) { m.store.Delete(approvalKeyOf(unsentKey, id)) }
