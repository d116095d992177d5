package partition

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/proviso-agents/proviso/pipeline/internal/partition/holds"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/outbox"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/state"
)

// standing is the stored form of the parts' state that has no keys of its own.
type standing struct {
	// Now is the log's time, made to rise strictly from message to message.
	Now         int64               `json:"now"`
	Activation  protocol.Activation `json:"activation"`
	Moved       outbox.Received     `json:"moved"`
	Sessions    int64               `json:"sessions"`
	SetAside    int64               `json:"set_aside"`
	Semantics   int                 `json:"semantics,omitempty"`
	RaisedUnder string              `json:"raised_under,omitempty"`
	Gated       int64               `json:"gated,omitempty"`
	Parked      int64               `json:"parked,omitempty"`
	Holds       holds.Set           `json:"holds,omitempty"`
}

// readStanding starts an empty store with the first activation.
func readStanding(store *state.Store, first protocol.Activation) (standing, error) {
	saved := standing{Moved: outbox.Received{}, Holds: holds.Set{}}
	data := store.Get([]byte{keys.Standing})
	switch {
	case data != nil:
		if err := json.Unmarshal(data, &saved); err != nil {
			return saved, fmt.Errorf("%w: %w", state.ErrCorrupt, err)
		}
	case store.Position().Sequence > 0:
		return saved, errors.Join(fmt.Errorf("%w: it does not say which library is in force", state.ErrCorrupt), store.Err())
	default:
		saved.Activation = protocol.Activation{Library: first.Library, Settings: first.Settings}
	}
	return saved, nil
}

// Changed counts the sessions and shared traces that the next checkpoint has to encode.
func (m *Machine) Changed() int { return m.sessions.Changed() + m.traces.Changed() }

// Spill encodes up to n of them ahead of a checkpoint, so that the checkpoint itself keeps no agent waiting.
func (m *Machine) Spill(n int) {
	m.traces.Spill(n - m.sessions.Changed())
	m.sessions.Spill(n)
}

// Checkpoint saves the state at the present position, with the outcomes that
// JetStream has yet to acknowledge, so that no crash loses them.
func (m *Machine) Checkpoint(backlog []byte) error { return m.StartCheckpoint(backlog)() }

// StartCheckpoint is [Machine.Checkpoint], with the writing left to the background, so that decisions go on.
func (m *Machine) StartCheckpoint(backlog []byte) (wait func() error) {
	m.Spill(m.Changed())
	m.fragments.Save()

	inForce, counts := m.inForce.Stored(), m.sessions.Counts()
	saved, err := json.Marshal(standing{
		Now: m.clock.Now(), Activation: inForce.Activation, Semantics: inForce.Semantics, RaisedUnder: inForce.RaisedUnder,
		Moved: m.received, Sessions: counts.Sessions, Parked: counts.Parked, SetAside: m.setAsideCount, Gated: m.pace.LastGated, Holds: m.holds,
	})
	m.store.Fail(err)
	m.store.Set([]byte{keys.Standing}, saved)
	m.store.Set([]byte{keys.Backlog}, backlog)
	return m.store.StartCheckpoint(m.clock.Position)
}

// Backlog returns the unacknowledged outcomes of the last checkpoint.
func (m *Machine) Backlog() []byte { return m.store.Get([]byte{keys.Backlog}) }
