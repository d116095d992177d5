package assemble

import (
	"slices"

	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/internal/value/wire"
)

func (a *Assembler) fields(c *wire.Codec) {
	c.Text(&a.session)
	wire.BigWord(c, &a.last)
	wire.BigWord(c, &a.latestEventTime)
	wire.Records(c, &a.releasedSpans, func(key *uint64, c *wire.Codec) { wire.BigWord(c, key) })
	wire.Pointers(c, &a.traces, (*tree).fields)
	a.format = fact.FormatOf(c)
	if fact.IsFormat1(c) {
		return
	}

	wire.Pointers(c, &a.requests, (*request).fields)
	wire.List(c, (*[]string)(&a.openings), c.Text)
	for i := range a.unread {
		wire.Uint(c, &a.unread[i])
	}
	if a.format > fact.Format2 {
		wire.List(c, &a.marks, func(mark *meaning.Mark) { wire.Uint(c, mark) })
	}
}

// AppendBinary appends the stored form.
func (a *Assembler) AppendBinary(data []byte) ([]byte, error) {
	return fact.Encode(slices.Grow(data, 1024+a.pendingBytes), a.format, a.fields)
}

// UnmarshalBinary reads what AppendBinary wrote. It does not keep data.
func (a *Assembler) UnmarshalBinary(data []byte) error {
	*a = Assembler{}
	err := fact.Decode(data, a.fields)
	for _, t := range a.traces {
		t.reindex()
	}
	a.reindex()
	return err
}

func (t *tree) fields(c *wire.Codec) {
	c.Fixed(t.id[:])
	wire.BigWord(c, &t.last)
	wire.Records(c, &t.prompts, (*prompt).fields)
	wire.Pointers(c, &t.nodes, func(n *node, c *wire.Codec) {
		n.Fields(c)
		c.Flag(&n.released)
		if !n.released {
			wire.BigWord(c, &n.arrived)
		}
		if !fact.IsFormat1(c) {
			c.Flags(&n.accountedFor, &n.paired)
		}
	})
}

func (p *prompt) fields(c *wire.Codec) {
	wire.BigWord(c, &p.digest)
	wire.Uint(c, &p.turn)
	c.Flag(&p.run)
	if !fact.IsFormat1(c) {
		wire.BigWord(c, &p.span)
	}
}

func (r *request) fields(c *wire.Codec) {
	r.CallFields(c)
	c.Fixed(r.trace[:])
	wire.BigWord(c, &r.span)
	wire.Uint(c, &r.order)
	c.Text(&r.agent)
	c.Text(&r.user)
	wire.Uint(c, &r.depth)
	wire.BigWord(c, &r.notBefore)
	wire.BigWord(c, &r.calledAt)
	wire.BigWord(c, &r.answeredAt)
	c.Flags(&r.answered, &r.hasSpan, &r.called, &r.returned, &r.coded)
}
