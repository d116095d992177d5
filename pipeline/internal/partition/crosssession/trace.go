package crosssession

import (
	"cmp"
	"fmt"
	"time"

	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/shared"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fault"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/logclock"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/waitline"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/state"
)

// lapseCheck is the least time between two looks at whether a trace can be forgotten.
const lapseCheck = int64(time.Minute)

// trace is the state that a user's, an agent's or a tenant's sessions have in common.
type trace struct {
	key   string
	timer int64
	// library is the digest of the one that made the latest proposal, in the activation of this revision.
	library  string
	revision uint64
	// While lockedAt is set, the trace waits for the result of the attempt that holder and ticket name.
	lockedAt int64
	holder   string
	ticket   outputs.Mark
	line     waitline.Line

	// saved is the stored form of live, until live is needed.
	saved []byte
	live  *shared.Trace
}

func (t *trace) locked() bool { return t.lockedAt != 0 }

// ready returns a [waitline.Busy] if the trace can take no record now.
func (t *trace) ready() error {
	if t.locked() {
		return &waitline.Busy{Owner: t.key, Line: &t.line}
	}
	return nil
}

func (t *trace) state() []byte {
	if t.live == nil {
		return t.saved
	}
	saved, _ := t.live.AppendBinary(nil) // It cannot fail.
	return saved
}

// adopt moves the trace to a library.
func (t *trace) adopt(library *monitor.Library, revision uint64) error {
	if t.live == nil || t.library != library.Digest() {
		moved, err := shared.RestoreTrace(library, t.state())
		if err != nil {
			return err
		}
		t.live, t.saved, t.library = moved, nil, library.Digest()
	}
	t.revision = max(t.revision, revision)
	return nil
}

func (t *trace) fields(c *wire.Codec, state *[]byte) {
	wire.Int(c, &t.timer)
	wire.Uint(c, &t.revision)
	c.Text(&t.library)
	wire.Int(c, &t.lockedAt)
	if t.locked() {
		c.Text(&t.holder)
		logclock.MarkFields(c, &t.ticket)
		t.line.Fields(c)
	}
	c.Rest(state)
}

// decodeTrace returns an empty trace for nil. Its error is fatal.
func decodeTrace(key, data []byte) (*trace, error) {
	t := &trace{key: string(key)}
	if data == nil {
		return t, nil
	}
	c := wire.Decoder(data)
	t.fields(&c, &t.saved)
	if c.Finish() != nil {
		return nil, fault.Fatal(fmt.Errorf("%w: a shared trace cannot be read", state.ErrCorrupt))
	}
	return t, nil
}

func (ts *Traces) openNamed(tenant, name string) (*trace, error) {
	return ts.open(keys.OfTenant(keys.SharedTrace, tenant, name))
}

// open returns a trace that is about to change. It stays in memory until it is spilled.
func (ts *Traces) open(key []byte) (*trace, error) {
	if t := ts.changed[string(key)]; t != nil {
		return t, nil
	}
	t, err := decodeTrace(key, ts.Store.Get(key))
	if err != nil {
		return nil, err
	}
	if t.lockedAt <= ts.AbandonWaitsUpTo {
		t.lockedAt, t.line = 0, waitline.Line{}
	}
	ts.changed[t.key] = t
	return t, nil
}

// Changed counts the traces that the next checkpoint has to encode.
func (ts *Traces) Changed() int { return len(ts.changed) }

// Spill puts up to n changed traces into the store.
func (ts *Traces) Spill(n int) {
	for key, t := range ts.changed {
		if n <= 0 {
			return
		}
		n--
		c := wire.Encoder(ts.buffer[:0])
		t.fields(&c, new(t.state()))
		ts.buffer = c.Encoded()
		ts.Store.Set([]byte(key), ts.buffer)
		delete(ts.changed, key)
	}
}

func (ts *Traces) lapses(live *shared.Trace) int64 {
	return live.Lapses(cmp.Or(ts.InForce.Settings().KeepShared, protocol.DefaultKeepShared)).UnixNano()
}

// watchLapse sets a trace's timer, unless it has one: an early look costs little.
func (ts *Traces) watchLapse(t *trace) {
	if t.timer != 0 {
		return
	}
	due := ts.Clock.Now() + lapseCheck
	if t.live != nil {
		due = max(due, ts.lapses(t.live))
	}
	ts.Timers.NoLaterThan(&t.timer, due, t.key)
}

// Due forgets the trace that a timer names, if the library in force has no more use for it.
func (ts *Traces) Due(key []byte) error {
	t, err := ts.open(key)
	if err != nil {
		return err
	}
	t.timer = 0

	due := ts.Clock.Now() + lapseCheck
	if !t.locked() && t.revision <= ts.InForce.Revision() {
		view, err := shared.RestoreTrace(ts.InForce.Library(), t.state())
		if err != nil {
			return err
		}
		lapses := ts.lapses(view)
		if lapses <= ts.Clock.Now() {
			delete(ts.changed, t.key)
			ts.Store.Delete(key)
			return nil
		}
		due = max(due, lapses)
	}
	ts.Timers.NoLaterThan(&t.timer, due, t.key)
	return nil
}
