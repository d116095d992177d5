// Package partition is a supervisor's logic: a pure function of one
// partition's log. It has no network and no clock. Given the same messages it
// reaches the same answers, outcomes and state, wherever it was last
// checkpointed and whatever it holds in memory.
//
// A [Machine] dispatches records, gates events and observes spans. All else is done by its parts,
// which lie in the folders below. Each part owns its keys in the store, and imports only parts above it here:
//
//	keys  fault  logclock  fingerprint
//	timers  outbox  waitline  libraries  answers  holds
//	fragments  crosssession  session
//	report  unrouted
//	approvals
package partition

import (
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/answers"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/approvals"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/crosssession"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fingerprint"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fragments"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/holds"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/libraries"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/logclock"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/outbox"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/report"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/session"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/timers"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/unrouted"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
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
	// under semantics 1 a [protocol.ErrBadLibrary] leaves the old library in force.
	Library libraries.Source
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
	config Config
	parts

	// setAsideCount is how many records and timers have ever been set aside.
	setAsideCount int64
	// readings holds the large events that are being read beside the loop, by their sessions' keys.
	readings map[string]*reading
	// local holds the messages that this partition has sent to itself, and has yet to take.
	local []journal.Record

	// steps counts the present message's records and timers.
	steps   int
	effects Effects

	// These keep buffers from one message to the next.
	entries []journal.Entry
	hasher  fingerprint.Hasher
	encoder answers.Encoder
}

// parts hold a partition's state between them.
type parts struct {
	store     *state.Store
	clock     *logclock.Clock
	inForce   *libraries.InForce
	timers    *timers.Queue
	pace      timers.Pace
	outbox    *outbox.Outbox
	received  outbox.Received
	fragments *fragments.Pieces
	sessions  *session.Cache
	reporter  *report.Reporter
	approvals *approvals.Book
	holds     holds.Set
	traces    *crosssession.Traces
	unrouted  *unrouted.Spans
}

// Effects is what one message calls for. It is valid until the next.
type Effects struct {
	Answers  []Reply
	Notices  []report.Notice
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

// New resumes from the store's checkpoint.
func New(store *state.Store, config Config) (*Machine, error) {
	saved, err := readStanding(store, config.First)
	if err != nil {
		return nil, err
	}
	inForce, err := libraries.New(libraries.Stored{Activation: saved.Activation, Semantics: saved.Semantics, RaisedUnder: saved.RaisedUnder}, config.Semantics, config.Library)
	if err != nil {
		return nil, err
	}
	store.UseVersion(byte(inForce.Semantics()))

	// A rehearsal ignores other partitions' messages in the log, so a wait that began before it would never end.
	var abandonWaitsUpTo int64
	if config.Rehearsal {
		abandonWaitsUpTo = saved.Now
	}

	clock := logclock.New(config.Partition, store.Position(), saved.Now)
	queue := timers.New(store, clock)
	m := &Machine{config: config, setAsideCount: saved.SetAside, readings: map[string]*reading{}, parts: parts{
		store: store, clock: clock, inForce: inForce,
		timers: queue, pace: timers.Pace{LastGated: saved.Gated},
		outbox: outbox.New(store, clock, config.Partition), received: saved.Moved,
		fragments: fragments.New(store, clock, queue),
		holds:     saved.Holds,
	}}
	m.sessions = session.NewCache(session.Env{
		Store: store, Clock: clock, Timers: queue, InForce: inForce,
		Partition: config.Partition, Partitions: config.Partitions, Bytes: config.CacheBytes, AbandonWaitsUpTo: abandonWaitsUpTo,
	}, session.Counts{Sessions: saved.Sessions, Parked: saved.Parked})
	m.traces = crosssession.New(crosssession.Env{
		Store: store, Clock: clock, Timers: queue, InForce: inForce,
		Send: m.send, ServeLine: m.serveLine, AbandonWaitsUpTo: abandonWaitsUpTo,
	})
	m.reporter = report.New(clock, inForce, m.sessions)
	m.approvals = &approvals.Book{Store: store, Clock: clock, Timers: queue, InForce: inForce, Sessions: m.sessions, Reporter: m.reporter}
	m.unrouted = &unrouted.Spans{Store: store, Clock: clock, Timers: queue, InForce: inForce, Outbox: m.outbox}
	return m, store.Err()
}

// Position is the last message applied.
func (m *Machine) Position() state.Position { return m.clock.Position }

// Now is the log time of the last message applied.
func (m *Machine) Now() time.Time { return m.clock.Time() }

// NextDue returns a log time before which no timer needs a tick.
func (m *Machine) NextDue() int64 { return m.timers.NextDue() }

// Activation returns the latest that the partition has seen.
func (m *Machine) Activation() protocol.Activation { return m.inForce.Stored().Activation }

// Reload asks again for the library in force, which a rehearsal may have swapped.
func (m *Machine) Reload() error { return m.inForce.Reload() }

// Moving returns the oldest records of the outbox, in order, and the mark of the last.
// They stay there until [Machine.Delivered].
func (m *Machine) Moving() (records []journal.Record, last outputs.Mark) { return m.outbox.Oldest() }

// Delivered empties the outbox up to a mark. No decision depends on it.
func (m *Machine) Delivered(upTo outputs.Mark) { m.outbox.Delivered(upTo) }

// Unsent returns some pending approvals that no webhook has been told of.
func (m *Machine) Unsent() []*schemas.Approval { return m.approvals.Unsent() }

// Sent notes that the webhook took an approval. No decision depends on it.
func (m *Machine) Sent(id string) { m.approvals.Sent(id) }
