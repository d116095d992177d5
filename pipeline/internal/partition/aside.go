package partition

import (
	"cmp"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

// Reading a large result can take a hundred milliseconds, and a partition need only keep the
// order of one session. So such an event is parked, and is read beside the partition's loop.
// Its decision takes effect at the next tick that names its session, which the supervisor writes
// when the reading is done, or failing that at a timer. A machine that has not read it by then
// does so there: the answer and its place are a function of the log all the same.
const (
	heavyBytes = 128 << 10
	asideFor   = int64(2 * time.Second)
)

// reading is a monitor at work on one event.
type reading struct {
	done     chan struct{}
	monitor  *monitor.Session
	library  *monitor.Library
	decision schemas.Decision
	err      error
}

func (m *Machine) isHeavy(r *request) bool {
	kind := r.event.Kind
	return len(r.record.Body) >= heavyBytes && m.semantics() > 1 && (kind == schemas.Return || kind == schemas.Input || kind == schemas.Output)
}

// parkAside leaves the session with its state as it was before the event, for checkpoints and questions.
func (m *Machine) parkAside(s *session, r request) error {
	s.parked = &parked{ticket: m.nextMark(), library: s.library.Digest(), request: &r, aside: true}
	m.standing.Parked++
	m.moveTimer(&s.timer, m.standing.Now+asideFor, s.key)
	if m.config.Beside == nil {
		return errWaits
	}

	saved := m.appendMonitor(nil, s)
	work := &reading{done: make(chan struct{}), monitor: s.monitor, library: s.library}
	read := func() {
		defer close(work.done)
		work.err = contain(func() error {
			work.decision = work.monitor.Gate(r.event)
			return nil
		})
	}
	if m.config.Beside(read, journal.Record{Kind: journal.Tick, By: journal.Principal{Tenant: s.tenant}, Key: s.id}) {
		m.readings[s.key], s.monitor, s.library, s.saved = work, nil, nil, saved
	}
	return errWaits
}

// tick also concludes the event that the session it names has aside, if there is one.
func (m *Machine) tick(record *journal.Record) error {
	s, err := m.parkedAside(record)
	if s != nil {
		err = m.concludeAside(s)
	}
	return cmp.Or(err, m.fireTimersAtTick())
}

func (m *Machine) parkedAside(tick *journal.Record) (*session, error) {
	if tick.Key == "" || m.standing.Parked == 0 {
		return nil, nil
	}
	if s, err := m.peek(tenantKey(sessionKey, tick.By.Tenant, tick.Key)); s == nil || !s.isAside() {
		return nil, err
	}
	return m.open(tick.By.Tenant, tick.Key)
}

func (s *session) isAside() bool { return s.isParked() && s.parked.aside }

func (m *Machine) concludeAside(s *session) error {
	work, digest := m.readings[s.key], s.parked.library
	delete(m.readings, s.key)
	return m.resumeParked(s, func(r *request) ([]byte, error) {
		if err := m.recall(r); err != nil {
			return nil, err
		}
		if work != nil {
			<-work.done
			if s.monitor, s.library, s.saved = work.monitor, work.library, nil; work.err != nil {
				return nil, work.err
			}
			return m.answer(s, r, work.decision, ""), nil
		}

		if err := m.adoptByDigest(s, digest); err != nil {
			return nil, err
		}
		return m.answer(s, r, s.monitor.Gate(r.event), ""), nil
	})
}
