package tracefile

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"unicode/utf8"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/proviso-agents/proviso/internal/traces/otlp"
	"github.com/proviso-agents/proviso/internal/traces/spanexport"
	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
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

	decoded       chan struct{}
	items         []Item
	batches       []fact.Batch
	traces        []ptrace.Traces
	conversations []conversation
	err           error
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
var otlpKeys = []string{"resourceSpans", "resource_spans", "resourceLogs", "resource_logs", "resourceMetrics", "batches"}

// messageKeys are those of a message, a conversation, a response, or the first line of a transcript.
var messageKeys = []string{
	"role", "type", "lc", "parts", "messages", "traj", "conversation", "input", "contents", "history", "chat_history",
	"request", "body", "choices", "candidates", "output", "projectHash",
}

// detect tells a file's format from its first record.
func detect(data []byte) Format {
	if data[0] == '[' {
		var items []json.RawMessage
		if json.Unmarshal(data, &items) == nil && len(items) > 0 && items[0][0] == '{' && detect(items[0]) == OTLP {
			return OTLP
		}
		return OpenAI
	}
	switch has, count := keysOf(data); {
	case has("session") && has("kind"):
		return Events
	case has("steps", "conversations", "eval") && !has("spans"), has("epoch") && has("messages"), has("from") && has("value"), has("metadata") && count == 1:
		return OpenAI
	case has(otlpKeys...), spanexport.Recognises(has), has("trace", "result") && !has(messageKeys...):
		return OTLP
	case has(messageKeys...):
		return OpenAI
	}
	return Events
}

// decode stops at the first bad record. With no reader it leaves spans as they are.
func (c *chunk) decode(reader *dialect.Reader) {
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
			err = c.decodeMessages(data, r)
		}
		if err != nil {
			err = cmp.Or(productsOwnFormat(data), err)
			c.err, c.last = fmt.Errorf("%s: %w", at, err), false
			return
		}
	}
}

func (c *chunk) decodeEvent(data []byte, at Position, first bool) error {
	c.items = append(c.items, Item{At: at})
	err := decodeEvent(data, &c.items[len(c.items)-1].Event)
	if err == nil {
		return nil
	}
	c.items = c.items[:len(c.items)-1]
	if has, _ := keysOf(data); first && !has("kind", "session") {
		return errors.New("is not an event (session and kind); other formats are OTLP (resourceSpans), exported spans (traceId) and message logs (messages)")
	}
	return err
}

func (c *chunk) decodeSpans(data []byte, reader *dialect.Reader) error {
	decode := decodeSpansInJSON
	if c.proto {
		decode = otlp.DecodeProto
	}
	traces, err := decode(data)
	if err != nil {
		return err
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

// decodeSpansInJSON reads OTLP, and failing that some other export.
func decodeSpansInJSON(data []byte) (ptrace.Traces, error) {
	traces, err := otlp.DecodeJSON(data)
	if err == nil && traces.ResourceSpans().Len() > 0 {
		return traces, nil
	}

	switch has, count := keysOf(data); {
	case has("resourceLogs", "resource_logs"):
		logs, err := otlp.DecodeLogsJSON(data)
		return dialect.FromLogs(logs), err
	case has(otlpKeys...), count == 0 && data[0] != '[', err != nil && has("trace", "result"):
		return traces, err
	case data[0] != '[' && !spanexport.Recognises(has):
		return traces, errors.New("is not an OTLP request: it has no resourceSpans")
	}
	value, err := schemas.DecodeValue(data)
	if err != nil {
		return traces, fmt.Errorf("the record %w", err)
	}
	return spanexport.Decode(value)
}

func (c *chunk) decodeMessages(data []byte, r record) error {
	value, err := schemas.DecodeValue(data)
	if err != nil {
		return fmt.Errorf("the record %w", err)
	}
	read, err := readRecord(value, r)
	if err == nil {
		c.conversations = append(c.conversations, read...)
	}
	return err
}
