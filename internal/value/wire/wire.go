// Package wire reads and writes the primitives of Proviso's binary formats:
// varints, eight-byte words, length-prefixed text and lists.
//
// A [Codec] describes a stored type once, for both directions. The Append
// functions and [Reader] serve forms that go one way, such as keys and the
// input of a hash, or that are read in place.
package wire

import (
	"encoding/binary"
	"errors"
)

// ErrMalformed reports bytes that end early or hold an impossible length.
var ErrMalformed = errors.New("truncated or malformed data")

// AppendBytes appends a length and then the value.
func AppendBytes[T ~string | ~[]byte](b []byte, value T) []byte {
	return append(binary.AppendUvarint(b, uint64(len(value))), value...)
}

// Reader consumes a buffer. After the first fault every read gives a zero
// value, so a decoder checks [Reader.Err] once, at the end.
type Reader struct {
	rest []byte
	err  error
}

// NewReader reads from data. The slices that it returns share data's memory.
func NewReader(data []byte) *Reader { return &Reader{rest: data} }

// Err returns [ErrMalformed] if any read failed.
func (r *Reader) Err() error { return r.err }

// More reports whether there is anything left to read.
func (r *Reader) More() bool { return len(r.rest) > 0 }

func (r *Reader) fail() { r.rest, r.err = nil, ErrMalformed }

// Take reads n bytes.
func (r *Reader) Take(n uint64) []byte {
	if n > uint64(len(r.rest)) {
		r.fail()
		return nil
	}
	taken := r.rest[:n:n]
	r.rest = r.rest[n:]
	return taken
}

// Rest reads all that is left.
func (r *Reader) Rest() []byte { return r.Take(uint64(len(r.rest))) }

// Byte reads one byte.
func (r *Reader) Byte() byte {
	if b := r.Take(1); len(b) == 1 {
		return b[0]
	}
	return 0
}

// Word reads eight little-endian bytes.
func (r *Reader) Word() uint64 {
	if b := r.Take(8); len(b) == 8 {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}

// Uint reads an unsigned varint.
func (r *Reader) Uint() uint64 {
	value, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.fail()
		return 0
	}
	r.rest = r.rest[n:]
	return value
}

// Int reads a signed varint.
func (r *Reader) Int() int64 {
	value, n := binary.Varint(r.rest)
	if n <= 0 {
		r.fail()
		return 0
	}
	r.rest = r.rest[n:]
	return value
}

// Count reads the length of a list whose items take at least a byte each.
func (r *Reader) Count() int {
	n := r.Uint()
	if n > uint64(len(r.rest)) {
		r.fail()
		return 0
	}
	return int(n)
}

// Bytes reads what [AppendBytes] wrote.
func (r *Reader) Bytes() []byte { return r.Take(r.Uint()) }

// Text reads what [AppendBytes] wrote, as a string.
func (r *Reader) Text() string { return string(r.Bytes()) }

// Len returns how many bytes are left.
func (r *Reader) Len() int { return len(r.rest) }

// AppendFlag appends one byte.
func AppendFlag(b []byte, flag bool) []byte {
	if flag {
		return append(b, 1)
	}
	return append(b, 0)
}

// Flag reads what [AppendFlag] wrote.
func (r *Reader) Flag() bool { return r.Byte() != 0 }

// AppendTexts appends a list.
func AppendTexts(b []byte, texts []string) []byte {
	b = binary.AppendUvarint(b, uint64(len(texts)))
	for _, text := range texts {
		b = AppendBytes(b, text)
	}
	return b
}

// Texts reads what [AppendTexts] wrote.
func (r *Reader) Texts() (texts []string) {
	for range r.Count() {
		texts = append(texts, r.Text())
	}
	return texts
}
