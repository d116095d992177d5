package spans

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

// The first byte of a stored Batch, Waiting or Assembler is its format. A log
// with the semantics number 1 has only the legacy one.
const (
	legacyFormat  = 1
	currentFormat = 2
)

var errDamaged = errors.New("stored spans are damaged or cut short")

// codec reads or writes the stored form. One method of each type lists its
// fields for both directions, so that the two cannot drift apart.
type codec struct {
	data    []byte
	reading bool
	failed  bool
	legacy  bool
}

func encode(data []byte, legacy bool, fields func(*codec)) ([]byte, error) {
	format := byte(currentFormat)
	if legacy {
		format = legacyFormat
	}
	c := codec{data: append(data, format), legacy: legacy}
	fields(&c)
	return c.data, nil
}

func decode(data []byte, fields func(*codec)) error {
	if len(data) == 0 {
		return errDamaged
	}
	if data[0] != legacyFormat && data[0] != currentFormat {
		return fmt.Errorf("stored spans have format %d, and this release reads up to format %d", data[0], currentFormat)
	}
	c := codec{data: data[1:], reading: true, legacy: data[0] == legacyFormat}
	if fields(&c); c.failed || len(c.data) > 0 {
		return errDamaged
	}
	return nil
}

func (c *codec) take(n int) []byte {
	if n < 0 || n > len(c.data) {
		c.failed, c.data = true, nil
		return nil
	}
	taken := c.data[:n]
	c.data = c.data[n:]
	return taken
}

func varint[T ~uint8 | ~int | ~int64](c *codec, value *T) {
	if !c.reading {
		c.data = binary.AppendUvarint(c.data, uint64(*value))
		return
	}
	read, n := binary.Uvarint(c.data)
	if n <= 0 {
		n = -1
	}
	c.take(n)
	*value = T(read)
}

func fixed[T ~uint64 | ~int64](c *codec, value *T) {
	if !c.reading {
		c.data = binary.BigEndian.AppendUint64(c.data, uint64(*value))
	} else if taken := c.take(8); taken != nil {
		*value = T(binary.BigEndian.Uint64(taken))
	}
}

func (c *codec) flag(value *bool) {
	var number uint8
	if *value {
		number = 1
	}
	if varint(c, &number); c.reading {
		*value = number != 0
	}
}

// flags stores several in one number.
func (c *codec) flags(values ...*bool) {
	var bits int
	for i, value := range values {
		if *value {
			bits |= 1 << i
		}
	}
	if varint(c, &bits); c.reading {
		for i, value := range values {
			*value = bits&(1<<i) != 0
		}
	}
}

func (c *codec) text(value *string) {
	n := len(*value)
	if varint(c, &n); c.reading {
		*value = string(c.take(n))
	} else {
		c.data = append(c.data, *value...)
	}
}

func (c *codec) traceID(id *TraceID) {
	if c.reading {
		copy(id[:], c.take(len(id)))
	} else {
		c.data = append(c.data, id[:]...)
	}
}

func list[T any](c *codec, items *[]T, fields func(*T, *codec)) {
	n := len(*items)
	varint(c, &n)
	if c.reading && n != 0 {
		if n < 0 || n > len(c.data) {
			c.take(-1)
			return
		}
		*items = make([]T, n)
	}
	for i := range *items {
		fields(&(*items)[i], c)
	}
}

// pointers is list for items that are held by pointer.
func pointers[T any](c *codec, items *[]*T, fields func(*T, *codec)) {
	list(c, items, func(item **T, c *codec) {
		if c.reading {
			*item = new(T)
		}
		fields(*item, c)
	})
}

func (t *Content) fields(c *codec) {
	varint(c, &t.State)
	c.text(&t.Text)
}

func (call *Call) fields(c *codec) {
	c.text(&call.Tool)
	c.text(&call.ID)
	call.Args.fields(c)
	call.Result.fields(c)
	c.text(&call.Error)
}

func (h *Hint) fields(c *codec) {
	varint(c, &h.Source)
	h.Call.fields(c)
}

func (f *Fact) fields(c *codec) {
	// Limit is nearly always zero, and then takes no room.
	head := f.Limit<<8 | int(f.Role)
	if varint(c, &head); c.reading {
		f.Role, f.Limit = Role(head), head>>8
	}
	fixed(c, &f.Span)
	fixed(c, &f.Parent)
	if f.Role == Claim {
		c.text(&f.Session)
		return
	}
	fixed(c, &f.Start)
	fixed(c, &f.End)
	c.text(&f.Agent)
	list(c, &f.Hints, (*Hint).fields)
	switch f.Role {
	case Tool, Phase:
		f.Call.fields(c)
		c.text(&f.NotRun)
		c.text(&f.Gated)
		c.flag(&f.Transport)
	case Agent, Model:
		f.Input.fields(c)
		f.Output.fields(c)
		varint(c, &f.Turn)
		varint(c, &f.Tokens)
	}
	if c.legacy {
		return
	}

	c.flags(&f.Suspect, &f.Doubtful, &f.Uncounted, &f.Faint)
	c.text(&f.User)
	varint(c, &f.Emitter)
	if varint(c, &f.Naming); f.Naming != Settled {
		c.text(&f.Session)
	}
}

func (b *Batch) fields(c *codec) {
	if c.reading {
		b.legacy = c.legacy
	}
	c.text(&b.Session)
	c.traceID(&b.Trace)
	list(c, &b.Facts, (*Fact).fields)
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
