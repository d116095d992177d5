package partition

import (
	"container/list"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/spans/assemble"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/paged"
)

// Facts about a session. The values are stored.
const (
	// closedSoftly: it ended by idleness, and reopens if it speaks again.
	closedSoftly = 1 << iota
	// gatesInput and gatesOutput: the gate sees these, so spans of them are repeats.
	gatesInput
	gatesOutput
	// hasEnded repeats the monitor's word, so that timers need not restore it.
	hasEnded
	// carriesOver: the monitor's stored state says enough to be moved to a changed contract.
	carriesOver
	// hasMore is only in the stored form, which then goes on with what semantics 2 added.
	hasMore
	// hasPages is only in the stored form too, where the number of pages then comes before the monitor.
	hasPages
)

// session is everything that a partition knows of one session.
type session struct {
	tenant, id string
	agent      string
	// user is the first that was named, and opener the first agent's token that spoke.
	user, opener string
	flags        uint64
	// Log times: its first record, its latest, its first gated event, its latest spans, its timer.
	first, last, gatedSince, lastSpans, timer int64

	events, refusals, violations, late int64
	notices                            uint64
	// heldBy names the contracts whose violation in spans blocks gated calls.
	heldBy    []string
	approvals []openApproval
	denials   []denial
	history   history

	// While an event is parked, the events already released from spans and then the line wait behind it.
	parked   *parked
	released []assemble.Released
	line     line

	// assembler is nil until spans come, and spanSender is who sent the latest.
	assembler  *assemble.Assembler
	spanSender journal.Principal

	// saved is the monitor's stored state until the monitor is needed. Both are
	// nil before the first event. library is the one that the monitor runs.
	saved   []byte
	monitor *monitor.Session
	library *monitor.Library
	// pages counts those of the monitor that are on the session's shelf.
	pages int

	key    string
	place  *list.Element
	dirty  bool
	weight int
}

func (s *session) started() bool { return s.monitor != nil || len(s.saved) > 0 }

// under returns a session's monitor as it is under a library, and changes nothing.
func (m *Machine) under(s *session, library *monitor.Library) (*monitor.Session, error) {
	switch {
	case s.library == library:
		return s.monitor, nil
	case !s.started():
		return library.NewSession(s.id), nil
	}
	saved, err := s.saved, error(nil)
	if s.monitor != nil {
		saved, err = s.monitor.AppendBinary(nil)
	}
	if err == nil && s.flags&carriesOver == 0 && m.standing.RaisedUnder != "" {
		saved, err = m.restate(saved)
	}
	if err != nil {
		return nil, err
	}
	return paged.Restore(library, saved, shelf{m.store, s})
}

// restate brings a state of semantics 1 up to date. That names only its contracts, and
// not what they count, so it is read by the library that it last ran under.
func (m *Machine) restate(saved []byte) ([]byte, error) {
	library, err := m.libraryOf(m.standing.RaisedUnder)
	if err != nil {
		return nil, err
	}
	restored, err := library.Restore(saved)
	if err != nil {
		return nil, err
	}
	return restored.AppendBinary(nil)
}

// adopt moves a session to a library.
func (m *Machine) adopt(s *session, library *monitor.Library) error {
	moved, err := m.under(s, library)
	if err != nil {
		return err
	}
	if s.monitor, s.library, s.saved = moved, library, nil; m.semantics() > 1 {
		s.flags |= carriesOver
	}
	return nil
}

// appendMonitor appends the stored form of a session's monitor, and brings its shelf up to date.
func (m *Machine) appendMonitor(b []byte, s *session) []byte {
	if s.monitor == nil {
		return append(b, s.saved...)
	}
	return paged.Append(b, s.monitor, shelf{m.store, s})
}

func (s *session) slotKey(kind byte, slot uint64) []byte {
	key := append(append(make([]byte, 0, len(s.key)+1), s.key...), byte(slot))
	key[0] = kind
	return key
}
