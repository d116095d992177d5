package partition

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

// Status fills in all but Owner and Lag, which the machine cannot know.
func (m *Machine) Status() protocol.Status {
	return protocol.Status{
		Partition: m.config.Partition, Position: m.position.Sequence, Library: m.standing.Activation.Library,
		Revision: m.standing.Activation.Revision, Sessions: m.standing.Sessions, SetAside: m.standing.SetAside, Semantics: m.semantics(),
		Parked: m.standing.Parked,
	}
}

// Answer answers any question but [protocol.AskStatus].
func (m *Machine) Answer(q protocol.Question) journal.Answer {
	var body []byte
	err := contain(func() error {
		value, err := m.lookUp(q)
		if err == nil {
			body, err = json.Marshal(value)
		}
		return err
	})
	if failure := m.store.Err(); failure != nil {
		return journal.Reject(http.StatusServiceUnavailable, "", "the partition is being rebuilt: %v", failure).Answer()
	}
	if rejection, ok := errors.AsType[*journal.Rejection](err); ok {
		return rejection.Answer()
	}
	if err != nil {
		return journal.Reject(http.StatusInternalServerError, "", "%v", err).Answer()
	}
	return journal.Answer{Status: http.StatusOK, Body: body}
}

func (m *Machine) lookUp(q protocol.Question) (any, error) {
	const defaultLimit, maxLimit = 100, 1000
	if q.Limit = min(q.Limit, maxLimit); q.Limit <= 0 {
		q.Limit = defaultLimit
	}
	switch q.Ask {
	case protocol.AskVerdict:
		s, err := m.find(q)
		if err != nil {
			return nil, err
		}
		return m.verdict(s)
	case protocol.AskOwed:
		return m.owed(q)
	case protocol.AskNotices:
		s, err := m.visible(q)
		if s == nil {
			return []schemas.Outcome{}, err
		}
		return m.noticesAfter(s, q.After), nil
	case protocol.AskApproval:
		return m.approval(q)
	case protocol.AskApprovals:
		return m.pending(q), nil
	case protocol.AskSessions:
		return m.list(q)
	case protocol.AskHolds:
		return m.holds(q), nil
	case protocol.AskUsage:
		return m.usage(q)
	}
	return nil, journal.Reject(http.StatusBadRequest, "ask", "unknown question %.40q", q.Ask)
}

// visible returns the session that a question names, for reading, or nil if there is none.
func (m *Machine) visible(q protocol.Question) (*session, error) {
	s, err := m.peek(tenantKey(sessionKey, q.Tenant, q.Key))
	if s != nil && q.Bound != nil {
		if err := s.mayEnter(*q.Bound); err != nil {
			return nil, journal.Reject(http.StatusForbidden, "", "%v", err)
		}
	}
	return s, err
}

// find is visible for a session that must have had an event.
func (m *Machine) find(q protocol.Question) (*session, error) {
	s, err := m.visible(q)
	if err == nil && (s == nil || !s.started()) {
		return nil, journal.Reject(http.StatusNotFound, "", "there is no session %.100q", q.Key)
	}
	return s, err
}

func (m *Machine) approval(q protocol.Question) (*schemas.Approval, error) {
	approval := m.loadApproval(q.Key)
	if approval == nil || approval.Tenant != q.Tenant && !q.EveryTenant {
		return nil, protocol.NoApproval(q.Key)
	}
	if _, err := m.visible(protocol.Question{Tenant: approval.Tenant, Key: approval.Session, Bound: q.Bound}); err != nil {
		return nil, protocol.NoApproval(q.Key)
	}
	return approval, nil
}

func (m *Machine) verdict(s *session) (schemas.Verdict, error) {
	view, err := m.under(s, m.library)
	if err != nil {
		return schemas.Verdict{}, err
	}
	verdict := m.complete(s, view.Verdict())
	verdict.Library = m.library.Digest()
	return verdict, nil
}

// complete adds to a verdict what only the pipeline knows.
func (m *Machine) complete(s *session, verdict schemas.Verdict) schemas.Verdict {
	verdict.Late, verdict.Held = s.late, len(s.heldBy) > 0 || m.holdOn(s, "") != ""
	verdict.Unread = s.assembler.Unread()
	return verdict
}

// owed answers for a session that has yet to speak too: a guarantee may ask something of every session.
func (m *Machine) owed(q protocol.Question) (protocol.Owed, error) {
	s, err := m.visible(q)
	if err != nil {
		return protocol.Owed{}, err
	}
	if s == nil {
		s = &session{id: q.Key}
	}
	view, err := m.under(s, m.library)
	if err == nil && s.flags&closedSoftly != 0 {
		if view, err = m.copyOf(view); err == nil {
			view.Reopen()
		}
	}
	if err != nil {
		return protocol.Owed{}, err
	}
	return protocol.Owed{Owed: append([]schemas.Obligation{}, view.Owed()...)}, nil
}

func (m *Machine) copyOf(original *monitor.Session) (*monitor.Session, error) {
	saved, err := original.AppendBinary(nil)
	if err != nil {
		return nil, err
	}
	return m.library.Restore(saved)
}

func (m *Machine) pending(q protocol.Question) []*schemas.Approval {
	const maxBytes = 8 << 20
	approvals, size := []*schemas.Approval{}, 0
	prefix := tenantKey(pendingKey, q.Tenant, "")
	if q.EveryTenant {
		prefix = []byte{pendingKey}
	}
	m.store.Scan(prefix, pastPrefix(prefix), func(key, _ []byte) bool {
		_, id := splitTenantKey(key)
		if approval := m.loadApproval(id); approval != nil {
			approvals, size = append(approvals, approval), size+len(approval.Args)
		}
		return len(approvals) < q.Limit && size < maxBytes
	})
	return approvals
}

func (m *Machine) list(q protocol.Question) (summaries []protocol.Summary, err error) {
	m.Spill(m.Changed())
	prefix := tenantKey(sessionKey, q.Tenant, q.Prefix)
	from := prefix
	if q.Key >= q.Prefix {
		from = tenantKey(sessionKey, q.Tenant, q.Key+"\x00")
	}
	summaries = []protocol.Summary{}
	if q.Key > q.Prefix && !strings.HasPrefix(q.Key, q.Prefix) {
		return summaries, nil
	}
	m.store.Scan(from, pastPrefix(prefix), func(key, value []byte) bool {
		var s *session
		if s, err = decodeSession(key, value); err != nil || !s.started() {
			return err == nil
		}
		var verdict schemas.Verdict
		if verdict, err = m.verdict(s); err != nil {
			err = fmt.Errorf("session %q: %w", s.id, err)
		}
		summaries = append(summaries, protocol.Summary{
			Session: s.id, Agent: s.agent, User: s.user, Value: verdict.Agent, First: time.Unix(0, s.first).UTC(), Last: time.Unix(0, s.last).UTC(),
			Events: s.events, Calls: verdict.Calls, Refusals: s.refusals, Violations: s.violations, Ended: verdict.Ended, Held: verdict.Held,
		})
		return err == nil && len(summaries) < q.Limit
	})
	return summaries, err
}
