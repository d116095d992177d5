package timers

import (
	"math"
	"time"
)

// A crowd of timers must not hold up a decision, so each record fires only a few, and ticks follow one another
// until the rest have fired. Releasing spans is most of their work. While agents are waiting on the partition
// that is done in short ticks, between which gated events get their turn, unless it has fallen behind.
const (
	perRecord    = 2
	perTick      = 64
	perShortTick = 4
	// gatingFor is how long after a gated event the ticks stay short.
	gatingFor = int64(time.Second)
	// behindAfter is how late a timer may be before it goes ahead of gated events.
	behindAfter = int64(time.Second)
)

// Pace says how many timers a message may fire: first a round of those that have fallen behind, then one of any.
type Pace struct {
	// LastGated is the log time of the latest gated event.
	LastGated int64
}

var noRound = Round{By: math.MinInt64}

func (p Pace) isGating(now int64) bool { return p.LastGated > now-gatingFor }

// BeforeRecords gives the rounds that precede a message with so many records of spans, and so many others.
func (p Pace) BeforeRecords(now int64, spans, others int) [2]Round {
	if !p.isGating(now) {
		return [2]Round{noRound, {perRecord * (spans + others), now}}
	}
	return [2]Round{{perRecord * spans, now - behindAfter}, {perRecord * others, now}}
}

// AtTick gives the rounds of a tick.
func (p Pace) AtTick(now int64) [2]Round {
	if !p.isGating(now) {
		return [2]Round{noRound, {perTick, now}}
	}
	return [2]Round{{perTick, now - behindAfter}, {perShortTick, now}}
}
