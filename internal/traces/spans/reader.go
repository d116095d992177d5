package spans

import (
	"cmp"
	"encoding/binary"
	"slices"

	"go.opentelemetry.io/collector/pdata/ptrace"
)

// dialect reads the spans of one emitter.
type dialect struct {
	name string
	// read fills in the fact and reports true if the span is the emitter's.
	read func(*span, *draft) bool
	// setting tells a user how to make the emitter export content.
	setting string
	// sessionSetting tells a user how to make the emitter name the session.
	sessionSetting string
	// shared says that many emitters write the dialect. A span that it takes for no call may be one in an emitter's own terms.
	shared bool
	// callerSession, if set, replaces a session that the emitter made up for a
	// sub-agent with the caller's, or with "" to leave that to the span's ancestors.
	callerSession func(s *span, named string) string
}

// builtIn is in order of trial: emitters that bend the GenAI conventions come before them.
var builtIn = []*dialect{
	&claudeCode, &codex, &vercel, &adk, &openInference, &openLLMetry, &strands, &mastra, &logfire, &pydanticAI, &crewAI,
	&springAI, &liveKit, &platforms, &genAI,
}

// Reader reduces spans to facts. It has no state, and is safe for concurrent use.
type Reader struct {
	dialects  []*dialect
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
		r.dialects = append(r.dialects, custom.dialect())
	}
	r.dialects = append(r.dialects, builtIn...)
	return r, nil
}

// draft is a fact that a dialect is filling in. Its methods read the messages and counts that many dialects share.
type draft struct{ Fact }

// reading is a fact with what the reader knows beside it.
type reading struct {
	draft
	trace TraceID
	// name is the span's.
	name string
	// dialect is nil for a span that no dialect knows.
	dialect *dialect
}

// key identifies the span.
func (r *reading) key() spanKey { return spanKey{r.trace, r.Span} }

// Read returns the facts of a request, and the number of spans that it
// rejected because they lack a trace id or a span id.
func (r *Reader) Read(traces ptrace.Traces) (batches []Batch, rejected int) {
	readings, rejected := r.read(traces)
	return group(readings), rejected
}

// read is [Reader.Read] without the batches: it returns one reading for each span, in the order of the request.
func (r *Reader) read(traces ptrace.Traces) (readings []reading, rejected int) {
	readings = make([]reading, 0, traces.SpanCount())
	var s span
	for _, resource := range traces.ResourceSpans().All() {
		resourceNames := r.names.read(resource.Resource().Attributes())
		for _, scope := range resource.ScopeSpans().All() {
			name := scope.Scope().Name()
			emitter := int(hash(name) >> 43)
			for _, raw := range scope.Spans().All() {
				if raw.TraceID().IsEmpty() || raw.SpanID().IsEmpty() {
					rejected++
					continue
				}
				s = newSpan(raw, name)
				readings = append(readings, reading{draft: draft{Fact{Emitter: emitter}}})
				r.understand(&s, &readings[len(readings)-1], resourceNames)
			}
		}
	}
	return readings, rejected
}

func (r *Reader) understand(s *span, into *reading, resourceNames names) {
	id, parent := s.SpanID(), s.ParentSpanID()
	into.trace, into.name = TraceID(s.TraceID()), s.Name()
	f := &into.draft
	f.Span, f.Parent = SpanID(binary.BigEndian.Uint64(id[:])), SpanID(binary.BigEndian.Uint64(parent[:]))
	f.Start = max(0, int64(s.StartTimestamp()))
	f.End = max(f.Start, int64(s.EndTimestamp()))
	s.operation = s.text("gen_ai.operation.name")

	for _, d := range r.dialects {
		if d.read(s, f) {
			into.dialect = d
			break
		}
	}
	switch {
	case f.Role == Plain && slices.Contains(r.notCalls, s.Name()):
	case into.dialect == nil:
		suspect(s, f)
	case f.Role == Plain && into.dialect.shared:
		if suspectByTool(s, f); f.Suspect {
			into.dialect = nil
		}
	case f.Role == Tool:
		finishCall(s, f)
	case f.Role == Model:
		finishTurn(s, f)
		f.Hints = slices.DeleteFunc(f.Hints, func(h Hint) bool { return slices.Contains(r.notCalls, h.Tool) })
	case f.Role == Agent:
		finishRun(s, f)
	}

	own := r.names.read(s.Attributes())
	r.nameSession(s, into, own, resourceNames)
	f.User, f.Limit = cmp.Or(own.user, resourceNames.user), s.limit
	f.bound()
}
