package partition

import (
	"cmp"
	"encoding/json"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/schemas"
)

// What a [Hold] stops.
const (
	HoldSession = "session"
	HoldUser    = "user"
	HoldAgent   = "agent"
	HoldTenant  = "tenant"
	HoldFleet   = "fleet"
)

// maxHolds bounds what every checkpoint rewrites.
const maxHolds = 1000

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

// hold answers whether anything changed.
func (m *Machine) hold(record *journal.Record) ([]byte, error) {
	var change HoldChange
	if err := json.Unmarshal(record.Body, &change); err != nil {
		return nil, err
	}
	changed, err := m.changeHold(record.By, change)
	return strconv.AppendBool(nil, changed), err
}

func (m *Machine) changeHold(by journal.Principal, change HoldChange) (changed bool, err error) {
	_, held := m.standing.Holds[change.Key()]
	outcome := schemas.Outcome{Type: schemas.OutcomeHold, Reason: change.Scope, Message: "Calls are on hold for " + change.What() + "."}
	switch {
	case held != change.Lift:
		return false, nil
	case change.Lift:
		delete(m.standing.Holds, change.Key())
		outcome.Type, outcome.Message = schemas.OutcomeRelease, "The hold on "+change.What()+" is lifted."
	case len(m.standing.Holds) >= maxHolds && change.Scope != HoldFleet && change.Scope != HoldTenant:
		return false, journal.Reject(http.StatusConflict, "", "there are %d holds already; release some, or hold everything with --all", maxHolds)
	default:
		if change.By, change.Since = by.Name, m.Now(); m.standing.Holds == nil {
			m.standing.Holds = map[string]Hold{}
		}
		m.standing.Holds[change.Key()] = change.Hold
	}

	switch change.Scope {
	case HoldSession:
		outcome.Session = change.Name
	case HoldUser:
		outcome.User = change.Name
	case HoldAgent:
		outcome.Agent = change.Name
	}
	if change.Scope == HoldSession || m.config.Partition == 0 { // One partition speaks for all.
		outcome.Message, by.Tenant = strings.TrimSpace(outcome.Message+" "+change.Note), change.Tenant
		m.emit(nil, by, outcome)
	}
	return true, nil
}

// holdOn returns the scope of an operator's hold that covers a session's calls as an agent, or "".
func (m *Machine) holdOn(s *session, agent string) string {
	if len(m.standing.Holds) == 0 {
		return ""
	}
	for _, h := range [...]Hold{
		{Scope: HoldFleet},
		{Scope: HoldTenant, Tenant: s.tenant},
		{Scope: HoldUser, Tenant: s.tenant, Name: s.user},
		{Scope: HoldAgent, Tenant: s.tenant, Name: cmp.Or(agent, s.agent)},
		{Scope: HoldSession, Tenant: s.tenant, Name: s.id},
	} {
		if _, held := m.standing.Holds[h.Key()]; held {
			return h.Scope
		}
	}
	return ""
}

func (m *Machine) refusalByHold(s *session, call *schemas.Event) (refusal schemas.Decision, held bool) {
	const until = ". No tool can be called until an operator releases it."
	if len(s.heldBy) > 0 {
		message := "This session is on hold because it broke " + strings.Join(s.heldBy, ", ") + until
		return schemas.Decision{Action: schemas.Block, Contracts: s.heldBy, Message: message}, true
	}
	if scope := m.holdOn(s, call.Agent); scope != "" {
		return schemas.Decision{Action: schemas.Block, Message: "An operator has put this " + scope + " on hold" + until}, true
	}
	return refusal, false
}

// release lifts a session's own holds: an operator's, and the one for a violation in spans.
func (m *Machine) release(record *journal.Record) ([]byte, error) {
	lifted, _ := m.changeHold(record.By, HoldChange{Hold{Scope: HoldSession, Tenant: record.By.Tenant, Name: record.Key}, true}) // Lifting cannot fail.
	if _, err := m.find(Question{Tenant: record.By.Tenant, Key: record.Key}); err != nil && lifted {
		return json.Marshal(m.library.NewSession(record.Key).Verdict()) // It was held before it spoke.
	} else if err != nil {
		return nil, err
	}

	s, err := m.open(record.By.Tenant, record.Key)
	if err != nil {
		return nil, err
	}
	if contracts := s.heldBy; len(contracts) > 0 {
		s.heldBy = nil
		m.emit(s, record.By, schemas.Outcome{Type: schemas.OutcomeRelease, Contracts: contracts})
	}
	verdict, err := m.verdict(s)
	if err != nil {
		return nil, err
	}
	return json.Marshal(verdict)
}

func (m *Machine) holds(q Question) []Hold {
	holds := []Hold{}
	for _, h := range m.standing.Holds {
		if q.EveryTenant || h.Tenant == q.Tenant || h.Scope == HoldFleet {
			holds = append(holds, h)
		}
	}
	return holds
}
