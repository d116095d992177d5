package spans

import (
	"errors"
	"fmt"
	"hash/fnv"
	"slices"

	"github.com/proviso-agents/proviso/internal/value/wire"
)

// The first byte of a stored batch, waiting trace or assembler is its format.
// A log with the semantics number 1 has only format 1.
const (
	legacyFormat  = 1
	currentFormat = 2
)

var errDamaged = errors.New("stored spans are damaged or cut short")

// encode appends a format byte and then the fields, in format 1 or in the current format.
func encode(data []byte, inFormat1 bool, fields func(*wire.Codec)) ([]byte, error) {
	c := wire.Encoder(data)
	c.Format = currentFormat
	if inFormat1 {
		c.Format = legacyFormat
	}
	c.Byte(&c.Format)
	fields(&c)
	return c.Encoded(), nil
}

// decode reads what [Encode] wrote, in any format. It fails unless the fields take all of data.
func decode(data []byte, fields func(*wire.Codec)) error {
	c := wire.Decoder(data)
	c.Byte(&c.Format)
	if c.Failed() {
		return errDamaged
	}
	if c.Format != legacyFormat && c.Format != currentFormat {
		return fmt.Errorf("stored spans have format %d, and this release reads up to format %d", c.Format, currentFormat)
	}
	fields(&c)
	if c.Finish() != nil {
		return errDamaged
	}
	return nil
}

func (t *Content) fields(c *wire.Codec) {
	wire.Uint(c, &t.State)
	c.Text(&t.Text)
}

// fields lists a call's stored fields.
func (call *Call) fields(c *wire.Codec) {
	c.Text(&call.Tool)
	c.Text(&call.ID)
	call.Args.fields(c)
	call.Result.fields(c)
	c.Text(&call.Error)
}

func (h *Hint) fields(c *wire.Codec) {
	wire.Uint(c, &h.Source)
	h.Call.fields(c)
}

// fields lists a fact's stored fields.
func (f *Fact) fields(c *wire.Codec) {
	// Limit is nearly always zero, and then takes no room.
	head := f.Limit<<8 | int(f.Role)
	wire.Uint(c, &head)
	if c.Decoding() {
		f.Role, f.Limit = Role(head), head>>8
	}
	wire.BigWord(c, &f.Span)
	wire.BigWord(c, &f.Parent)
	if f.Role == Claim {
		c.Text(&f.Session)
		return
	}
	wire.BigWord(c, &f.Start)
	wire.BigWord(c, &f.End)
	c.Text(&f.Agent)
	wire.Records(c, &f.Hints, (*Hint).fields)
	switch f.Role {
	case Tool, Phase:
		f.Call.fields(c)
		c.Text(&f.NotRun)
		c.Text(&f.Gated)
		c.Flag(&f.Transport)
	case Agent, Model:
		f.Input.fields(c)
		f.Output.fields(c)
		wire.Uint(c, &f.Turn)
		wire.Uint(c, &f.Tokens)
	}
	if isLegacy(c) {
		return
	}

	c.Flags(&f.Suspect, &f.Doubtful, &f.Uncounted, &f.Faint)
	c.Text(&f.User)
	wire.Uint(c, &f.Emitter)
	wire.Uint(c, &f.Naming)
	if f.Naming != Settled {
		c.Text(&f.Session)
	}
}

func (b *Batch) fields(c *wire.Codec) {
	if c.Decoding() {
		b.legacy = isLegacy(c)
	}
	c.Text(&b.Session)
	c.Fixed(b.Trace[:])
	wire.Records(c, &b.Facts, (*Fact).fields)
}

// AppendBinary appends the batch's stored form.
func (b *Batch) AppendBinary(data []byte) ([]byte, error) {
	size := 32 + len(b.Session)
	for i := range b.Facts {
		size += b.Facts[i].size()
	}
	return encode(slices.Grow(data, size), b.legacy, b.fields)
}

// UnmarshalBinary reads what AppendBinary wrote. It does not keep data.
func (b *Batch) UnmarshalBinary(data []byte) error {
	*b = Batch{}
	return decode(data, b.fields)
}

// hash is a digest that is stored, and so must be the same in every release.
func hash(text string) uint64 {
	h := fnv.New64a()
	_, _ = h.Write([]byte(text))
	return h.Sum64()
}
