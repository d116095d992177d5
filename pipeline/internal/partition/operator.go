package partition

import (
	"encoding/json"
	"net/http"
	"strconv"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/waitline"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

// activate switches library, or raises the semantics number. It answers with the activation in force.
func (m *Machine) activate(_ waitline.Asker, record *journal.Record) ([]byte, error) {
	var body struct {
		protocol.Activation
		Semantics int `json:"semantics"`
	}
	if err := json.Unmarshal(record.Body, &body); err != nil {
		return nil, err
	}
	if body.Semantics > 0 {
		if err := m.inForce.Raise(body.Semantics); err != nil {
			return nil, err
		}
		m.store.UseVersion(byte(m.inForce.Semantics()))
		return nil, nil
	}

	outcome, err := m.inForce.Activate(body.Activation)
	if err != nil {
		return nil, err
	}
	if outcome != nil {
		m.reporter.Emit(nil, record.By, *outcome)
	}
	current := m.Activation()
	if current.Revision == body.Revision && current.Library != body.Library {
		return nil, journal.Reject(http.StatusUnprocessableEntity, "",
			"the supervisor of partition %d could not load %s, and keeps %s", m.config.Partition, body.Library, current.Library)
	}
	return json.Marshal(current)
}

func (m *Machine) resolve(_ waitline.Asker, record *journal.Record) ([]byte, error) {
	return m.approvals.Resolve(record)
}

// hold answers whether anything changed.
func (m *Machine) hold(_ waitline.Asker, record *journal.Record) ([]byte, error) {
	var change protocol.HoldChange
	if err := json.Unmarshal(record.Body, &change); err != nil {
		return nil, err
	}
	changed, err := m.changeHold(record.By, change)
	return strconv.AppendBool(nil, changed), err
}

func (m *Machine) changeHold(by journal.Principal, change protocol.HoldChange) (changed bool, err error) {
	outcome, err := m.holds.Change(change, by.Name, m.clock.Time())
	if outcome == nil {
		return false, err
	}
	// Any hold but a session's goes to every partition, and the first speaks for all.
	if change.Scope == protocol.HoldSession || m.config.Partition == 0 {
		by.Tenant = change.Tenant
		m.reporter.Emit(nil, by, *outcome)
	}
	return true, nil
}

// release lifts a session's own holds: an operator's, and the one for a violation in spans. It answers with the verdict.
func (m *Machine) release(_ waitline.Asker, record *journal.Record) ([]byte, error) {
	hold := protocol.Hold{Scope: protocol.HoldSession, Tenant: record.By.Tenant, Name: record.Key}
	lifted, _ := m.changeHold(record.By, protocol.HoldChange{Hold: hold, Lift: true}) // Lifting cannot fail.
	_, err := m.queries().startedSession(protocol.Question{Tenant: record.By.Tenant, Key: record.Key})
	if err != nil && lifted {
		return json.Marshal(m.inForce.Library().NewSession(record.Key).Verdict()) // It was held before it spoke.
	}
	if err != nil {
		return nil, err
	}

	s, err := m.sessions.Open(record.By.Tenant, record.Key)
	if err != nil {
		return nil, err
	}
	if contracts := s.HeldBy; len(contracts) > 0 {
		s.HeldBy = nil
		m.reporter.Emit(s, record.By, schemas.Outcome{Type: schemas.OutcomeRelease, Contracts: contracts})
	}
	verdict, err := m.queries().verdict(s)
	if err != nil {
		return nil, err
	}
	return json.Marshal(verdict)
}

// reset answers whether there was anything to forget.
func (m *Machine) reset(_ waitline.Asker, record *journal.Record) ([]byte, error) {
	var reset protocol.Reset
	if err := json.Unmarshal(record.Body, &reset); err != nil {
		return nil, err
	}
	outcome, err := m.traces.Reset(record.By.Tenant, record.Key, reset)
	if outcome != nil {
		m.reporter.Emit(nil, record.By, *outcome)
	}
	return strconv.AppendBool(nil, outcome != nil), err
}
