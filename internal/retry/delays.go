package retry

import (
	"time"

	"github.com/cenkalti/backoff/v7"
)

// Delays gives the wait after each failure in a row. One value serves one loop.
type Delays = backoff.BackOff

// Constant always waits for the same time.
func Constant(d time.Duration) Delays { return backoff.NewConstantBackOff(d) }

// Doubling starts with first, and doubles up to last.
func Doubling(first, last time.Duration) Delays {
	return &backoff.ExponentialBackOff{InitialInterval: first, MaxInterval: last, Multiplier: 2}
}

// Jittered waits for between half and all of what [Doubling] would, so that many senders do not come back at once.
func Jittered(first, last time.Duration) Delays {
	return &backoff.ExponentialBackOff{InitialInterval: first * 3 / 4, MaxInterval: last * 3 / 4, Multiplier: 2, RandomizationFactor: 1.0 / 3}
}

// Linear starts with first, and grows by step up to last.
func Linear(first, step, last time.Duration) Delays {
	return &computed{delay: func(failures int) time.Duration { return min(first+time.Duration(failures)*step, last) }}
}

// Listed waits for each of these times in turn, and then has [Do] give up.
func Listed(delays ...time.Duration) Delays {
	return &computed{delay: func(failures int) time.Duration {
		if failures >= len(delays) {
			return backoff.Stop
		}
		return delays[failures]
	}}
}

// computed takes each delay from the number of failures before the latest.
type computed struct {
	delay    func(failures int) time.Duration
	failures int
}

func (c *computed) NextBackOff() time.Duration {
	next := c.delay(c.failures)
	c.failures++
	return next
}

func (c *computed) Reset() { c.failures = 0 }
