package partition

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fault"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/libraries"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/waitline"
	"github.com/proviso-agents/proviso/schemas"
	"github.com/proviso-agents/proviso/state"
)

// A handler applies a record, and returns the body of its answer. Its error is one of:
//
//   - a [journal.Rejection], which is the answer;
//   - a [waitline.Busy], after which the record waits in line and is applied again;
//   - errParked, after which a later message gives the answer;
//   - one for which [Machine.mustStop] holds;
//   - any other, which sets the record aside.
type handler func(m *Machine, from waitline.Asker, record *journal.Record) ([]byte, error)

var errParked = errors.New("the event is parked")

// handlerOf returns nil for a kind that the log's semantics does not have. Fragments never reach a handler.
func handlerOf(kind journal.Kind, semantics int) handler {
	kinds := [...]struct {
		since int
		apply handler
	}{
		journal.Gate:     {1, (*Machine).gate},
		journal.Spans:    {1, (*Machine).takeSpans},
		journal.Moved:    {1, (*Machine).takeMoved},
		journal.Tick:     {1, (*Machine).tick},
		journal.Activate: {1, (*Machine).activate},
		journal.Resolve:  {1, (*Machine).resolve},
		journal.Release:  {1, (*Machine).release},
		journal.Shared:   {2, (*Machine).takeShared},
		journal.Hold:     {2, (*Machine).hold},
		journal.Reset:    {2, (*Machine).reset},
	}
	if int(kind) >= len(kinds) || kinds[kind].since > semantics {
		return nil
	}
	return kinds[kind].apply
}

// unknownKind is a [journal.ErrLater] in the words of release 1.
type unknownKind journal.Kind

func (k unknownKind) Error() string { return fmt.Sprintf("record of unknown kind %d", byte(k)) }

func (k unknownKind) Is(target error) bool { return k != 0 && target == journal.ErrLater }

// Apply takes the next message of the log, and may keep its data. After an error the machine must be
// dropped, and none of the message's effects may be acted on.
func (m *Machine) Apply(msg journal.Message) (*Effects, error) {
	m.clock.Position = state.Position{Sequence: msg.Sequence, Time: msg.Time}
	m.begin(msg.Time)

	subject, entries, err := journal.DecodeMessage(msg.Data, m.entries[:0])
	if m.inForce.IsForLater(err) {
		return nil, err
	}
	if err != nil {
		m.setAside(journal.Principal{}, err)
	}
	m.entries = entries
	m.effects.Records = len(entries)

	if err := m.fireTimersBefore(entries); err != nil {
		return nil, err
	}
	for _, entry := range entries {
		if err := m.applyEntry(waitline.Asker{Subject: subject, Token: entry.Token}, entry.Record); err != nil {
			return nil, err
		}
	}
	return m.finish()
}

// begin moves the clock on, and starts the effects afresh.
func (m *Machine) begin(now int64) {
	m.clock.Advance(now)
	m.reporter.Reset()
	m.steps = 0
	m.effects = Effects{Answers: m.effects.Answers[:0]}
}

func (m *Machine) finish() (*Effects, error) {
	m.sessions.Evict()
	m.effects.Outcomes, m.effects.Notices, m.effects.Moving = m.reporter.Outcomes, m.reporter.Notices, m.outbox.HasNews()
	return &m.effects, m.store.Err()
}

func (m *Machine) applyEntry(from waitline.Asker, data []byte) error {
	record, err := journal.DecodeRecord(data)
	if err == nil && record.Kind == journal.Fragment {
		data, err = m.fragments.Add(&record)
		if err == nil && data == nil {
			return nil
		}
		if err == nil {
			record, err = journal.DecodeRecord(data)
		}
	}
	if err != nil {
		return m.respond(from, &record, nil, err)
	}

	apply := handler((*Machine).applyRecord)
	if m.skipsStep() {
		apply = (*Machine).quarantineRecord
	}
	if err := m.perform(from, &record, apply); err != nil {
		return err
	}
	return m.takeLocal()
}

func (m *Machine) applyRecord(from waitline.Asker, record *journal.Record) ([]byte, error) {
	if record.By.Bound() && !m.inForce.Has(libraries.Users) {
		return nil, errors.New("a token that is bound to a user, or to its own sessions, needs this release on every supervisor")
	}
	apply := handlerOf(record.Kind, m.inForce.Semantics())
	if apply == nil {
		return nil, unknownKind(record.Kind)
	}
	return apply(m, from, record)
}

// applyKept applies a record that the machine kept for itself. A message has lost its envelope by then.
func (m *Machine) applyKept(from waitline.Asker, record *journal.Record) ([]byte, error) {
	if record.Kind == journal.Shared {
		return nil, m.receive(record)
	}
	return m.applyRecord(from, record)
}

// perform applies a record and answers it. It returns only an error that must stop the machine.
func (m *Machine) perform(from waitline.Asker, record *journal.Record, apply handler) error {
	var body []byte
	err := fault.Contain(func() (err error) {
		body, err = apply(m, from, record)
		return err
	})
	return m.respond(from, record, body, err)
}

// respond acts on what a [handler] returned. It is the only place where a record is made to wait in line.
func (m *Machine) respond(to waitline.Asker, record *journal.Record, body []byte, err error) error {
	if busy, waits := errors.AsType[*waitline.Busy](err); waits {
		waitline.Join(m.store, busy, to, record)
		return nil
	}

	answer := journal.Answer{Status: http.StatusOK, Body: body}
	rejection, rejected := errors.AsType[*journal.Rejection](err)
	switch {
	case err == nil:
	case errors.Is(err, errParked):
		return nil
	case m.mustStop(err):
		return err
	case rejected:
		answer = rejection.Answer()
	default:
		m.setAside(record.By, err)
		answer = rejectSetAside(err).Answer()
	}
	if to.Token != 0 {
		m.effects.Answers = append(m.effects.Answers, Reply{to.Subject, to.Token, answer})
	}
	return nil
}

// serveLine applies the waiting records in order, while their owner is ready for them.
func (m *Machine) serveLine(owner string, line *waitline.Line, ready func() error) error {
	for !line.Empty() && ready() == nil {
		from, record, err := line.Next(m.store, owner)
		if err != nil {
			return err
		}
		if err := m.perform(from, &record, (*Machine).applyKept); err != nil {
			return err
		}
	}
	return nil
}

// mustStop reports an error that no record may be skipped for.
func (m *Machine) mustStop(err error) bool { return fault.IsFatal(err) || m.inForce.IsForLater(err) }

func (m *Machine) setAside(by journal.Principal, cause error) {
	m.setAsideCount++
	m.reporter.Emit(nil, by, schemas.Outcome{Type: schemas.OutcomeSetAside, Message: fmt.Sprintf("%.500s", cause)})
}

func rejectSetAside(cause error) *journal.Rejection {
	return journal.Reject(http.StatusInternalServerError, "", "the supervisor set the record aside: %v", cause)
}
