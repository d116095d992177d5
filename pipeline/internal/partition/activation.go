package partition

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

// Activation returns the latest that the partition has seen.
func (m *Machine) Activation() protocol.Activation { return m.standing.Activation }

func (m *Machine) settings() *protocol.Settings { return &m.standing.Activation.Settings }

func (m *Machine) keepShared() time.Duration {
	return cmp.Or(m.settings().KeepShared, protocol.DefaultKeepShared)
}

func (m *Machine) timing() fact.Timing {
	return fact.Timing{Window: m.settings().ReorderWindow, Wait: m.settings().TraceWait, Semantics: m.semantics()}
}

func (m *Machine) use(library *monitor.Library) {
	contracts := library.Contracts()
	m.library, m.contracts = library, len(contracts)
	m.shares = slices.ContainsFunc(contracts, func(c monitor.Contract) bool { return c.Across != "" })
	m.passes = storedAnswer(&schemas.Decision{Action: schemas.Pass, Library: library.Digest()})
}

// activate switches library. Sessions follow one by one, at their next event.
func (m *Machine) activate(record *journal.Record) ([]byte, error) {
	var body struct {
		protocol.Activation
		Semantics int `json:"semantics"`
	}
	if err := json.Unmarshal(record.Body, &body); err != nil {
		return nil, err
	}
	if body.Semantics > 0 {
		return nil, m.raise(body.Semantics)
	}

	next, current := body.Activation, &m.standing.Activation
	if next.Revision > current.Revision {
		outcome := schemas.Outcome{Type: schemas.OutcomeLibrary, Revision: next.Revision}
		if current.Revision > 0 {
			outcome.Previous = current.Library
		}
		library, err := m.fetch(next.Library)
		switch {
		case errors.Is(err, protocol.ErrBadLibrary) && !m.later(err):
			current.Revision, outcome.Reason, outcome.Message = next.Revision, "rejected", err.Error()
		case err != nil:
			return nil, fatal{err}
		default:
			next.Settings = next.Settings.WithDefaults()
			*current = next
			m.use(library)
		}
		m.emit(nil, record.By, outcome)
	}
	if current.Revision == next.Revision && current.Library != next.Library {
		return nil, journal.Reject(http.StatusUnprocessableEntity, "",
			"the supervisor of partition %d could not load %s, and keeps %s", m.config.Partition, next.Library, current.Library)
	}
	return json.Marshal(current)
}
