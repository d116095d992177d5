// Package partition is a supervisor's logic: a pure function of one
// partition's log. It has no network and no clock. Given the same messages it
// reaches the same answers, outcomes and state, wherever it was last
// checkpointed and whatever it holds in memory.
package partition

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/state"
)

// Config sets up a [Machine].
type Config struct {
	// Partition is this one, out of Partitions.
	Partition, Partitions int
	// First and Semantics are in force at the start of the log.
	First     protocol.Activation
	Semantics int
	// Library fetches a library by digest. An error stops the machine, except that
	// under semantics 1 an [protocol.ErrBadLibrary] leaves the old library in force.
	Library func(digest string) (*monitor.Library, error)
	// CacheBytes is roughly how much memory sessions may take.
	CacheBytes int
	// Skip, if set, is asked before each record and each timer of a message, which are numbered from 0.
	// It must give every supervisor the same answer. A step that it names is set aside, and its session held.
	Skip func(at state.Position, step int) bool
	// Beside, if set, may run slow work in another goroutine, and reports whether it will. It then writes the tick to the log.
	Beside func(work func(), tick journal.Record) bool
	// Rehearsal is for a machine that decides a log by another library than its own. It ignores what
	// other partitions said in the log, and its caller passes on [Effects.Sent] instead.
	Rehearsal bool
}

// Machine applies a partition's log to its state. It is not safe for concurrent use.
type Machine struct {
	config    Config
	store     *state.Store
	position  state.Position
	standing  standing
	library   *monitor.Library
	contracts int
	// shares says that some contract of the library runs across sessions.
	shares bool
	cache  cache
	// shared holds the shared traces that have changed since they were last saved.
	shared map[string]*sharedTrace
	// readings holds the work that is under way beside the loop, by session.
	readings map[string]*reading
	// loose holds pieces of large records, under the keys that they would have in the store.
	loose map[string][]byte
	// local holds the messages that this partition has sent to itself, and has yet to take.
	local []journal.Record
	// asker waits for the answer to the record that is being applied.
	asker asker
	// began is the log's time at the checkpoint from which the machine resumed.
	began int64
	// nextDue is at or before the earliest timer.
	nextDue int64
	// movedUpTo is the key below which every moved batch has been delivered.
	movedUpTo []byte
	// derived counts what the present message has given rise to.
	derived uint64
	// steps counts its records and timers.
	steps   int
	effects Effects
	entries []journal.Entry
	// scratch and savedMonitor are buffers.
	scratch, savedMonitor []byte
	// passes is the stored form of a plain pass, which most answers share.
	passes string
}

// standing is the state that belongs to no session.
type standing struct {
	// Now is the log's time, made to rise strictly from message to message.
	Now        int64               `json:"now"`
	Activation protocol.Activation `json:"activation"`
	// Moved is the mark of the last record taken from each partition's outbox.
	Moved    map[uint64]outputs.Mark `json:"moved"`
	Sessions int64                   `json:"sessions"`
	SetAside int64                   `json:"set_aside"`
	// Semantics is the latest that a record has raised the log to.
	Semantics int `json:"semantics,omitempty"`
	// RaisedUnder is the library that was in force when the log left semantics 1.
	RaisedUnder string `json:"raised_under,omitempty"`
	// Gated is the time of the latest gated event.
	Gated int64 `json:"gated,omitempty"`
	// Parked counts the sessions that wait for a shared trace.
	Parked int64                    `json:"parked,omitempty"`
	Holds  map[string]protocol.Hold `json:"holds,omitempty"`
}

// Effects is what one message calls for. It is valid until the next.
type Effects struct {
	Answers  []Reply
	Notices  []Notice
	Outcomes []outputs.Item
	// Records counts those in the message.
	Records int
	// Moving says that [Machine.Moving] has something new.
	Moving bool
	// Sent holds a rehearsal's messages to other partitions.
	Sent []journal.Record
	// Unnamed is the last session in which contracts for certain agents missed an event, and Warning says so.
	Unnamed, Warning string
}

// Reply is the answer to the record that carried Token, in a message whose reply subject is Subject.
type Reply struct {
	Subject string
	Token   uint64
	journal.Answer
}

// fatal is a failure that another attempt might not meet, so the record must not be skipped.
type fatal struct{ error }

func (f fatal) Unwrap() error { return f.error }

// New resumes from the store's checkpoint.
func New(store *state.Store, config Config) (*Machine, error) {
	m := &Machine{config: config, store: store, position: store.Position(), cache: newCache(), movedUpTo: []byte{movingKey}}
	m.shared, m.readings, m.loose = map[string]*sharedTrace{}, map[string]*reading{}, map[string][]byte{}
	m.standing.Moved = map[uint64]outputs.Mark{}
	if saved := store.Get([]byte{standingKey}); saved != nil {
		if err := json.Unmarshal(saved, &m.standing); err != nil {
			return nil, fmt.Errorf("%w: %w", state.ErrCorrupt, err)
		}
	} else if m.position.Sequence > 0 {
		return nil, errors.Join(fmt.Errorf("%w: it does not say which library is in force", state.ErrCorrupt), store.Err())
	} else {
		m.standing.Activation = protocol.Activation{Library: config.First.Library, Settings: config.First.Settings}
	}
	if err := m.resume(); err != nil {
		return nil, err
	}
	m.began = m.standing.Now
	m.dueTimers(0, m.standing.Now)
	return m, store.Err()
}

// Position is the last message applied.
func (m *Machine) Position() state.Position { return m.position }

// Apply takes the next message of the log, and may keep its data. After an error the machine must be
// dropped, and none of the message's effects may be acted on.
func (m *Machine) Apply(msg journal.Message) (*Effects, error) {
	m.position = state.Position{Sequence: msg.Sequence, Time: msg.Time}
	m.advance(msg.Time)

	subject, entries, err := journal.DecodeMessage(msg.Data, m.entries[:0])
	if m.later(err) {
		return nil, err
	} else if err != nil {
		m.setAside(&journal.Record{}, err)
	}
	m.entries, m.effects.Records = entries, len(entries)

	if err := m.fireTimersBefore(entries); err != nil {
		return nil, err
	}
	for _, entry := range entries {
		if err := m.applyEntry(asker{subject, entry.Token}, entry.Record); err != nil {
			return nil, err
		}
	}
	m.evict()
	return &m.effects, m.store.Err()
}

// advance moves the clock on, and starts the effects afresh.
func (m *Machine) advance(now int64) {
	m.standing.Now, m.derived, m.steps = max(m.standing.Now+1, now), 0, 0
	clear(m.effects.Outcomes)
	m.effects = Effects{Answers: m.effects.Answers[:0], Outcomes: m.effects.Outcomes[:0]}
}

func (m *Machine) applyEntry(from asker, data []byte) error {
	record, err := journal.DecodeRecord(data)
	if err == nil && record.Kind == journal.Fragment {
		if data, err = m.gather(&record); err == nil && data == nil {
			return nil
		} else if err == nil {
			record, err = journal.DecodeRecord(data)
		}
	}
	if err != nil {
		return m.respond(from, &record, nil, err)
	}
	apply := m.applyRecord
	if m.skipsStep() {
		apply = m.condemnRecord
	}
	if err := m.perform(from, &record, apply); err != nil {
		return err
	}
	return m.takeLocal()
}

// perform applies a record and answers it. It returns only an error that must stop the machine.
func (m *Machine) perform(from asker, record *journal.Record, apply func(*journal.Record) ([]byte, error)) error {
	var body []byte
	m.asker = from
	err := contain(func() (err error) {
		body, err = apply(record)
		return err
	})
	return m.respond(from, record, body, err)
}

func (m *Machine) respond(to asker, record *journal.Record, body []byte, err error) error {
	answer := journal.Answer{Status: http.StatusOK, Body: body}
	if err != nil {
		rejection, rejected := errors.AsType[*journal.Rejection](err)
		switch {
		case errors.Is(err, errWaits):
			return nil
		case m.stops(err):
			return err
		case !rejected:
			m.setAside(record, err)
			rejection = journal.Reject(http.StatusInternalServerError, "", "the supervisor set the record aside: %v", err)
		}
		answer = rejection.Answer()
	}
	if to.token != 0 {
		m.effects.Answers = append(m.effects.Answers, Reply{to.subject, to.token, answer})
	}
	return nil
}

// stops reports an error that no record may be skipped for.
func (m *Machine) stops(err error) bool {
	_, isFatal := errors.AsType[fatal](err)
	return isFatal || m.later(err)
}

// contain turns a panic into an error. The log would otherwise bring the same
// record to every supervisor in turn, and stop the fleet.
func contain(step func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal error: %v", cause)
		}
	}()
	return step()
}

func (m *Machine) applyRecord(record *journal.Record) ([]byte, error) {
	if record.By.Bound() && m.semantics() == 1 {
		return nil, errors.New("a token that is bound to a user, or to its own sessions, needs this release on every supervisor")
	}
	switch record.Kind {
	case journal.Gate:
		return m.gate(record)
	case journal.Spans:
		return nil, m.takeSpans(record)
	case journal.Moved:
		return nil, m.takeMoved(record)
	case journal.Tick:
		return nil, m.tick(record)
	case journal.Activate:
		return m.activate(record)
	case journal.Resolve:
		return m.resolve(record)
	case journal.Release:
		return m.release(record)
	}
	if m.semantics() == 1 {
		return nil, unknownKind(record.Kind)
	}
	switch record.Kind {
	case journal.Shared:
		return nil, m.takeShared(record)
	case journal.Hold:
		return m.hold(record)
	case journal.Reset:
		return m.reset(record)
	}
	return nil, unknownKind(record.Kind)
}

// nextMark numbers the next thing derived from the present message.
func (m *Machine) nextMark() outputs.Mark {
	m.derived++
	return outputs.Mark{Time: m.standing.Now, Index: m.derived - 1}
}

func (m *Machine) idOf(mark outputs.Mark) string {
	var buffer [48]byte
	id := append(strconv.AppendInt(buffer[:0], int64(m.config.Partition), 10), '-')
	id = append(strconv.AppendUint(id, m.position.Sequence, 10), '-')
	return string(strconv.AppendUint(id, mark.Index, 10))
}

// Now is the log time of the last message applied.
func (m *Machine) Now() time.Time { return time.Unix(0, m.standing.Now).UTC() }

// Checkpoint saves the state at the present position, with the outcomes that
// JetStream has yet to acknowledge, so that no crash loses them.
func (m *Machine) Checkpoint(backlog []byte) error { return m.StartCheckpoint(backlog)() }

// StartCheckpoint is [Machine.Checkpoint], with the writing left to the background, so that decisions go on.
func (m *Machine) StartCheckpoint(backlog []byte) (wait func() error) {
	m.Spill(m.Changed())
	m.storeFragments()
	saved, err := json.Marshal(&m.standing)
	m.store.Fail(err)
	m.store.Set([]byte{standingKey}, saved)
	m.store.Set([]byte{backlogKey}, backlog)
	return m.store.StartCheckpoint(m.position)
}

// Backlog returns the unacknowledged outcomes of the last checkpoint.
func (m *Machine) Backlog() []byte { return m.store.Get([]byte{backlogKey}) }
