// Package dialect reduces spans to facts. A [Reader] tries each [Dialect] on a span, and
// then completes the fact from the attributes that many emitters share. Each dialect has a file.
package dialect

import (
	"cmp"
	"encoding/binary"
	"slices"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/proviso-agents/proviso/internal/traces/messages"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// Dialect reads the spans of one emitter.
type Dialect struct {
	// Name is what "proviso inspect" shows.
	Name string
	// read fills in the fact and reports true if the span is the emitter's.
	read func(*span, *draft) bool
	// ContentSetting tells a user how to make the emitter export content.
	ContentSetting string
	// SessionSetting tells a user how to make the emitter name the session.
	SessionSetting string
	// inert is set on a dialect that takes every span of its emitter, and names the kinds that are neither calls nor turns.
	// Any other kind that the dialect does not understand is searched for signs, as a stranger's span is.
	inert func(*span) bool
	// marksFailures says that the emitter marks every call that fails, so that a span with an unset status succeeded.
	marksFailures bool
	// callerSession, if set, replaces a session that the emitter made up for a
	// sub-agent with the caller's, or with "" to leave that to the span's ancestors.
	callerSession func(s *span, named string) string
}

// builtIn is in order of trial: emitters that bend the GenAI conventions come before them.
var builtIn = []*Dialect{
	&claudeCode, &codex, &vercel, &adk, &openInference, &openLLMetry, &strands, &mastra, &logfire, &pydanticAI, &crewAI,
	&springAI, &liveKit, &platforms, &genAI,
}

// Reader reduces spans to facts. It has no state, and is safe for concurrent use.
type Reader struct {
	dialects  []*Dialect
	names     nameKeys
	notCalls  []string
	innermost bool
}

// NewReader returns a reader of the built-in dialects and the configured ones.
func NewReader(config Config) (*Reader, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	r := &Reader{names: newNameKeys(config.SessionKeys), notCalls: config.NotCalls, innermost: config.InnermostSession}
	for _, custom := range config.Dialects {
		r.dialects = append(r.dialects, custom.asDialect())
	}
	r.dialects = append(r.dialects, builtIn...)
	return r, nil
}

// draft is a fact that a dialect is filling in. Its methods read the messages and counts that many dialects share.
type draft struct {
	fact.Fact
	// conversation has followed the span's prompt, if that was read as messages.
	conversation *messages.Conversation
	// offersTools says that the span lists tools for the model.
	offersTools bool
}

// Reading is a fact with what the reader knows beside it.
type Reading struct {
	draft
	Trace fact.TraceID
	// SpanName is the span's.
	SpanName string
	// Dialect is nil for a span that no dialect knows.
	Dialect *Dialect
}

// Key identifies the span.
func (r *Reading) Key() fact.SpanKey { return fact.SpanKey{Trace: r.Trace, Span: r.Span} }

// Read returns the facts of a request, and the number of spans that it
// rejected because they lack a trace id or a span id.
func (r *Reader) Read(traces ptrace.Traces) (batches []fact.Batch, rejected int) {
	readings, rejected := r.ReadEach(traces)
	return Batches(readings), rejected
}

// ReadEach is [Reader.Read] without the batches: it returns one reading for each span, in the order of the request.
func (r *Reader) ReadEach(traces ptrace.Traces) (readings []Reading, rejected int) {
	readings = make([]Reading, 0, traces.SpanCount())
	var s span
	for _, resource := range traces.ResourceSpans().All() {
		resourceNames := r.names.read(resource.Resource().Attributes())
		for _, scope := range resource.ScopeSpans().All() {
			name := scope.Scope().Name()
			emitter := int(fact.Hash(name) >> 43)
			for _, raw := range scope.Spans().All() {
				if raw.TraceID().IsEmpty() || raw.SpanID().IsEmpty() {
					rejected++
					continue
				}
				s = newSpan(raw, name)
				readings = append(readings, Reading{draft: draft{Fact: fact.Fact{Emitter: emitter}}})
				r.readSpan(&s, &readings[len(readings)-1], resourceNames)
			}
		}
	}
	return readings, rejected
}

func (r *Reader) readSpan(s *span, into *Reading, resourceNames names) {
	id, parent := s.SpanID(), s.ParentSpanID()
	into.Trace, into.SpanName = fact.TraceID(s.TraceID()), s.Name()
	f := &into.draft
	f.Span, f.Parent = fact.SpanID(binary.BigEndian.Uint64(id[:])), fact.SpanID(binary.BigEndian.Uint64(parent[:]))
	f.Start = max(0, int64(s.StartTimestamp()))
	f.End = max(f.Start, int64(s.EndTimestamp()))
	s.operation = s.text("gen_ai.operation.name")
	f.offersTools = s.has("gen_ai.tool.definitions") || s.has("llm.tools.0.tool.json_schema") || s.has("ai.prompt.tools") ||
		s.has("llm.request.functions.0.name")

	for _, d := range r.dialects {
		if d.read(s, f) {
			into.Dialect = d
			break
		}
	}
	switch {
	case f.Role == fact.Plain && slices.Contains(r.notCalls, s.Name()):
	case into.Dialect == nil:
		suspect(s, f)
	case f.Role == fact.Plain:
		suspectWithin(into.Dialect, s, f)
		if f.Suspect {
			into.Dialect = nil
		}
	case f.Role == fact.Tool:
		finishCall(s, f, into.Dialect.marksFailures)
	case f.Role == fact.Model:
		finishTurn(s, f)
		f.Hints = slices.DeleteFunc(f.Hints, func(h fact.Hint) bool { return slices.Contains(r.notCalls, h.Tool) })
	case f.Role == fact.Agent:
		finishRun(s, f)
	}

	own := r.names.read(s.Attributes())
	r.nameSession(s, into, own, resourceNames)
	f.User, f.Limit = cmp.Or(own.user, resourceNames.user), s.limit
	f.conversation = nil
	f.Bound()
}
