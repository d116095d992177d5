// Package spans turns the OpenTelemetry spans of agent frameworks into events.
//
// It has three stages, none of which reads a clock or does I/O:
//
//	ptrace.Traces ─ Reader ─► Batch, named ──────────────────► Assembler ─► events
//	                      └─► Batch, unnamed ─► Waiting ─ named ─┘
//
// A [Reader] reduces each span to a [Fact], with one file for each dialect.
// A [Waiting] keeps the facts of one trace until their session is known.
// An [Assembler] keeps the facts of one session for a reorder window, completes
// each from its neighbours, and releases events in the order they happened.
package spans

import (
	"encoding/hex"
	"fmt"
)

// TraceID identifies a trace.
type TraceID [16]byte

func (id TraceID) String() string { return hex.EncodeToString(id[:]) }

// SpanID identifies a span within its trace. Zero is no span.
type SpanID uint64

func (id SpanID) String() string { return fmt.Sprintf("%016x", uint64(id)) }

// Role is what a span stands for. The numbers are stored.
type Role uint8

// The roles.
const (
	// Plain spans only link others, and may carry hints.
	Plain Role = iota
	// Agent is one run of an agent.
	Agent
	// Model is one turn of a model.
	Model
	// Tool is one call of a tool.
	Tool
	// Phase is a part of the call that is its parent, and tells how that ended.
	Phase
	// Graph is a run whose steps are exported as its siblings, not its children.
	Graph
	// Claim is no span: it tells a [Waiting] which session a span named.
	Claim
)

// State says how much of some content a span holds. The numbers are stored.
type State uint8

// The states.
const (
	// Missing content was not exported.
	Missing State = iota
	// Whole content can be relied on.
	Whole
	// Cut content was truncated.
	Cut
	// Redacted content was replaced by a placeholder.
	Redacted
	// Excerpt is well-formed and true, but leaves something out.
	Excerpt
	// Bare is the value of a tool's only argument, without its name.
	Bare
	// Elsewhere marks content that the emitter is known to put on a neighbouring span.
	Elsewhere
	// Absent says that there is none: a model turn that follows no new user message.
	Absent
)

// Content is text or JSON from a span.
type Content struct {
	State State
	Text  string
}

// Call is what one span says about a call of a tool.
type Call struct {
	Tool, ID     string
	Args, Result Content
	Error        string
}

// Source is the kind of span that gave a [Hint]. The numbers are stored.
type Source uint8

// The sources.
const (
	// Asked is a call in a model's reply.
	Asked Source = iota
	// Dispatched is the call that a graph node was given to run.
	Dispatched
	// Answered is the outcome of a call, as it was reported to the model.
	Answered
)

// Hint is what a span says about a call that has a span of its own.
type Hint struct {
	Source Source
	Call
}

// Fact is what was understood from one span.
type Fact struct {
	Span, Parent SpanID
	// Start and End are in nanoseconds since 1970.
	Start, End int64
	Role       Role
	// Session is set on a Claim. Other facts have the session of their batch.
	Session string
	Agent   string
	// Limit is the length, in characters, at which an attribute was cut without a mark.
	Limit int

	Call Call
	// NotRun gives the reason why a tool span stands for no call.
	NotRun string
	// Transport marks an MCP span, which may repeat the framework's span above it.
	Transport bool
	// Gated is the id of the event under which the gate passed this call.
	Gated string
	Hints []Hint

	Input, Output Content
	// Turn counts the user's messages in a model's input.
	Turn   int
	Tokens int64
}

// givesEvents reports whether the span can become events itself.
func (f *Fact) givesEvents() bool { return f.Role == Agent || f.Role == Model || f.Role == Tool }

// size is an upper bound of the fact's encoded length.
func (f *Fact) size() int {
	size := 112 + len(f.Session) + len(f.Agent) + len(f.NotRun) + len(f.Gated) + f.Call.size() +
		len(f.Input.Text) + len(f.Output.Text)
	for i := range f.Hints {
		size += f.Hints[i].size()
	}
	return size
}

func (c *Call) size() int {
	return 24 + len(c.Tool) + len(c.ID) + len(c.Args.Text) + len(c.Result.Text) + len(c.Error)
}

// Batch is facts of one trace. With a Session it is for that session's
// [Assembler], and without one for the trace's [Waiting].
type Batch struct {
	Session string
	Trace   TraceID
	Facts   []Fact
}

// maxBatchBytes keeps a batch within the default size of a NATS message.
const maxBatchBytes = 768 << 10

// batcher groups facts by trace and session, in order of first appearance.
type batcher struct {
	batches []Batch
	open    map[batchKey]openBatch
}

type batchKey struct {
	trace   TraceID
	session string
}

type openBatch struct{ index, size int }

func (b *batcher) add(trace TraceID, session string, fact *Fact) {
	if b.open == nil {
		b.open = map[batchKey]openBatch{}
	}
	key, size := batchKey{trace, session}, fact.size()
	open, found := b.open[key]
	if !found || open.size+size > maxBatchBytes {
		open = openBatch{index: len(b.batches), size: 32 + len(session)}
		b.batches = append(b.batches, Batch{Session: session, Trace: trace})
	}
	open.size += size
	b.open[key] = open
	b.batches[open.index].Facts = append(b.batches[open.index].Facts, *fact)
}
