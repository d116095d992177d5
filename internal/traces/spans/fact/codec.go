package fact

import (
	"cmp"
	"errors"
	"fmt"
	"hash/fnv"
	"slices"

	"github.com/proviso-agents/proviso/internal/value/wire"
)

// Format is the first byte of a stored batch, waiting trace or assembler. It is the semantics
// number that was in force when they were written. Zero stands for the current format.
type Format byte

// The formats.
const (
	Format1       Format = 1
	Format2       Format = 2
	currentFormat Format = 3
)

// FormatOf returns the format that a codec is reading or writing.
func FormatOf(c *wire.Codec) Format { return Format(c.Format) }

var errDamaged = errors.New("stored spans are damaged or cut short")

// Encode appends a format byte and then the fields.
func Encode(data []byte, format Format, fields func(*wire.Codec)) ([]byte, error) {
	c := wire.Encoder(data)
	c.Format = byte(cmp.Or(format, currentFormat))
	c.Byte(&c.Format)
	fields(&c)
	return c.Encoded(), nil
}

// Decode reads what [Encode] wrote, in any format. It fails unless the fields take all of data.
func Decode(data []byte, fields func(*wire.Codec)) error {
	c := wire.Decoder(data)
	c.Byte(&c.Format)
	if c.Failed() {
		return errDamaged
	}
	if FormatOf(&c) < Format1 || FormatOf(&c) > currentFormat {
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

// CallFields lists the stored fields of a call, which other stored types embed.
func (call *Call) CallFields(c *wire.Codec) {
	c.Text(&call.Tool)
	c.Text(&call.ID)
	call.Args.fields(c)
	call.Result.fields(c)
	c.Text(&call.Error)
	if FormatOf(c) > Format2 {
		c.Text((*string)(&call.Unflagged))
	}
}

func (h *Hint) fields(c *wire.Codec) {
	wire.Uint(c, &h.Source)
	h.CallFields(c)
}

// Fields lists a fact's stored fields.
func (f *Fact) Fields(c *wire.Codec) {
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
		f.Call.CallFields(c)
		c.Text(&f.NotRun)
		c.Text(&f.Gated)
		c.Flag(&f.Transport)
	case Agent, Model:
		f.Input.fields(c)
		f.Output.fields(c)
		wire.Uint(c, &f.Turn)
		wire.Uint(c, &f.Tokens)
	}
	if IsFormat1(c) {
		return
	}

	c.Flags(&f.Suspect, &f.Doubtful, &f.Uncounted, &f.WeakSuspect)
	c.Text(&f.User)
	wire.Uint(c, &f.Emitter)
	wire.Uint(c, &f.Naming)
	if f.Naming != Settled {
		c.Text(&f.Session)
	}
	if FormatOf(c) > Format2 && (f.Role == Agent || f.Role == Model) {
		c.Text(&f.UserText)
		f.Relayed.fields(c)
	}
}

func (b *Batch) fields(c *wire.Codec) {
	if c.Decoding() {
		b.format = FormatOf(c)
	}
	c.Text(&b.Session)
	c.Fixed(b.Trace[:])
	wire.Records(c, &b.Facts, (*Fact).Fields)
}

// AppendBinary appends the batch's stored form.
func (b *Batch) AppendBinary(data []byte) ([]byte, error) {
	size := 32 + len(b.Session)
	for i := range b.Facts {
		size += b.Facts[i].Size()
	}
	return Encode(slices.Grow(data, size), b.format, b.fields)
}

// UnmarshalBinary reads what AppendBinary wrote. It does not keep data.
func (b *Batch) UnmarshalBinary(data []byte) error {
	*b = Batch{}
	return Decode(data, b.fields)
}

// Hash is a digest that is stored, and so must be the same in every release.
func Hash(text string) uint64 {
	h := fnv.New64a()
	_, _ = h.Write([]byte(text))
	return h.Sum64()
}
