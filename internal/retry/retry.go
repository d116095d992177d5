// Package retry tries things again. [Do] is the loop for one thing that must succeed. A loop that
// goes on after a success is made of the parts: [Delays], [Sleep] and a [Warner].
package retry

import (
	"context"
	"time"

	"github.com/cenkalti/backoff/v7"
)

// Do calls attempt until it succeeds or returns a [Permanent] error, the delays run out, or ctx ends.
// It calls attempt at least once, and returns the last attempt's error as it was.
func Do(ctx context.Context, delays Delays, attempt func() error) error {
	operation := func() (struct{}, error) { return struct{}{}, attempt() }
	_, err := backoff.Retry(ctx, operation, backoff.WithBackOff(delays), backoff.WithMaxElapsedTime(0))
	if err != nil {
		return backoff.AsRetryError(err).LastErr
	}
	return nil
}

// Permanent marks an error at which [Do] stops. It returns nil for nil.
func Permanent(err error) error { return backoff.Permanent(err) }

// Sleep reports whether the time passed before ctx ended.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
