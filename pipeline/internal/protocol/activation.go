package protocol

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/pflag"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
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

// DefaultKeepShared is what a [Settings.KeepShared] of zero stands for.
const DefaultKeepShared = 365 * 24 * time.Hour

// WithDefaults fills in each setting that is zero, but for KeepShared.
func (s Settings) WithDefaults() Settings {
	if s.KeepShared == DefaultKeepShared {
		s.KeepShared = 0
	}
	return Settings{
		KeepShared:    s.KeepShared,
		ReorderWindow: cmp.Or(s.ReorderWindow, fact.DefaultTiming.Window),
		TraceWait:     cmp.Or(s.TraceWait, fact.DefaultTiming.Wait),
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
	flags.DurationVar(&s.KeepShared, "keep-shared", cmp.Or(s.KeepShared, DefaultKeepShared), "silence after which a contract across sessions forgets a user, agent or key")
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
