// Package tracefile reads recorded traces as events: Proviso's own events,
// spans, and message logs, from files, folders and standard input, plain or gzipped.
//
// Input is streamed and decoded on every core. Events come in the order of the
// input, but for those of spans, which come once their session is complete.
package tracefile

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"runtime"
	"slices"
	"sync/atomic"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
	"github.com/proviso-agents/proviso/internal/traces/unread"
	"github.com/proviso-agents/proviso/schemas"
)

// Format is a kind of trace file. It is a flag value, and its zero value detects the kind.
type Format string

// The formats. OTLP covers every export of spans, and OpenAI and Anthropic each cover every message log.
const (
	Auto      Format = "auto"
	Events    Format = "events"
	OTLP      Format = "otlp"
	OpenAI    Format = "openai"
	Anthropic Format = "anthropic"
)

func (f *Format) String() string { return string(*f) }

// Type names the flag's value in help.
func (*Format) Type() string { return "format" }

// Set rejects an unknown format.
func (f *Format) Set(name string) error {
	if !slices.Contains([]Format{Auto, Events, OTLP, OpenAI, Anthropic}, Format(name)) {
		return fmt.Errorf("the formats are %s, %s, %s, %s and %s", Auto, Events, OTLP, OpenAI, Anthropic)
	}
	*f = Format(name)
	return nil
}

// Options say how to read. The zero value detects formats and reads the built-in span dialects.
type Options struct {
	Format Format
	Spans  *dialect.Reader
	// RuledTools holds those that contracts name. A reply that writes a call of one as text makes that call.
	RuledTools []string
	// Stdin is read for the path "-".
	Stdin io.Reader
	// Except lists files and folders to leave out of folders, such as a file of labels.
	Except []string
	// Skipped is told of each file in a folder that is no trace, and of each file or conversation that gave no event.
	Skipped func(place, why string)
	// Announce asks for an item with a session and no kind where a session of
	// spans first appears, since its events come later.
	Announce bool
	// Bytes, if set, counts the input that has been read.
	Bytes *atomic.Int64
}

// Position is a place in the input. Line is zero where there are no lines.
type Position struct {
	File string
	Line int
}

func (p Position) String() string {
	if p.Line == 0 {
		return p.File
	}
	return fmt.Sprintf("%s:%d", p.File, p.Line)
}

// Item is a valid event and where it came from. Its ID may be empty.
type Item struct {
	schemas.Event
	// At is empty for an event that was assembled from spans.
	At Position
	// Unread, Gated and Inferred are as in [assemble.Released].
	Unread   unread.Cause
	Gated    string
	Inferred bool
}

// FromSpans reports whether the event was assembled from spans.
func (i *Item) FromSpans() bool { return i.At.File == "" }

// Read hands the events of the paths to yield, some at a time. Its errors name
// the file and the line; the events before an error are yielded first. The
// slice is used again after yield returns, so copy the items that you keep.
func Read(ctx context.Context, paths []string, options Options, yield func([]Item) error) error {
	if options.Spans == nil {
		var err error
		options.Spans, err = dialect.NewReader(dialect.Config{})
		if err != nil {
			return err
		}
	}
	var (
		gathered = newSpanStages(options.Announce)
		logs     = conversations{ruledTools: options.RuledTools}
		silent   silentFiles
	)
	decode := func(c *chunk) { c.decode(options.Spans) }
	err := stream(ctx, paths, options, decode, func(c *chunk) error {
		items, err := logs.add(c)
		silent.add(c, len(items))
		items = gathered.add(append(c.items, items...), c.batches)
		if len(items) > 0 {
			return cmp.Or(yield(items), err)
		}
		return err
	})
	if err != nil {
		return err
	}
	if options.Skipped != nil {
		for _, at := range silent.with(logs.empty) {
			options.Skipped(at.String(), "it gave no event")
		}
	}
	return gathered.flush(yield)
}

// ReadUnassembled is [Read], except that it hands spans over as they are.
func ReadUnassembled(ctx context.Context, paths []string, options Options, takeSpans func(ptrace.Traces), takeItem func(Item)) error {
	var logs conversations
	return stream(ctx, paths, options, func(c *chunk) { c.decode(nil) }, func(c *chunk) error {
		for _, traces := range c.traces {
			takeSpans(traces)
		}
		items, err := logs.add(c)
		for _, item := range slices.Concat(c.items, items) {
			takeItem(item)
		}
		return err
	})
}

// stream cuts the input into chunks, decodes them in parallel and consumes them in order.
func stream(ctx context.Context, paths []string, options Options, decode func(*chunk), consume func(*chunk) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	ordered := make(chan *chunk, 2*runtime.GOMAXPROCS(0))
	var splitErr error
	go func() {
		defer close(ordered)
		splitErr = splitPaths(paths, options, func(c *chunk) error {
			c.decoded = make(chan struct{})
			select {
			case ordered <- c:
			case <-ctx.Done():
				return ctx.Err()
			}
			go func() {
				defer close(c.decoded)
				decode(c)
			}()
			return nil
		})
	}()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case c, more := <-ordered:
			if !more {
				return splitErr
			}
			<-c.decoded
			if err := consume(c); err != nil {
				return err
			}
			if c.err != nil {
				return c.err
			}
			c.recycle()
		}
	}
}
