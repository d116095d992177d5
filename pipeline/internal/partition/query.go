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

// Status fills in all but Owner and Lag, which the machine cannot know.
func (m *Machine) Status() Status {
	return Status{
		Partition: m.config.Partition, Position: m.position.Sequence, Library: m.standing.Activation.Library,
		Revision: m.standing.Activation.Revision, Sessions: m.standing.Sessions, SetAside: m.standing.SetAside, Semantics: m.semantics(),
		Parked: m.standing.Parked,
	}
}

// Answer answers any question but [AskStatus].
func (m *Machine) Answer(q Question) journal.Answer {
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

func (m *Machine) lookUp(q Question) (any, error) {
	const defaultLimit, maxLimit = 100, 1000
	if q.Limit = min(q.Limit, maxLimit); q.Limit <= 0 {
		q.Limit = defaultLimit
	}
	switch q.Ask {
	case AskVerdict:
		s, err := m.find(q)
		if err != nil {
			return nil, err
		}
		return m.verdict(s)
	case AskOwed:
		return m.owed(q)
	case AskNotices:
		s, err := m.visible(q)
		if s == nil {
			return []schemas.Outcome{}, err
		}
		return m.noticesAfter(s, q.After), nil
	case AskApproval:
		return m.approval(q)
	case AskApprovals:
		return m.pending(q), nil
	case AskSessions:
		return m.list(q)
	case AskHolds:
		return m.holds(q), nil
	case AskUsage:
		return m.usage(q)
	}
	return nil, journal.Reject(http.StatusBadRequest, "ask", "unknown question %.40q", q.Ask)
}

// visible returns the session that a question names, for reading, or nil if there is none.
func (m *Machine) visible(q Question) (*session, error) {
	s, err := m.peek(tenantKey(sessionKey, q.Tenant, q.Key))
	if s != nil && q.Bound != nil {
		if err := s.mayEnter(*q.Bound); err != nil {
			return nil, journal.Reject(http.StatusForbidden, "", "%v", err)
		}
	}
	return s, err
}

// find is visible for a session that must have had an event.
func (m *Machine) find(q Question) (*session, error) {
	s, err := m.visible(q)
	if err == nil && (s == nil || !s.started()) {
		return nil, journal.Reject(http.StatusNotFound, "", "there is no session %.100q", q.Key)
	}
	return s, err
}

func (m *Machine) approval(q Question) (*schemas.Approval, error) {
	approval := m.loadApproval(q.Key)
	if approval == nil || approval.Tenant != q.Tenant && !q.EveryTenant {
		return nil, NoApproval(q.Key)
	}
	if _, err := m.visible(Question{Tenant: approval.Tenant, Key: approval.Session, Bound: q.Bound}); err != nil {
		return nil, NoApproval(q.Key)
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
func (m *Machine) owed(q Question) (Owed, error) {
	s, err := m.visible(q)
	if err != nil {
		return Owed{}, err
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
		return Owed{}, err
	}
	return Owed{append([]schemas.Obligation{}, view.Owed()...)}, nil
}

func (m *Machine) copyOf(original *monitor.Session) (*monitor.Session, error) {
	saved, err := original.AppendBinary(nil)
	if err != nil {
		return nil, err
	}
	return m.library.Restore(saved)
}

func (m *Machine) pending(q Question) []*schemas.Approval {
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

func (m *Machine) list(q Question) (summaries []Summary, err error) {
	m.Spill(m.Changed())
	prefix := tenantKey(sessionKey, q.Tenant, q.Prefix)
	from := prefix
	if q.Key >= q.Prefix {
		from = tenantKey(sessionKey, q.Tenant, q.Key+"\x00")
	}
	summaries = []Summary{}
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
		summaries = append(summaries, Summary{
			Session: s.id, Agent: s.agent, User: s.user, Value: verdict.Agent, First: time.Unix(0, s.first).UTC(), Last: time.Unix(0, s.last).UTC(),
			Events: s.events, Calls: verdict.Calls, Refusals: s.refusals, Violations: s.violations, Ended: verdict.Ended, Held: verdict.Held,
		})
		return err == nil && len(summaries) < q.Limit
	})
	return summaries, err
}
