package route

import (
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/internal/value/wire"
)

func (w *Waiting) fields(c *wire.Codec) {
	w.format = fact.FormatOf(c)
	c.Fixed(w.trace[:])
	wire.BigWord(c, &w.last)
	c.Flag(&w.hasRoot)
	c.Flag(&w.givesEvents)
	wire.Records(c, &w.links, func(l *link, c *wire.Codec) {
		wire.BigWord(c, &l.span)
		wire.BigWord(c, &l.parent)
		c.Text(&l.session)
		if !fact.IsFormat1(c) {
			wire.Uint(c, &l.naming)
		}
	})
	wire.Records(c, &w.held, func(h *heldFact, c *wire.Codec) {
		h.Fields(c)
		wire.BigWord(c, &h.arrived)
		c.Flag(&h.sent)
	})
}

// AppendBinary appends the stored form.
func (w *Waiting) AppendBinary(data []byte) ([]byte, error) {
	return fact.Encode(data, w.format, w.fields)
}

// UnmarshalBinary reads what AppendBinary wrote. It does not keep data.
func (w *Waiting) UnmarshalBinary(data []byte) error {
	*w = Waiting{}
	return fact.Decode(data, w.fields)
}
