package partition

import (
	"cmp"
	"encoding/json"
	"net/http"
	"strconv"
	"strings"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

// maxHolds bounds what every checkpoint rewrites.
const maxHolds = 1000

// hold answers whether anything changed.
func (m *Machine) hold(record *journal.Record) ([]byte, error) {
	var change protocol.HoldChange
	if err := json.Unmarshal(record.Body, &change); err != nil {
		return nil, err
	}
	changed, err := m.changeHold(record.By, change)
	return strconv.AppendBool(nil, changed), err
}

func (m *Machine) changeHold(by journal.Principal, change protocol.HoldChange) (changed bool, err error) {
	_, held := m.standing.Holds[change.Key()]
	outcome := schemas.Outcome{Type: schemas.OutcomeHold, Reason: change.Scope, Message: "Calls are on hold for " + change.What() + "."}
	switch {
	case held != change.Lift:
		return false, nil
	case change.Lift:
		delete(m.standing.Holds, change.Key())
		outcome.Type, outcome.Message = schemas.OutcomeRelease, "The hold on "+change.What()+" is lifted."
	case len(m.standing.Holds) >= maxHolds && change.Scope != protocol.HoldFleet && change.Scope != protocol.HoldTenant:
		return false, journal.Reject(http.StatusConflict, "", "there are %d holds already; release some, or hold everything with --all", maxHolds)
	default:
		if change.By, change.Since = by.Name, m.Now(); m.standing.Holds == nil {
			m.standing.Holds = map[string]protocol.Hold{}
		}
		m.standing.Holds[change.Key()] = change.Hold
	}

	switch change.Scope {
	case protocol.HoldSession:
		outcome.Session = change.Name
	case protocol.HoldUser:
		outcome.User = change.Name
	case protocol.HoldAgent:
		outcome.Agent = change.Name
	}
	if change.Scope == protocol.HoldSession || m.config.Partition == 0 { // One partition speaks for all.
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
	for _, h := range [...]protocol.Hold{
		{Scope: protocol.HoldFleet},
		{Scope: protocol.HoldTenant, Tenant: s.tenant},
		{Scope: protocol.HoldUser, Tenant: s.tenant, Name: s.user},
		{Scope: protocol.HoldAgent, Tenant: s.tenant, Name: cmp.Or(agent, s.agent)},
		{Scope: protocol.HoldSession, Tenant: s.tenant, Name: s.id},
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
	lifted, _ := m.changeHold(record.By, protocol.HoldChange{Hold: protocol.Hold{Scope: protocol.HoldSession, Tenant: record.By.Tenant, Name: record.Key}, Lift: true}) // Lifting cannot fail.
	if _, err := m.find(protocol.Question{Tenant: record.By.Tenant, Key: record.Key}); err != nil && lifted {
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

func (m *Machine) holds(q protocol.Question) []protocol.Hold {
	holds := []protocol.Hold{}
	for _, h := range m.standing.Holds {
		if q.EveryTenant || h.Tenant == q.Tenant || h.Scope == protocol.HoldFleet {
			holds = append(holds, h)
		}
	}
	return holds
}
