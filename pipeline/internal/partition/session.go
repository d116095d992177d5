package partition

import (
	"container/list"
	"encoding/binary"
	"fmt"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/spans"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/monitor"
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
)

// session is everything that a partition knows of one session.
type session struct {
	tenant, id string
	agent      string
	flags      uint64
	// Log times: its first record, its latest, its first gated event, its latest spans, its timer.
	first, last, gatedSince, lastSpans, timer int64

	events, refusals, violations, late int64
	notices                            uint64
	// heldBy names the contracts whose violation in spans blocks gated calls.
	heldBy    []string
	approvals []openApproval
	history   history

	// assembler is nil until spans come, and spanSender is who sent the latest.
	assembler  *spans.Assembler
	spanSender journal.Principal

	// saved is the monitor's stored state until the monitor is needed. Both are
	// nil before the first event. library is the one that the monitor runs.
	saved   []byte
	monitor *monitor.Session
	library *monitor.Library

	key    string
	place  *list.Element
	dirty  bool
	weight int
}

func (s *session) started() bool { return s.monitor != nil || len(s.saved) > 0 }

// under returns the session's monitor as it is under a library, and changes nothing.
func (s *session) under(library *monitor.Library) (*monitor.Session, error) {
	switch {
	case s.library == library:
		return s.monitor, nil
	case !s.started():
		return library.NewSession(s.id), nil
	}
	saved, err := s.monitorState()
	if err != nil {
		return nil, err
	}
	return library.Restore(saved)
}

// adopt moves the session to a library.
func (s *session) adopt(library *monitor.Library) error {
	moved, err := s.under(library)
	if err == nil {
		s.monitor, s.library, s.saved = moved, library, nil
	}
	return err
}

func (s *session) monitorState() ([]byte, error) {
	if s.monitor == nil {
		return s.saved, nil
	}
	return s.monitor.AppendBinary(nil)
}

func (s *session) slotKey(kind byte, slot uint64) []byte {
	key := append(append(make([]byte, 0, len(s.key)+1), s.key...), byte(slot))
	key[0] = kind
	return key
}

func (s *session) numbers() [9]*int64 {
	return [...]*int64{&s.first, &s.last, &s.gatedSince, &s.lastSpans, &s.timer, &s.events, &s.refusals, &s.violations, &s.late}
}

func (s *session) append(b []byte) ([]byte, error) {
	b = binary.AppendUvarint(wire.AppendBytes(b, s.agent), s.flags)
	for _, n := range s.numbers() {
		b = binary.AppendVarint(b, *n)
	}
	b = binary.AppendUvarint(b, s.notices)
	b = binary.AppendUvarint(b, uint64(len(s.heldBy)))
	for _, contract := range s.heldBy {
		b = wire.AppendBytes(b, contract)
	}
	b = binary.AppendUvarint(b, uint64(len(s.approvals)))
	for _, open := range s.approvals {
		b = append(wire.AppendBytes(b, open.id), open.call[:]...)
	}
	b = appendPrincipal(s.history.append(b), s.spanSender)
	var assembler []byte
	saved, err := s.monitorState()
	if err == nil && s.assembler != nil {
		assembler, err = s.assembler.AppendBinary(nil)
	}
	return append(wire.AppendBytes(b, assembler), saved...), err
}

func decodeSession(key, data []byte) (*session, error) {
	r := wire.NewReader(data)
	s := &session{key: string(key), agent: r.Text(), flags: r.Uint()}
	s.tenant, s.id = splitTenantKey(key)
	for _, n := range s.numbers() {
		*n = r.Int()
	}
	s.notices = r.Uint()
	for range r.Count() {
		s.heldBy = append(s.heldBy, r.Text())
	}
	for range r.Count() {
		open := openApproval{id: r.Text()}
		copy(open.call[:], r.Take(uint64(len(open.call))))
		s.approvals = append(s.approvals, open)
	}
	s.history.read(r)
	s.spanSender = readPrincipal(r, s.tenant)
	assembler := r.Bytes()
	s.saved = r.Rest()
	err := r.Err()
	if err == nil && len(assembler) > 0 {
		s.assembler = new(spans.Assembler)
		err = s.assembler.UnmarshalBinary(assembler)
	}
	if err != nil {
		return nil, fmt.Errorf("the stored state of session %q cannot be read: %w", s.id, err)
	}
	return s, nil
}

func appendPrincipal(b []byte, p journal.Principal) []byte {
	return wire.AppendBytes(wire.AppendBytes(wire.AppendBytes(b, p.Name), p.Role), p.Agent)
}

func readPrincipal(r *wire.Reader, tenant string) journal.Principal {
	return journal.Principal{Tenant: tenant, Name: r.Text(), Role: r.Text(), Agent: r.Text()}
}
