package tracefile

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/go-json-experiment/json/jsontext"
)

// chunkBytes is enough work for a goroutine, and little to hold for each core.
const chunkBytes = 128 << 10

// maxRecordBytes bounds one record. The largest real ones are whole traces, of some tens of megabytes.
const maxRecordBytes = 128 << 20

var errRecordTooLarge = fmt.Errorf("the record that begins here is larger than %d MiB; write one request, trace or event a line", maxRecordBytes>>20)

// recordLimit fails once more than a record's worth has been read since room was last set.
type recordLimit struct {
	io.Reader
	room int
}

func (r *recordLimit) Read(p []byte) (int, error) {
	if r.room <= 0 {
		return 0, errRecordTooLarge
	}
	n, err := r.Reader.Read(p[:min(len(p), r.room, 1<<20)])
	r.room -= n
	return n, err
}

// resourceSpansTag begins each part of an OTLP request in protobuf.
const resourceSpansTag = 0x0a

// splitter cuts one file into chunks of records.
type splitter struct {
	emit    func(*chunk) error
	current *chunk
	line    int
	// list numbers the top-level array being read, from 1; it is zero outside one.
	list, lists int
	count       int
}

func (s *splitter) add(data []byte) error {
	c := s.current
	if c.format == "" || c.format == Auto {
		c.format = detect(data)
	}
	s.count++
	c.data = append(c.data, data...)
	c.records = append(c.records, record{end: len(c.data), line: s.line, list: s.list, number: s.count})
	if len(c.data) < chunkBytes {
		return nil
	}
	return s.flush()
}

func (s *splitter) flush() error {
	c := s.current
	s.current = newChunk(c.file, c.format)
	s.current.proto = c.proto
	return s.emit(c)
}

// splitJSON takes JSON values however they are laid out. The items of a
// top-level array are records of their own, so that a large one streams too.
func (s *splitter) splitJSON(text io.Reader) error {
	source, relaxed := &recordLimit{Reader: text}, false
	decoder := newDecoder(source)
	for s.line = 1; ; {
		source.room = maxRecordBytes
		kind := decoder.PeekKind()
		unread := decoder.UnreadBuffer()
		rest := bytes.TrimLeft(unread, " \t\r\n,")
		s.line += bytes.Count(unread[:len(unread)-len(rest)], []byte("\n"))
		if s.count == 0 && s.lists == 0 && len(rest) > 0 && rest[0] != '{' && rest[0] != '[' {
			return fmt.Errorf("%s: %w", Position{s.current.file, s.line}, errNoTrace)
		}
		if kind == '[' && s.list == 0 || kind == ']' {
			if _, err := decoder.ReadToken(); err != nil {
				return s.syntaxError(err)
			}
			s.list = 0
			if kind == '[' {
				s.lists++
				s.list = s.lists
			}
			continue
		}
		value, err := decoder.ReadValue()
		if err == io.EOF { //nolint:errorlint // Only the bare error is a clean end.
			return nil
		}
		if syntax := new(jsontext.SyntacticError); errors.As(err, &syntax) && !relaxed && (kind == '{' || kind == '[') {
			decoder, relaxed = s.relax(decoder, source), true
			continue
		}
		if err != nil {
			return s.syntaxError(err)
		}
		if err := s.add(value); err != nil {
			return err
		}
		s.line += bytes.Count(value, []byte("\n"))
	}
}

func newDecoder(text io.Reader) *jsontext.Decoder {
	return jsontext.NewDecoder(text, jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true))
}

// relax goes on from a record that is not JSON with a [relaxedReader], which would slow down every other file.
func (s *splitter) relax(strict *jsontext.Decoder, source *recordLimit) *jsontext.Decoder {
	unread := bytes.TrimLeft(strict.UnreadBuffer(), " \t\r\n,")
	if s.list != 0 {
		unread = append([]byte("["), unread...)
	}
	source.Reader = newRelaxedReader(io.MultiReader(bytes.NewReader(unread), source.Reader))

	decoder := newDecoder(source)
	source.room = maxRecordBytes
	if s.list != 0 {
		_, _ = decoder.ReadToken() // It is the bracket.
	}
	return decoder
}

func (s *splitter) syntaxError(err error) error {
	at := Position{s.current.file, s.line}
	var syntax *jsontext.SyntacticError
	switch {
	case errors.Is(err, errRecordTooLarge):
		return fmt.Errorf("%s: %w", at, errRecordTooLarge)
	case errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("%s: the JSON that begins here is cut short", at)
	case errors.As(err, &syntax):
		return fmt.Errorf("%s: what begins here is not valid JSON: %w", at, syntax.Err)
	}
	return fmt.Errorf("%s: %w", at, err)
}

// splitProto takes requests that follow each other, either bare or each behind
// four bytes of length, as the Collector's file exporter writes them.
func (s *splitter) splitProto(input *bufio.Reader, framed bool) error {
	s.current.format, s.current.proto = OTLP, true
	var part bytes.Buffer
	for {
		head, err := input.Peek(1 + binary.MaxVarintLen32)
		if len(head) == 0 && errors.Is(err, io.EOF) {
			return nil
		}
		skip, length := protoPart(head, framed)
		part.Reset()
		if length > maxRecordBytes {
			return fmt.Errorf("%s: part %d of the protobuf is damaged, or larger than %d MiB", s.current.file, s.count+1, maxRecordBytes>>20)
		}
		if _, err := io.CopyN(&part, input, int64(skip)+length); err != nil || length < 0 {
			return fmt.Errorf("%s: the protobuf is damaged or cut short in part %d", s.current.file, s.count+1)
		}
		if err := s.add(part.Bytes()[skip:]); err != nil {
			return err
		}
	}
}

// protoPart returns the bytes of framing before the next part, and its length, or -1.
func protoPart(head []byte, framed bool) (skip int, length int64) {
	switch {
	case framed && len(head) >= 4:
		return 4, int64(binary.BigEndian.Uint32(head))
	case !framed && len(head) > 1 && head[0] == resourceSpansTag:
		if size, n := binary.Uvarint(head[1:]); n > 0 {
			return 0, int64(1+n) + int64(size)
		}
	}
	return 0, -1
}
