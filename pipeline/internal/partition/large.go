package partition

import (
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fault"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/session"
	"github.com/proviso-agents/proviso/schemas"
)

// Reading a large result can take a hundred milliseconds, and a partition need only keep the
// order of one session. So such an event is parked, and is read beside the partition's loop.
// Its decision takes effect at the next tick that names its session, which the supervisor writes
// when the reading is done, or failing that at a timer. A machine that has not read the event by
// then does so there: the answer and its place are a function of the log all the same.
const (
	largeBytes   = 128 << 10
	readingTimer = int64(2 * time.Second)
)

// reading is a monitor at work on one event.
type reading struct {
	done     chan struct{}
	monitor  *monitor.Session
	library  *monitor.Library
	decision schemas.Decision
	err      error
}

func (r *reading) run(event *schemas.Event) {
	defer close(r.done)
	r.err = fault.Contain(func() error {
		r.decision = r.monitor.Gate(event)
		return nil
	})
}

func isLarge(r *session.Request) bool {
	kind := r.Event.Kind
	return len(r.Record.Body) >= largeBytes && (kind == schemas.Return || kind == schemas.Input || kind == schemas.Output)
}

// parkForReading returns errParked.
func (m *Machine) parkForReading(s *session.Session, r session.Request) error {
	m.sessions.Park(s, session.GatedForReading, &r)
	m.sessions.WakeBy(s, m.clock.Now()+readingTimer)
	if m.config.Beside == nil {
		return errParked
	}

	work := &reading{done: make(chan struct{}), monitor: s.Monitor, library: s.Library}
	tick := journal.Record{Kind: journal.Tick, By: journal.Principal{Tenant: s.Tenant}, Key: s.ID}
	lent := m.sessions.LendMonitor(s, func() bool { return m.config.Beside(func() { work.run(r.Event) }, tick) })
	if lent {
		m.readings[s.Key] = work
	}
	return errParked
}

// sessionBeingRead opens the session that a tick names, if it waits for a large event. Otherwise it returns nil.
func (m *Machine) sessionBeingRead(tick *journal.Record) (*session.Session, error) {
	if tick.Key == "" || m.sessions.Counts().Parked == 0 {
		return nil, nil
	}
	s, err := m.sessions.Peek(tick.By.Tenant, tick.Key)
	if s == nil || !s.IsBeingRead() {
		return nil, err
	}
	return m.sessions.Open(s.Tenant, s.ID)
}

func (m *Machine) concludeReading(s *session.Session) error {
	work := m.readings[s.Key]
	delete(m.readings, s.Key)
	return m.resume(s, func(parked *session.Parked) ([]byte, error) {
		r := parked.Request
		if err := m.readEvent(r); err != nil {
			return nil, err
		}
		if work == nil {
			if err := m.sessions.AdoptParked(s, parked); err != nil {
				return nil, err
			}
			return m.answer(s, r, s.Monitor.Gate(r.Event), ""), nil
		}

		<-work.done
		s.SetMonitor(work.monitor, work.library)
		if work.err != nil {
			return nil, work.err
		}
		return m.answer(s, r, work.decision, ""), nil
	})
}
