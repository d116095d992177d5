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
	"github.com/proviso-agents/proviso/schemas"
	"github.com/proviso-agents/proviso/state"
)

// Config sets up a [Machine].
type Config struct {
	// Partition is this one, out of Partitions.
	Partition, Partitions int
	// First and Semantics are in force at the start of the log.
	First     Activation
	Semantics int
	// Library fetches a library by digest. An error stops the machine, except that
	// under semantics 1 an [ErrBadLibrary] leaves the old library in force.
	Library func(digest string) (*monitor.Library, error)
	// CacheBytes is roughly how much memory sessions may take.
	CacheBytes int
}

// Machine applies a partition's log to its state. It is not safe for concurrent use.
type Machine struct {
	config    Config
	store     *state.Store
	position  state.Position
	standing  standing
	library   *monitor.Library
	contracts int
	cache     cache
	// nextDue is at or before the earliest timer.
	nextDue int64
	// movedUpTo is the key below which every moved batch has been delivered.
	movedUpTo []byte
	// derived counts what the present message has given rise to.
	derived uint64
	effects Effects
	entries []journal.Entry
	scratch []byte
	// passes is the stored form of a plain pass, which most answers share.
	passes string
}

// standing is the state that belongs to no session.
type standing struct {
	// Now is the log's time, made to rise strictly from message to message.
	Now        int64      `json:"now"`
	Activation Activation `json:"activation"`
	// Moved is the last batch of spans taken from each partition.
	Moved    map[uint64]outputs.Mark `json:"moved"`
	Sessions int64                   `json:"sessions"`
	SetAside int64                   `json:"set_aside"`
	// Semantics is the latest that a record has raised the log to.
	Semantics int `json:"semantics,omitempty"`
}

// Effects is what one message calls for. It is valid until the next.
type Effects struct {
	ReplyTo  string
	Answers  []Reply
	Notices  []Notice
	Outcomes []outputs.Item
	// Records counts those in the message.
	Records int
	// Moving says that [Machine.Moving] has something new.
	Moving bool
}

// Reply is the answer to the record that carried Token.
type Reply struct {
	Token uint64
	journal.Answer
}

// fatal is a failure that another attempt might not meet, so the record must not be skipped.
type fatal struct{ error }

func (f fatal) Unwrap() error { return f.error }

// New resumes from the store's checkpoint.
func New(store *state.Store, config Config) (*Machine, error) {
	m := &Machine{config: config, store: store, position: store.Position(), cache: newCache(), movedUpTo: []byte{movingKey}}
	m.standing.Moved = map[uint64]outputs.Mark{}
	if saved := store.Get([]byte{standingKey}); saved != nil {
		if err := json.Unmarshal(saved, &m.standing); err != nil {
			return nil, fmt.Errorf("%w: %w", state.ErrCorrupt, err)
		}
	} else if m.position.Sequence > 0 {
		return nil, errors.Join(fmt.Errorf("%w: it does not say which library is in force", state.ErrCorrupt), store.Err())
	} else {
		m.standing.Activation = Activation{Library: config.First.Library, Settings: config.First.Settings}
	}
	if err := m.resume(); err != nil {
		return nil, err
	}
	m.dueTimers(0)
	return m, store.Err()
}

// Position is the last message applied.
func (m *Machine) Position() state.Position { return m.position }

// Apply takes the next message of the log. After an error the machine must be
// dropped, and none of the message's effects may be acted on.
func (m *Machine) Apply(msg journal.Message) (*Effects, error) {
	m.position, m.derived = state.Position{Sequence: msg.Sequence, Time: msg.Time}, 0
	m.standing.Now = max(m.standing.Now+1, msg.Time)
	clear(m.effects.Outcomes)
	m.effects = Effects{Answers: m.effects.Answers[:0], Outcomes: m.effects.Outcomes[:0]}

	var err error
	if m.effects.ReplyTo, m.entries, err = journal.DecodeMessage(msg.Data, m.entries[:0]); m.later(err) {
		return nil, err
	} else if err != nil {
		m.setAside(&journal.Record{}, err)
	}
	m.effects.Records = len(m.entries)
	m.fireTimers(timersPerRecord * len(m.entries))
	for _, entry := range m.entries {
		answer, err := m.applyEntry(entry.Record)
		if err != nil {
			return nil, err
		}
		if entry.Token != 0 && answer.Status != 0 {
			m.effects.Answers = append(m.effects.Answers, Reply{entry.Token, answer})
		}
	}
	m.evict()
	return &m.effects, m.store.Err()
}

func (m *Machine) applyEntry(data []byte) (journal.Answer, error) {
	var body []byte
	record, err := journal.DecodeRecord(data)
	if err == nil && record.Kind == journal.Fragment {
		if data, err = m.gather(&record); err == nil && data == nil {
			return journal.Answer{}, nil
		} else if err == nil {
			record, err = journal.DecodeRecord(data)
		}
	}
	if err == nil {
		err = contain(func() (err error) {
			body, err = m.applyRecord(&record)
			return err
		})
	}
	if err == nil {
		return journal.Answer{Status: http.StatusOK, Body: body}, nil
	}
	if rejection, ok := errors.AsType[*journal.Rejection](err); ok {
		return rejection.Answer(), nil
	}
	if _, ok := errors.AsType[fatal](err); ok || m.later(err) {
		return journal.Answer{}, err
	}
	m.setAside(&record, err)
	return journal.Reject(http.StatusInternalServerError, "", "the supervisor set the record aside: %v", err).Answer(), nil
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
	switch record.Kind {
	case journal.Gate:
		return m.gate(record)
	case journal.Spans:
		return nil, m.takeSpans(record)
	case journal.Moved:
		return nil, m.takeMoved(record)
	case journal.Tick:
		m.fireTimers(timersPerTick)
		return nil, nil
	case journal.Activate:
		return m.activate(record)
	case journal.Resolve:
		return m.resolve(record)
	case journal.Release:
		return m.release(record)
	}
	return nil, unknownKind(record.Kind)
}

func (m *Machine) setAside(record *journal.Record, cause error) {
	m.standing.SetAside++
	m.emit(nil, record.By, schemas.Outcome{Type: schemas.OutcomeSetAside, Message: fmt.Sprintf("%.500s", cause)})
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

// emit completes an outcome and queues it. The session is nil for one that concerns none.
func (m *Machine) emit(s *session, by journal.Principal, outcome schemas.Outcome) *outputs.Item {
	mark := m.nextMark()
	outcome.ID, outcome.Time, outcome.Library = m.idOf(mark), m.Now(), m.library.Digest()
	outcome.Tenant, outcome.Actor, outcome.Role = by.Tenant, by.Name, by.Role
	if s != nil {
		outcome.Tenant, outcome.Session, outcome.Agent = s.tenant, s.id, s.agent
		if outcome.Event != nil && outcome.Event.Agent != "" {
			outcome.Agent = outcome.Event.Agent
		}
		if outcome.Action != schemas.Pass && outcome.Type != schemas.OutcomeObserved {
			m.announce(s, &outcome)
		}
	}
	m.effects.Outcomes = append(m.effects.Outcomes, outputs.Item{Outcome: outcome, Mark: mark})
	return &m.effects.Outcomes[len(m.effects.Outcomes)-1]
}

// Checkpoint saves the state at the present position, with the outcomes that
// JetStream has yet to acknowledge, so that no crash loses them.
func (m *Machine) Checkpoint(backlog []byte) error {
	m.Spill(len(m.cache.dirty))
	saved, err := json.Marshal(&m.standing)
	if err != nil {
		return err
	}
	m.store.Set([]byte{standingKey}, saved)
	m.store.Set([]byte{backlogKey}, backlog)
	return m.store.Checkpoint(m.position)
}

// Backlog returns the unacknowledged outcomes of the last checkpoint.
func (m *Machine) Backlog() []byte { return m.store.Get([]byte{backlogKey}) }
