package retry

import (
	"log/slog"

	"golang.org/x/time/rate"
)

// Warner logs a failure that lasts, and keeps quiet about one that passes. One value serves one loop.
type Warner struct {
	Message string
	// The first warning comes with the After-th failure in a row, and another every Every failures from there.
	After, Every int

	failures int
	warnings *rate.Sometimes
}

// Failed counts a failure. The attributes are those of [slog.Warn].
func (w *Warner) Failed(attributes ...any) {
	w.failures++
	if w.failures < w.After {
		return
	}
	if w.warnings == nil {
		w.warnings = &rate.Sometimes{Every: w.Every}
	}
	w.warnings.Do(func() { slog.Warn(w.Message, attributes...) })
}

// Succeeded ends the run of failures.
func (w *Warner) Succeeded() { w.failures, w.warnings = 0, nil }

// Failures returns the length of the run of failures.
func (w *Warner) Failures() int { return w.failures }
