package partition

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
)

// A crowd of timers must not hold up a decision, so each record fires only a few, and ticks follow one another
// until the rest have fired. Releasing spans is most of their work. While agents are waiting on the partition
// that is done in short ticks, between which gated events get their turn, unless it has fallen behind.
const (
	timersPerRecord = 2
	timersPerTick   = 64
	timersPerGap    = 4
	// gatingFor is how long after a gated event the gaps stay short, and behindAfter how late a timer may then be.
	gatingFor, behindAfter = int64(time.Second), int64(time.Second)
)

const timerPrefix = 1 + 8

func timerKeyOf(due int64, target string) []byte {
	key := append(make([]byte, 0, timerPrefix+len(target)), timerKey)
	return append(binary.BigEndian.AppendUint64(key, uint64(due)), target...)
}

// setTimer asks for the thing stored under target to be looked at once the log reaches due.
func (m *Machine) setTimer(due int64, target string) {
	m.store.Set(timerKeyOf(due, target), nil)
	m.nextDue = min(m.nextDue, due)
}

// moveTimer brings a timer forward to due, or sets it if *set is zero.
func (m *Machine) moveTimer(set *int64, due int64, target string) {
	if due = max(due, m.standing.Now+1); *set != 0 && *set <= due {
		return
	}
	if *set != 0 {
		m.store.Delete(timerKeyOf(*set, target))
	}
	*set = due
	m.setTimer(due, target)
}

// NextDue returns a log time before which no timer needs a tick.
func (m *Machine) NextDue() int64 { return m.nextDue }

// dueTimers returns up to limit timers that are due by a time, and notes when the one after them is.
func (m *Machine) dueTimers(limit int, by int64) (keys [][]byte) {
	from := timerKeyOf(m.nextDue, "")
	m.nextDue = math.MaxInt64
	m.store.Scan(from, []byte{timerKey + 1}, func(key, _ []byte) bool {
		if due := int64(binary.BigEndian.Uint64(key[1:])); due > by || len(keys) == limit {
			m.nextDue = due
			return false
		}
		keys = append(keys, slices.Clone(key))
		return true
	})
	return keys
}

func (m *Machine) isGating() bool { return m.standing.Gated > m.standing.Now-gatingFor }

// fireTimersBefore fires those that a message's records make room for.
func (m *Machine) fireTimersBefore(entries []journal.Entry) error {
	spans := 0
	for _, entry := range entries {
		switch kind := entry.Kind(); {
		case kind == journal.Gate && m.semantics() > 1:
			m.standing.Gated = m.standing.Now
		case kind == journal.Spans, kind == journal.Moved:
			spans++
		}
	}
	if !m.isGating() {
		return m.fireTimers(timersPerRecord*len(entries), m.standing.Now)
	}
	return m.fireTimersInGap(timersPerRecord*spans, timersPerRecord*(len(entries)-spans))
}

func (m *Machine) fireTimersAtTick() error {
	if !m.isGating() {
		return m.fireTimers(timersPerTick, m.standing.Now)
	}
	return m.fireTimersInGap(timersPerTick, timersPerGap)
}

func (m *Machine) fireTimersInGap(behind, due int) error {
	if err := m.fireTimers(behind, m.standing.Now-behindAfter); err != nil {
		return err
	}
	return m.fireTimers(due, m.standing.Now)
}

// fireTimers returns only an error that must stop the machine.
func (m *Machine) fireTimers(limit int, by int64) error {
	if m.nextDue > by {
		return nil
	}
	for _, key := range m.dueTimers(limit, by) {
		m.store.Delete(key)
		fire := m.fire
		if m.skipsStep() {
			fire = m.condemnTimer
		}
		if err := contain(func() error { return fire(key[timerPrefix:]) }); m.stops(err) {
			return err
		} else if err != nil {
			m.setAside(&journal.Record{}, err)
		}
	}
	return m.takeLocal()
}

func (m *Machine) fire(target []byte) error {
	switch target[0] {
	case sessionKey:
		return m.sessionDue(target)
	case waitingKey:
		return m.traceDue(target)
	case sharedKey:
		return m.sharedDue(target)
	case approvalKey:
		return m.approvalDue(string(target[1:]))
	case fragmentKey:
		m.takeFragments(target)
	}
	return nil
}
