package wire

import (
	"encoding/binary"
	"slices"
)

// Codec encodes or decodes a stored form. One function lists a type's fields
// for both directions, so that the two cannot drift apart:
//
//	func (p *payment) fields(c *wire.Codec) {
//		c.Text(&p.payee)
//		wire.Int(c, &p.cents)
//		wire.List(c, &p.notes, c.Text)
//	}
//
// Each call appends the value that it is pointed at, or reads into it.
//
// Encoding cannot fail, changes no value, and allocates only to grow the buffer.
//
// Decoding accepts any bytes without panicking. After the first fault every
// read gives a zero value, so a decoder checks [Codec.Finish] once, at the end.
// Memory is spent on the items that the input holds, not on those that it claims.
type Codec struct {
	// Format is the version of the layout, for fields that only some versions
	// have. The Codec itself neither stores nor consults it.
	Format byte
	// SignedCounts stores lengths and sets of flags as signed varints, as the
	// engine's formats do. By default they are unsigned.
	SignedCounts bool

	decoding bool
	failed   bool
	// data is the output so far, or the input that is left.
	data []byte
	// credit is how many bytes lists may still allocate ahead of their items.
	credit int
}

// A decoder's credit is enough for nearly every honest list to be allocated once.
const (
	baseCredit    = 64 << 10
	creditPerByte = 8
)

// Encoder returns a Codec that appends to b.
func Encoder(b []byte) Codec { return Codec{data: b} }

// Decoder returns a Codec that reads data, which it does not change.
func Decoder(data []byte) Codec {
	return Codec{decoding: true, data: data, credit: baseCredit + creditPerByte*len(data)}
}

// Decoding reports whether the Codec reads.
func (c *Codec) Decoding() bool { return c.decoding }

// Encoded returns an encoder's buffer, with all that was appended to it.
func (c *Codec) Encoded() []byte { return c.data }

// Fail marks a decoder's input as malformed. An encoder ignores it.
func (c *Codec) Fail() {
	if c.decoding {
		c.failed, c.data = true, nil
	}
}

// Failed reports whether a read has failed, or [Codec.Fail] was called.
func (c *Codec) Failed() bool { return c.failed }

// Finish returns [ErrMalformed] if a decoder has failed or has input left over.
func (c *Codec) Finish() error {
	if c.failed || c.decoding && len(c.data) > 0 {
		return ErrMalformed
	}
	return nil
}

// take consumes n bytes of input. It fails and returns nil if there are fewer.
func (c *Codec) take(n int) []byte {
	if n > len(c.data) {
		c.Fail()
		return nil
	}
	taken := c.data[:n:n]
	c.data = c.data[n:]
	return taken
}

// Integer is any whole number. Decoding into a narrow type drops the high bits.
type Integer interface {
	~int | ~int8 | ~int16 | ~int32 | ~int64 | ~uint | ~uint8 | ~uint16 | ~uint32 | ~uint64
}

// Int carries a number as a signed varint.
func Int[T Integer](c *Codec, n *T) {
	if !c.decoding {
		c.data = binary.AppendVarint(c.data, int64(*n))
		return
	}
	value, size := binary.Varint(c.data)
	c.skipVarint(size)
	*n = T(value)
}

// Uint carries a number as an unsigned varint. A negative number takes ten bytes.
func Uint[T Integer](c *Codec, n *T) {
	if !c.decoding {
		c.data = binary.AppendUvarint(c.data, uint64(*n))
		return
	}
	value, size := binary.Uvarint(c.data)
	c.skipVarint(size)
	*n = T(value)
}

// skipVarint consumes a varint, given the size that package binary reported for it.
func (c *Codec) skipVarint(size int) {
	if size <= 0 {
		c.Fail()
		return
	}
	c.data = c.data[size:]
}

// Word carries a number as eight little-endian bytes.
func Word[T ~uint64 | ~int64](c *Codec, n *T) {
	if !c.decoding {
		c.data = binary.LittleEndian.AppendUint64(c.data, uint64(*n))
		return
	}
	var b [8]byte
	c.Fixed(b[:])
	*n = T(binary.LittleEndian.Uint64(b[:]))
}

// BigWord carries a number as eight big-endian bytes.
func BigWord[T ~uint64 | ~int64](c *Codec, n *T) {
	if !c.decoding {
		c.data = binary.BigEndian.AppendUint64(c.data, uint64(*n))
		return
	}
	var b [8]byte
	c.Fixed(b[:])
	*n = T(binary.BigEndian.Uint64(b[:]))
}

// Words carries a count and then each number as [Word] does, but faster than [List] would.
func (c *Codec) Words(words *[]uint64) {
	n := c.Count(len(*words))
	if !c.decoding {
		c.data = AppendWords(c.data, *words)
		return
	}
	*words = nil
	if n > len(c.data)/8 {
		c.Fail()
		return
	}
	*words = ReadWords(nil, c.take(8*n))
}

// AppendWords appends each number as eight little-endian bytes, without a count.
func AppendWords(b []byte, words []uint64) []byte {
	b = slices.Grow(b, 8*len(words))
	for _, word := range words {
		b = binary.LittleEndian.AppendUint64(b, word)
	}
	return b
}

// ReadWords appends to words the numbers that [AppendWords] wrote to b.
func ReadWords(words []uint64, b []byte) []uint64 {
	words = slices.Grow(words, len(b)/8)
	for ; len(b) >= 8; b = b[8:] {
		words = append(words, binary.LittleEndian.Uint64(b))
	}
	return words
}

// Fixed carries exactly len(b) bytes, such as a hash, without a length.
func (c *Codec) Fixed(b []byte) {
	if !c.decoding {
		c.data = append(c.data, b...)
		return
	}
	copied := copy(b, c.take(len(b)))
	clear(b[copied:])
}

// Byte carries one byte.
func (c *Codec) Byte(b *byte) {
	one := [1]byte{*b}
	c.Fixed(one[:])
	if c.decoding {
		*b = one[0]
	}
}

// Flag carries a truth as one byte.
func (c *Codec) Flag(flag *bool) {
	var b byte
	if *flag {
		b = 1
	}
	c.Byte(&b)
	if c.decoding {
		*flag = b != 0
	}
}

// Flags carries up to 63 truths as one varint, the first in its lowest bit.
func (c *Codec) Flags(flags ...*bool) {
	var bits int64
	for i, flag := range flags {
		if *flag {
			bits |= 1 << i
		}
	}
	c.natural(&bits)
	if c.decoding {
		for i, flag := range flags {
			*flag = bits>>i&1 == 1
		}
	}
}

// natural carries a number that is never negative, as SignedCounts says.
func (c *Codec) natural(n *int64) {
	if c.SignedCounts {
		Int(c, n)
	} else {
		Uint(c, n)
	}
}

// Count carries the length of something whose items take a byte or more each,
// and returns it. A decoder ignores the argument, and fails on a length that
// the rest of its input cannot hold.
func (c *Codec) Count(length int) int {
	n := int64(length)
	c.natural(&n)
	if c.decoding && (n < 0 || n > int64(len(c.data))) {
		c.Fail()
		return 0
	}
	return int(n)
}

// Text carries a length and then the string.
func (c *Codec) Text(s *string) {
	n := c.Count(len(*s))
	if c.decoding {
		*s = string(c.take(n))
	} else {
		c.data = append(c.data, *s...)
	}
}

// Bytes carries a length and then the bytes. A decoded slice shares the input's memory.
func (c *Codec) Bytes(b *[]byte) {
	n := c.Count(len(*b))
	if c.decoding {
		*b = c.take(n)
	} else {
		c.data = append(c.data, *b...)
	}
}

// Rest carries bytes that run to the end, without a length. A decoded slice shares the input's memory.
func (c *Codec) Rest(b *[]byte) {
	if c.decoding {
		*b = c.take(len(c.data))
	} else {
		c.data = append(c.data, *b...)
	}
}
