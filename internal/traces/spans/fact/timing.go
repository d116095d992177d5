package fact

import (
	"time"

	"github.com/spf13/pflag"
)

// Timing says how long spans are held, in log time.
type Timing struct {
	// Window is how long a session must be quiet before its spans become events.
	Window time.Duration
	// Wait is how long a trace may be silent before its missing spans are given up.
	Wait time.Duration
	// Semantics is the number in force in the log. Zero, as offline, is the latest.
	Semantics int
	// Recorded says that the spans come from files, where a missing ancestor is worth waiting for to the end.
	Recorded bool
}

// DefaultTiming suits exporters that send a batch every few seconds.
var DefaultTiming = Timing{Window: 2 * time.Second, Wait: 30 * time.Second}

// RecordedTiming is for files, where nothing waits on a clock.
var RecordedTiming = Timing{Window: DefaultTiming.Window, Wait: DefaultTiming.Wait, Recorded: true}

// AddFlags defines --reorder-window and --session-wait, with the defaults.
func (t *Timing) AddFlags(flags *pflag.FlagSet) {
	flags.DurationVar(&t.Window, "reorder-window", DefaultTiming.Window, "how long spans are held to be put in order")
	flags.DurationVar(&t.Wait, "session-wait", DefaultTiming.Wait, "how long a silent trace waits for the span that names its session")
}

// Retention is how long the outline of a silent trace is kept for stragglers.
func (t Timing) Retention() int64 { return int64(max(10*time.Minute, 2*t.Wait, 8*t.Window)) }

// Format is the one that may be written under the semantics number.
func (t Timing) Format() Format {
	if t.Semantics == 0 {
		return currentFormat
	}
	return Format(min(t.Semantics, int(currentFormat)))
}
