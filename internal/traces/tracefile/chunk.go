package tracefile

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"unicode/utf8"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/proviso-agents/proviso/internal/traces/otlp"
	"github.com/proviso-agents/proviso/internal/traces/spans"
	"github.com/proviso-agents/proviso/schemas"
)

// chunk is consecutive records of one file, and what they decode to.
type chunk struct {
	file    string
	format  Format
	proto   bool
	data    []byte
	records []record
	// last says that the file ends here.
	last bool

	decoded chan struct{}
	items   []Item
	batches []spans.Batch
	traces  []ptrace.Traces
	// loose holds messages that are records of their own.
	loose []looseMessage
	err   error
}

var chunks = sync.Pool{New: func() any { return new(chunk) }}

func newChunk(file string, format Format) *chunk {
	c := chunks.Get().(*chunk)
	c.file, c.format = file, format
	return c
}

// recycle keeps the chunk's buffers for another. Nothing decoded points into them.
func (c *chunk) recycle() {
	clear(c.items)
	*c = chunk{data: c.data[:0], records: c.records[:0], items: c.items[:0]}
	chunks.Put(c)
}

// record is one JSON value or protobuf message, which ends at end in its chunk's data.
type record struct{ end, line, list, number int }

func keysOf(data []byte) (has func(keys ...string) bool, count int) {
	var fields map[string]json.RawMessage
	_ = json.Unmarshal(data, &fields) // What is no object has no keys, and fails when it is decoded.
	return func(keys ...string) bool {
		return slices.ContainsFunc(keys, func(key string) bool { return fields[key] != nil })
	}, len(fields)
}

// otlpKeys has the other signals too: the Collector's file exporter may write all to one file.
var otlpKeys = []string{"resourceSpans", "resource_spans", "resourceLogs", "resourceMetrics"}

// detect tells a file's format from its first record.
func detect(data []byte) Format {
	switch has, _ := keysOf(data); {
	case has(otlpKeys...):
		return OTLP
	case has("kind"):
		return Events
	case data[0] == '[', has(messageListKeys...), has("role", "request", "type"):
		return OpenAI
	}
	return Events
}

// decode stops at the first bad record. With no reader it leaves spans as they are.
func (c *chunk) decode(reader *spans.Reader) {
	start := 0
	for _, r := range c.records {
		data, at := c.data[start:r.end], Position{c.file, r.line}
		start = r.end
		var err error
		switch {
		case !c.proto && !utf8.Valid(data):
			err = errors.New("the text is not UTF-8 or UTF-16; save it as UTF-8")
		case c.format == Events:
			err = c.decodeEvent(data, at, r.number == 1)
		case c.format == OTLP:
			err = c.decodeSpans(data, reader)
		default:
			err = c.decodeMessages(data, at, r)
		}
		if err != nil {
			c.err, c.last = fmt.Errorf("%s: %w", at, err), false
			return
		}
	}
}

func (c *chunk) decodeEvent(data []byte, at Position, first bool) error {
	c.items = append(c.items, Item{At: at})
	err := c.items[len(c.items)-1].UnmarshalJSON(data)
	if err == nil {
		return nil
	}
	c.items = c.items[:len(c.items)-1]
	if has, _ := keysOf(data); first && !has("kind", "session") {
		return errors.New("is not an event (session and kind); other formats are OTLP (resourceSpans) and message logs (messages)")
	}
	return err
}

func (c *chunk) decodeSpans(data []byte, reader *spans.Reader) error {
	decode := otlp.DecodeJSON
	if c.proto {
		decode = otlp.DecodeProto
	}
	traces, err := decode(data)
	if err != nil {
		return err
	}
	if !c.proto && traces.ResourceSpans().Len() == 0 {
		if has, count := keysOf(data); count > 0 && !has(otlpKeys...) {
			return errors.New("is not an OTLP request: it has no resourceSpans")
		}
	}
	if reader == nil {
		c.traces = append(c.traces, traces)
		return nil
	}
	batches, rejected := reader.Read(traces)
	if rejected > 0 {
		return fmt.Errorf("%d of its spans lack a trace id or a span id", rejected)
	}
	c.batches = append(c.batches, batches...)
	return nil
}

func (c *chunk) decodeMessages(data []byte, at Position, r record) error {
	value, err := schemas.DecodeValue(data)
	if err != nil {
		return fmt.Errorf("the record %w", err)
	}
	if isMessage(value) {
		c.loose = append(c.loose, looseMessage{value, r})
		return nil
	}
	events, err := Conversation(fmt.Sprintf("%s#%d", c.file, r.number), value)
	for _, event := range events {
		c.items = append(c.items, Item{event, at})
	}
	return err
}
