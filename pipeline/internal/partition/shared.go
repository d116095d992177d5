package partition

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/shared"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/state"
)

// lapseCheck is the least time between two looks at whether a shared trace can be forgotten.
const lapseCheck = int64(time.Minute)

// sharedTrace is the state that a user's, an agent's or a tenant's sessions have in common.
type sharedTrace struct {
	key   string
	timer int64
	// digest is the library of the latest proposal, which came from the activation of this revision.
	revision uint64
	digest   string
	// While lockedAt is set, it waits for the result of the proposal that holder and ticket name.
	lockedAt int64
	holder   string
	ticket   outputs.Mark
	line     line

	// saved is the stored form of trace, until that is needed.
	saved []byte
	trace *shared.Trace
}

func (t *sharedTrace) locked() bool { return t.lockedAt != 0 }

func (t *sharedTrace) state() []byte {
	if t.trace == nil {
		return t.saved
	}
	saved, _ := t.trace.AppendBinary(nil) // It cannot fail.
	return saved
}

// adopt moves the trace to a library.
func (t *sharedTrace) adopt(library *monitor.Library, revision uint64) error {
	if t.trace == nil || t.digest != library.Digest() {
		moved, err := shared.RestoreTrace(library, t.state())
		if err != nil {
			return err
		}
		t.trace, t.saved, t.digest = moved, nil, library.Digest()
	}
	t.revision = max(t.revision, revision)
	return nil
}

func (t *sharedTrace) append(b []byte) []byte {
	b = wire.AppendBytes(binary.AppendUvarint(binary.AppendVarint(b, t.timer), t.revision), t.digest)
	if b = binary.AppendVarint(b, t.lockedAt); t.locked() {
		b = t.line.append(appendMark(wire.AppendBytes(b, t.holder), t.ticket))
	}
	return append(b, t.state()...)
}

func decodeShared(key, data []byte) (*sharedTrace, error) {
	t := &sharedTrace{key: string(key)}
	if data == nil {
		return t, nil
	}
	r := wire.NewReader(data)
	if t.timer, t.revision, t.digest, t.lockedAt = r.Int(), r.Uint(), r.Text(), r.Int(); t.locked() {
		t.holder, t.ticket, t.line = r.Text(), readMark(r), readLine(r)
	}
	if t.saved = r.Rest(); r.Err() != nil {
		return nil, fatal{fmt.Errorf("%w: a shared trace cannot be read", state.ErrCorrupt)}
	}
	return t, nil
}

// openShared returns a trace that is about to change. It stays in memory until the next checkpoint.
func (m *Machine) openShared(key []byte) (*sharedTrace, error) {
	if t := m.shared[string(key)]; t != nil {
		return t, nil
	}
	t, err := decodeShared(key, m.store.Get(key))
	if err != nil {
		return nil, err
	}
	if m.unheard(t.lockedAt) {
		t.lockedAt, t.line = 0, line{}
	}
	m.shared[t.key] = t
	return t, nil
}

// spillShared saves up to n changed traces.
func (m *Machine) spillShared(n int) {
	for key, t := range m.shared {
		if n--; n < 0 {
			return
		}
		m.scratch = t.append(m.scratch[:0])
		m.store.Set([]byte(key), m.scratch)
		delete(m.shared, key)
	}
}

func (m *Machine) tryTrace(record *journal.Record, msg message) error {
	tenant := record.By.Tenant
	t, err := m.openShared(tenantKey(sharedKey, tenant, msg.traces[msg.step]))
	if err != nil {
		return err
	}
	if t.locked() {
		return m.postpone(t.key, &t.line, record)
	}
	defer m.watchLapse(t)
	if msg.revision < t.revision && msg.library != t.digest {
		// Going back to the earlier library would lose what only the later one counts.
		msg.revision = t.revision
		m.turnBack(tenant, outdated, msg)
		return nil
	}

	last := msg.step == len(msg.traces)-1
	err = contain(func() error {
		proposal, err := m.present(t, msg)
		if err != nil {
			return err
		}
		if t.trace.Try(proposal, msg.step); last {
			t.trace.Settle(proposal, msg.step)
		}
		msg.content, err = proposal.AppendBinary(nil)
		return err
	})
	switch {
	case err != nil:
		msg.content = []byte(err.Error())
		m.turnBack(tenant, failed, msg)
	case last:
		for step := range msg.step {
			m.tell(tenant, settle, step, msg)
		}
		m.reply(tenant, conclude, msg)
	default:
		t.lockedAt, t.holder, t.ticket = m.standing.Now, msg.session, msg.ticket
		m.tell(tenant, try, msg.step+1, msg)
	}
	return err
}

// present readies a trace for a message's proposal, under the library that made it.
func (m *Machine) present(t *sharedTrace, msg message) (*shared.Proposal, error) {
	library, err := m.libraryOf(msg.library)
	if err != nil {
		return nil, err
	}
	if err := t.adopt(library, msg.revision); err != nil {
		return nil, err
	}
	return shared.RestoreProposal(library, msg.content)
}

// turnBack ends an attempt that will have no result, and frees the traces that it has locked.
func (m *Machine) turnBack(tenant string, why verb, msg message) {
	for step := range msg.step {
		m.tell(tenant, withdraw, step, msg)
	}
	m.reply(tenant, why, msg)
}

func (m *Machine) unlockTrace(tenant string, msg message) error {
	t, err := m.openShared(tenantKey(sharedKey, tenant, msg.traces[msg.step]))
	if err != nil {
		return err
	}
	defer m.watchLapse(t)
	if !t.locked() || t.holder != msg.session || t.ticket != msg.ticket {
		return errors.New("a shared trace was told the result of an event that it was not waiting for")
	}

	if msg.verb == settle {
		err = contain(func() error {
			proposal, err := m.present(t, msg)
			if err == nil {
				t.trace.Settle(proposal, msg.step)
			}
			return err
		})
	}
	t.lockedAt, t.holder = 0, ""
	return errors.Join(err, m.serveLine(t.key, &t.line, t.locked))
}

// watchLapse sets a trace's timer, unless it has one: an early look costs little.
func (m *Machine) watchLapse(t *sharedTrace) {
	if t.timer != 0 {
		return
	}
	due := m.standing.Now + lapseCheck
	if t.trace != nil {
		due = max(due, t.trace.Lapses(m.keepShared()).UnixNano())
	}
	m.moveTimer(&t.timer, due, t.key)
}

// sharedDue forgets a trace that the library in force has no more use for.
func (m *Machine) sharedDue(key []byte) error {
	t, err := m.openShared(key)
	if err != nil {
		return err
	}
	t.timer = 0
	due := m.standing.Now + lapseCheck
	if !t.locked() && t.revision <= m.standing.Activation.Revision {
		view, err := shared.RestoreTrace(m.library, t.state())
		if err != nil {
			return err
		}
		lapses := view.Lapses(m.keepShared()).UnixNano()
		if lapses <= m.standing.Now {
			delete(m.shared, t.key)
			m.store.Delete(key)
			return nil
		}
		due = max(due, lapses)
	}
	m.moveTimer(&t.timer, due, t.key)
	return nil
}
