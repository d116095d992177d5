package partition

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/proviso-agents/proviso/internal/journal"
)

// A crowd of timers must not hold up a decision, so each record fires only a
// few. Ticks follow one another until the rest have fired.
const (
	timersPerRecord = 2
	timersPerTick   = 64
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

// dueTimers returns up to limit timers that are due, and notes when the one after them is.
func (m *Machine) dueTimers(limit int) (keys [][]byte) {
	from := timerKeyOf(m.nextDue, "")
	m.nextDue = math.MaxInt64
	m.store.Scan(from, []byte{timerKey + 1}, func(key, _ []byte) bool {
		if due := int64(binary.BigEndian.Uint64(key[1:])); due > m.standing.Now || len(keys) == limit {
			m.nextDue = due
			return false
		}
		keys = append(keys, slices.Clone(key))
		return true
	})
	return keys
}

// fireTimers returns only an error that must stop the machine.
func (m *Machine) fireTimers(limit int) error {
	if m.nextDue > m.standing.Now {
		return nil
	}
	for _, key := range m.dueTimers(limit) {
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
