package partition

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/spans"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

// ErrBadLibrary marks a library that will never load, however often it is fetched.
var ErrBadLibrary = errors.New("the library does not load")

// Settings are the durations that a partition's results depend on. They travel
// through the log with the library, so that a replay uses the same ones.
type Settings struct {
	// ReorderWindow is how long spans are held, to be put in order.
	ReorderWindow time.Duration `json:"reorder_window"`
	// TraceWait is how long spans wait to learn their session.
	TraceWait time.Duration `json:"trace_wait"`
	// Idle is the silence after which a session closes.
	Idle time.Duration `json:"idle"`
	// ApprovalTTL is how long an approval may wait for a person, and then for its call.
	ApprovalTTL time.Duration `json:"approval_ttl"`
	// KeepSessions is how long a closed session is kept.
	KeepSessions time.Duration `json:"keep_sessions"`
	// KeepShared is the silence after which a shared trace is forgotten. Zero is a year,
	// and stays zero, so that release 1 and this one agree on settings that nobody changed.
	KeepShared time.Duration `json:"keep_shared,omitempty"`
}

const defaultKeepShared = 365 * 24 * time.Hour

// WithDefaults fills in each setting that is zero, but for KeepShared.
func (s Settings) WithDefaults() Settings {
	if s.KeepShared == defaultKeepShared {
		s.KeepShared = 0
	}
	return Settings{
		KeepShared:    s.KeepShared,
		ReorderWindow: cmp.Or(s.ReorderWindow, spans.DefaultTiming.Window),
		TraceWait:     cmp.Or(s.TraceWait, spans.DefaultTiming.Wait),
		Idle:          cmp.Or(s.Idle, 30*time.Minute),
		ApprovalTTL:   cmp.Or(s.ApprovalTTL, time.Hour),
		KeepSessions:  cmp.Or(s.KeepSessions, 30*24*time.Hour),
	}
}

// AddFlags defines a flag for each setting.
func (s *Settings) AddFlags(flags *pflag.FlagSet) {
	d := s.WithDefaults()
	flags.DurationVar(&s.ReorderWindow, "reorder-window", d.ReorderWindow, "how long a session's spans are held to be put in order")
	flags.DurationVar(&s.TraceWait, "session-wait", d.TraceWait, "how long spans wait to learn their session, before the trace id is used")
	flags.DurationVar(&s.Idle, "idle", d.Idle, "silence after which a session closes; it reopens if it speaks again")
	flags.DurationVar(&s.ApprovalTTL, "approval-ttl", d.ApprovalTTL, "how long an approval waits for a person, and then for its call")
	flags.DurationVar(&s.KeepSessions, "keep-sessions", d.KeepSessions, "how long a closed session is kept")
	flags.DurationVar(&s.KeepShared, "keep-shared", cmp.Or(s.KeepShared, defaultKeepShared), "silence after which a contract across sessions forgets a user, agent or key")
}

// Validate refuses a duration that is negative, or too long to add to a time.
func (s Settings) Validate() error {
	const century = 100 * 365 * 24 * time.Hour
	flags := []string{"reorder-window", "session-wait", "idle", "approval-ttl", "keep-sessions", "keep-shared"}
	for i, d := range []time.Duration{s.ReorderWindow, s.TraceWait, s.Idle, s.ApprovalTTL, s.KeepSessions, s.KeepShared} {
		if d < 0 || d > century {
			return fmt.Errorf("--%s is %v; it must be positive and under 100 years", flags[i], d)
		}
	}
	return nil
}

// Activation is the body of a [journal.Activate] record.
type Activation struct {
	// Revision counts the fleet's activations from 1. An older one is ignored.
	Revision uint64   `json:"revision"`
	Library  string   `json:"library"`
	Settings Settings `json:"settings"`
}

// Activation returns the latest that the partition has seen.
func (m *Machine) Activation() Activation { return m.standing.Activation }

func (m *Machine) settings() *Settings { return &m.standing.Activation.Settings }

func (m *Machine) keepShared() time.Duration {
	return cmp.Or(m.settings().KeepShared, defaultKeepShared)
}

func (m *Machine) timing() spans.Timing {
	return spans.Timing{Window: m.settings().ReorderWindow, Wait: m.settings().TraceWait, Semantics: m.semantics()}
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
		Activation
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
		case errors.Is(err, ErrBadLibrary) && !m.later(err):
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
