package crosssession

import (
	"errors"

	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/logclock"
)

// Verb says what a message asks for. The values are stored.
type Verb byte

// The verbs.
const (
	// try asks a trace to add its objections.
	try Verb = iota + 1
	// settle tells a locked trace to record the result.
	settle
	// withdraw tells a locked trace that there will be no result.
	withdraw
	// Concluded gives a session the result.
	Concluded
	// Outdated tells a session that a trace has gone on to a later library, of the message's revision.
	Outdated
	// Failed tells a session that a trace could not decide.
	Failed
)

// Message is the content of a [journal.Shared] record.
type Message struct {
	Verb Verb
	// Session and Ticket identify one attempt at one event.
	Session string
	Ticket  outputs.Mark
	// Revision is the fleet's activation of the library that made the proposal.
	Revision uint64
	library  string
	// step is the place, among traces, of the one that the message is for.
	traces []string
	step   uint64
	// Content is the proposal, or with Failed the cause.
	Content []byte
}

func (m *Message) fields(c *wire.Codec) {
	c.Byte((*byte)(&m.Verb))
	c.Text(&m.Session)
	logclock.MarkFields(c, &m.Ticket)
	wire.Uint(c, &m.Revision)
	c.Text(&m.library)
	wire.List(c, &m.traces, c.Text)
	wire.Uint(c, &m.step)
	c.Rest(&m.Content)
}

func (m *Message) encode() []byte {
	c := wire.Encoder(make([]byte, 0, 192+len(m.Content)))
	m.fields(&c)
	return c.Encoded()
}

func decodeMessage(data []byte) (m Message, err error) {
	c := wire.Decoder(data)
	m.fields(&c)
	if c.Finish() != nil || m.step >= uint64(len(m.traces)) {
		return m, errors.New("a message between partitions cannot be read")
	}
	return m, nil
}
