// Package timers keeps, in order of time, the things that a partition must look at again.
// A timer names its target by that thing's key in the store, and fires when the log's time reaches it.
package timers

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/logclock"
	"github.com/proviso-agents/proviso/state"
)

const headerBytes = 1 + 8

func keyOf(due int64, target string) []byte {
	key := append(make([]byte, 0, headerBytes+len(target)), keys.Timer)
	return append(binary.BigEndian.AppendUint64(key, uint64(due)), target...)
}

// Queue is a partition's timers.
type Queue struct {
	store *state.Store
	clock *logclock.Clock
	// nextDue is at or before the earliest timer.
	nextDue int64
}

// New resumes with the timers that are in the store.
func New(store *state.Store, clock *logclock.Clock) *Queue {
	q := &Queue{store: store, clock: clock}
	q.scan(Round{By: clock.Now()})
	return q
}

// NextDue returns a log time before which no timer is due.
func (q *Queue) NextDue() int64 { return q.nextDue }

// Set adds a timer. A target may have several.
func (q *Queue) Set(due int64, target string) {
	q.store.Set(keyOf(due, target), nil)
	q.nextDue = min(q.nextDue, due)
}

// Cancel removes a timer, if it is set.
func (q *Queue) Cancel(due int64, target string) { q.store.Delete(keyOf(due, target)) }

// NoLaterThan is for a target that has one timer, and keeps its time in *set, or zero if there is none.
// It sets the timer or brings it forward, but not to the present message or before.
func (q *Queue) NoLaterThan(set *int64, due int64, target string) {
	due = max(due, q.clock.Now()+1)
	if *set != 0 && *set <= due {
		return
	}
	if *set != 0 {
		q.Cancel(*set, target)
	}
	*set = due
	q.Set(due, target)
}

// Round is the timers that fire together: the earliest, up to Limit, of those that are due By a time.
type Round struct {
	Limit int
	By    int64
}

// Fire removes the timers of a round one by one, and calls fire with the target of each. It stops at an error.
func (q *Queue) Fire(round Round, fire func(target []byte) error) error {
	if q.nextDue > round.By {
		return nil
	}
	for _, key := range q.scan(round) {
		q.store.Delete(key)
		if err := fire(key[headerBytes:]); err != nil {
			return err
		}
	}
	return nil
}

// scan returns the keys of a round, and notes when the timer after them is due.
func (q *Queue) scan(round Round) (found [][]byte) {
	from := keyOf(q.nextDue, "")
	q.nextDue = math.MaxInt64
	q.store.Scan(from, []byte{keys.Timer + 1}, func(key, _ []byte) bool {
		if due := int64(binary.BigEndian.Uint64(key[1:])); due > round.By || len(found) == round.Limit {
			q.nextDue = due
			return false
		}
		found = append(found, slices.Clone(key))
		return true
	})
	return found
}
