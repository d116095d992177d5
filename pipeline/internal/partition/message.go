package partition

import (
	"encoding/binary"
	"errors"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
)

// An event that a contract across sessions mentions is decided by several partitions:
//
//  1. Its session parks it, with all that comes later in line behind it, and asks the first of its shared traces.
//  2. A trace that is not the last adds its objections, locks itself and asks the next.
//  3. The last knows the result. It records the event or its refusal, tells the others to, and answers the session.
//
// Every event visits traces in one order, so no two wait for each other. Nothing times out: a lock
// ends only by a message, and every message is in an outbox or a log.

// verb says what a message asks for. The values are stored.
type verb byte

const (
	// To a trace: add your objections; record the result; there will be no result.
	try verb = iota + 1
	settle
	withdraw
	// To the session: the result; a trace has gone on to a later library; a trace could not decide.
	conclude
	outdated
	failed
)

// message is the content of a [journal.Shared] record.
type message struct {
	verb verb
	// session and ticket identify one attempt at one event.
	session string
	ticket  outputs.Mark
	// library made the proposal, in the fleet's activation of this revision.
	revision uint64
	library  string
	// step is the place, among traces, of the one that the message is for.
	traces []string
	step   int
	// content is the proposal, or with failed the cause.
	content []byte
}

func appendMark(b []byte, mark outputs.Mark) []byte {
	return binary.AppendUvarint(binary.AppendVarint(b, mark.Time), mark.Index)
}

func readMark(r *wire.Reader) outputs.Mark { return outputs.Mark{Time: r.Int(), Index: r.Uint()} }

func (msg *message) encode() []byte {
	b := append(make([]byte, 0, 192+len(msg.content)), byte(msg.verb))
	b = appendMark(wire.AppendBytes(b, msg.session), msg.ticket)
	b = wire.AppendBytes(binary.AppendUvarint(b, msg.revision), msg.library)
	b = binary.AppendUvarint(wire.AppendTexts(b, msg.traces), uint64(msg.step))
	return append(b, msg.content...)
}

func decodeMessage(data []byte) (message, error) {
	r := wire.NewReader(data)
	msg := message{verb: verb(r.Byte()), session: r.Text(), ticket: readMark(r), revision: r.Uint(), library: r.Text(), traces: r.Texts()}
	step := r.Uint()
	if msg.step, msg.content = int(step), r.Rest(); r.Err() != nil || step >= uint64(len(msg.traces)) {
		return msg, errors.New("a message between partitions cannot be read")
	}
	return msg, nil
}

// tell sends a message to the trace at a step.
func (m *Machine) tell(tenant string, v verb, step int, msg message) {
	msg.verb, msg.step = v, step
	m.send(tenant, msg.traces[step], &msg)
}

// reply sends a message to its session.
func (m *Machine) reply(tenant string, v verb, msg message) {
	msg.verb = v
	m.send(tenant, msg.session, &msg)
}

func (m *Machine) send(tenant, to string, msg *message) {
	record := journal.Record{Kind: journal.Shared, By: journal.Principal{Tenant: tenant}, Key: to, Body: msg.encode()}
	switch {
	case journal.Partition(tenant, to, m.config.Partitions) == m.config.Partition:
		m.local = append(m.local, record)
	case m.config.Rehearsal:
		m.effects.Sent = append(m.effects.Sent, record)
	default:
		m.post(record)
	}
}

// takeLocal delivers the partition's messages to itself, which need no trip through the log.
func (m *Machine) takeLocal() error {
	for len(m.local) > 0 {
		record := m.local[0]
		m.local = m.local[1:]
		if err := m.perform(asker{}, &record, m.applyOwn); err != nil {
			return err
		}
	}
	return nil
}

func (m *Machine) takeShared(record *journal.Record) error {
	if m.config.Rehearsal {
		return nil
	}
	opened, err := m.openEnvelope(record)
	if opened == nil {
		return err
	}
	return m.receive(opened)
}

// Hear gives a rehearsal one of another's [Effects.Sent], at a log time.
func (m *Machine) Hear(record journal.Record, now int64) (*Effects, error) {
	m.advance(now)
	m.local = append(m.local, record)
	if err := m.takeLocal(); err != nil {
		return nil, err
	}
	m.evict()
	return &m.effects, m.store.Err()
}

func (m *Machine) receive(record *journal.Record) error {
	msg, err := decodeMessage(record.Body)
	switch {
	case err != nil:
		return err
	case msg.verb == try:
		return m.tryTrace(record, msg)
	case msg.verb == settle, msg.verb == withdraw:
		return m.unlockTrace(record.By.Tenant, msg)
	}
	return m.unpark(record.By.Tenant, msg)
}

// unheard reports a wait that began before a rehearsal did, whose end the rehearsal will therefore ignore.
func (m *Machine) unheard(since int64) bool { return m.config.Rehearsal && since <= m.began }
