package partition

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/approvals"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/crosssession"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fault"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/holds"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/session"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

// Status fills in all but Owner, Standby and Lag, which the machine cannot know.
func (m *Machine) Status() protocol.Status {
	activation, counts := m.Activation(), m.sessions.Counts()
	return protocol.Status{
		Partition: m.config.Partition, Position: m.clock.Position.Sequence, Library: activation.Library, Revision: activation.Revision,
		Sessions: counts.Sessions, Parked: counts.Parked, SetAside: m.setAsideCount, Semantics: m.inForce.Semantics(),
	}
}

// Answer answers any question but [protocol.AskStatus].
func (m *Machine) Answer(q protocol.Question) journal.Answer {
	var body []byte
	err := fault.Contain(func() error {
		value, err := m.queries().lookUp(q)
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

// queries reads a partition's parts. It changes nothing that a later record could notice.
type queries struct {
	library   *monitor.Library
	sessions  *session.Cache
	approvals *approvals.Book
	holds     holds.Set
	traces    *crosssession.Traces
}

func (m *Machine) queries() queries {
	return queries{m.inForce.Library(), m.sessions, m.approvals, m.holds, m.traces}
}

func (qs queries) lookUp(q protocol.Question) (any, error) {
	const defaultLimit, maxLimit = 100, 1000
	q.Limit = min(q.Limit, maxLimit)
	if q.Limit <= 0 {
		q.Limit = defaultLimit
	}

	switch q.Ask {
	case protocol.AskVerdict:
		s, err := qs.startedSession(q)
		if err != nil {
			return nil, err
		}
		return qs.verdict(s)
	case protocol.AskOwed:
		return qs.owed(q)
	case protocol.AskNotices:
		s, err := qs.session(q)
		if s == nil {
			return []schemas.Outcome{}, err
		}
		return qs.sessions.NoticesAfter(s, q.After), nil
	case protocol.AskApproval:
		return qs.approval(q)
	case protocol.AskApprovals:
		return qs.approvals.Pending(q), nil
	case protocol.AskSessions:
		return qs.summaries(q)
	case protocol.AskHolds:
		return qs.holds.List(q), nil
	case protocol.AskUsage:
		return qs.traces.Usage(q)
	}
	return nil, journal.Reject(http.StatusBadRequest, "ask", "unknown question %.40q", q.Ask)
}

// session returns the one that a question names and may see, or nil if there is none.
func (qs queries) session(q protocol.Question) (*session.Session, error) {
	s, err := qs.sessions.Peek(q.Tenant, q.Key)
	if s != nil && q.Bound != nil {
		if err := s.MayEnter(*q.Bound); err != nil {
			return nil, journal.Reject(http.StatusForbidden, "", "%v", err)
		}
	}
	return s, err
}

// startedSession is for a question about a session that must have had an event.
func (qs queries) startedSession(q protocol.Question) (*session.Session, error) {
	s, err := qs.session(q)
	if err == nil && (s == nil || !s.Started()) {
		return nil, journal.Reject(http.StatusNotFound, "", "there is no session %.100q", q.Key)
	}
	return s, err
}

func (qs queries) approval(q protocol.Question) (*schemas.Approval, error) {
	approval := qs.approvals.Get(q.Key)
	if approval == nil || approval.Tenant != q.Tenant && !q.EveryTenant {
		return nil, protocol.NoApproval(q.Key)
	}
	if _, err := qs.session(protocol.Question{Tenant: approval.Tenant, Key: approval.Session, Bound: q.Bound}); err != nil {
		return nil, protocol.NoApproval(q.Key)
	}
	return approval, nil
}

func (qs queries) verdict(s *session.Session) (schemas.Verdict, error) {
	view, err := qs.sessions.Under(s, qs.library)
	if err != nil {
		return schemas.Verdict{}, err
	}
	verdict := completeVerdict(s, qs.holds, view.Verdict())
	verdict.Library = qs.library.Digest()
	return verdict, nil
}

// owed answers for a session that has yet to speak too: a guarantee may ask something of every session.
func (qs queries) owed(q protocol.Question) (protocol.Owed, error) {
	s, err := qs.session(q)
	if err != nil {
		return protocol.Owed{}, err
	}
	if s == nil {
		s = &session.Session{ID: q.Key}
	}
	view, err := qs.sessions.Under(s, qs.library)
	if err == nil && s.ClosedSoftly {
		view, err = qs.reopenedCopy(view)
	}
	if err != nil {
		return protocol.Owed{}, err
	}
	return protocol.Owed{Owed: append([]schemas.Obligation{}, view.Owed()...)}, nil
}

func (qs queries) reopenedCopy(original *monitor.Session) (*monitor.Session, error) {
	saved, err := original.AppendBinary(nil)
	if err != nil {
		return nil, err
	}
	copied, err := qs.library.Restore(saved)
	if err != nil {
		return nil, err
	}
	copied.Reopen()
	return copied, nil
}

func (qs queries) summaries(q protocol.Question) ([]protocol.Summary, error) {
	summaries := []protocol.Summary{}
	err := qs.sessions.Each(q.Tenant, q.Prefix, q.Key, func(s *session.Session) (more bool, err error) {
		if !s.Started() {
			return true, nil
		}
		verdict, err := qs.verdict(s)
		if err != nil {
			return false, fmt.Errorf("session %q: %w", s.ID, err)
		}
		summaries = append(summaries, protocol.Summary{
			Session: s.ID, Agent: s.Agent, User: s.User, Value: verdict.Agent, First: time.Unix(0, s.First).UTC(), Last: time.Unix(0, s.Last).UTC(),
			Events: s.Events, Calls: verdict.Calls, Refusals: s.Refusals, Violations: s.Violations, Ended: verdict.Ended, Held: verdict.Held,
		})
		return len(summaries) < q.Limit, nil
	})
	return summaries, err
}
