package spans

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

// dialect reads the spans of one emitter.
type dialect struct {
	name string
	// read fills in the fact and reports true if the span is the emitter's.
	read func(*span, *Fact) bool
	// setting tells a user how to make the emitter export content.
	setting string
	// sessionSetting tells how to make it name the session.
	sessionSetting string
	// callerSession, if set, replaces a session that the emitter made up for a
	// sub-agent with the caller's, or with "" to leave that to the span's ancestors.
	callerSession func(s *span, named string) string
}

// builtIn is in order of trial: emitters that bend the GenAI conventions come before them.
var builtIn = []*dialect{&claudeCode, &vercel, &adk, &openInference, &openLLMetry, &strands, &mastra, &pydanticAI, &genAI}

// standardSessionKeys name the session in every dialect. mcp.session.id is not
// among them: it names a connection.
var standardSessionKeys = []string{"gen_ai.conversation.id", "session.id", "gcp.vertex.agent.session_id", "conversation.id"}

// Some emitters put a key of the user's choice behind a prefix.
var (
	metadataPrefixes = []string{"ai.telemetry.metadata.", "ai.settings.context.", "traceloop.association.properties."}
	metadataKeys     = []string{
		"sessionId", "session_id", "sessionID", "session.id", "session", "conversationId", "conversation_id",
		"threadId", "thread_id", "chatId", "chat_id",
	}
)

// Reader reduces spans to facts. It has no state, and is safe for concurrent use.
type Reader struct {
	dialects []*dialect
	// sessionRank orders the attributes that name a session: the lowest wins.
	sessionRank map[string]int
}

// NewReader returns a reader of the built-in dialects and the configured ones.
func NewReader(config Config) (*Reader, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	r := &Reader{sessionRank: map[string]int{}}
	for _, custom := range config.Dialects {
		r.dialects = append(r.dialects, custom.dialect())
	}
	r.dialects = append(r.dialects, builtIn...)
	keys := slices.Concat(config.SessionKeys, prefixed(config.SessionKeys), standardSessionKeys, prefixed(metadataKeys))
	for rank, key := range slices.Backward(keys) {
		r.sessionRank[key] = rank
	}
	return r, nil
}

func prefixed(keys []string) (all []string) {
	for _, key := range keys {
		for _, prefix := range metadataPrefixes {
			all = append(all, prefix+key)
		}
	}
	return all
}

// reading is a fact with what the reader knows beside it.
type reading struct {
	Fact
	trace   TraceID
	session string
	name    string
	dialect *dialect
}

func (r *reading) key() spanKey { return spanKey{r.trace, r.Span} }

// Read returns the facts of a request, and the number of spans that it
// rejected because they lack a trace id or a span id.
func (r *Reader) Read(traces ptrace.Traces) (batches []Batch, rejected int) {
	readings, rejected := r.read(traces)
	return group(readings), rejected
}

func (r *Reader) read(traces ptrace.Traces) (readings []reading, rejected int) {
	readings = make([]reading, 0, traces.SpanCount())
	var s span
	for _, resource := range traces.ResourceSpans().All() {
		resourceSession := r.session(resource.Resource().Attributes())
		for _, scope := range resource.ScopeSpans().All() {
			for _, raw := range scope.Spans().All() {
				if raw.TraceID().IsEmpty() || raw.SpanID().IsEmpty() {
					rejected++
					continue
				}
				s = span{Span: raw, scope: scope.Scope().Name()}
				readings = append(readings, reading{session: cmp.Or(r.session(raw.Attributes()), resourceSession)})
				r.understand(&s, &readings[len(readings)-1])
			}
		}
	}
	return readings, rejected
}

func (r *Reader) session(attributes pcommon.Map) (session string) {
	best := len(r.sessionRank) << 8
	attributes.Range(func(key string, value pcommon.Value) bool {
		if rank, found := r.sessionRank[key]; found && rank < best {
			if text := value.AsString(); namesSession(text) {
				best, session = rank, text
			}
		}
		return true
	})
	return boundedName(session)
}

// namesSession rules out blanks and placeholders, which would merge every session that has them.
func namesSession(text string) bool { return strings.TrimSpace(text) != "" && !isPlaceholder(text) }

func (r *Reader) understand(s *span, into *reading) {
	id, parent := s.SpanID(), s.ParentSpanID()
	into.trace, into.name = TraceID(s.TraceID()), s.Name()
	f := &into.Fact
	f.Span, f.Parent = SpanID(binary.BigEndian.Uint64(id[:])), SpanID(binary.BigEndian.Uint64(parent[:]))
	f.Start = max(0, int64(s.StartTimestamp()))
	f.End = max(f.Start, int64(s.EndTimestamp()))
	s.operation = s.text("gen_ai.operation.name")
	for _, d := range r.dialects {
		if d.read(s, f) {
			if into.dialect = d; d.callerSession != nil && f.Parent != 0 {
				into.session = boundedName(d.callerSession(s, into.session))
			}
			break
		}
	}
	switch f.Role {
	case Tool:
		finishCall(s, f)
	case Model:
		if s.failed() && f.Tokens == 0 && f.Output.Text == "" {
			f.Output.State = Absent
		}
	}
	f.Limit = s.limit
	f.bound()
}

// finishCall applies what holds for a tool span of any dialect.
func finishCall(s *span, f *Fact) {
	call := &f.Call
	if call.Error == "" && s.failed() {
		call.Error = s.failure(call.Result)
	}
	if call.Error != "" {
		call.Result = Content{}
	}
	switch action := s.text("proviso.action"); action {
	case "", "pass":
		f.Gated = s.text("proviso.event_id")
	default:
		f.NotRun = "the gate refused it"
	}
}

type spanKey struct {
	trace TraceID
	span  SpanID
}

// maxAncestors ends a walk up a trace whose parents form a cycle.
const maxAncestors = 512

// group gives each fact the session of its nearest named ancestor in the
// request, and tells each trace's Waiting about the spans that have one.
func group(readings []reading) []Batch {
	if slices.ContainsFunc(readings, func(r reading) bool { return r.session == "" }) {
		inheritSessions(readings)
	}
	var batches batcher
	for i := range readings {
		r := &readings[i]
		batches.add(r.trace, r.session, &r.Fact)
		if r.session != "" {
			batches.add(r.trace, "", &Fact{Role: Claim, Span: r.Span, Parent: r.Parent, Session: r.session})
		}
	}
	return batches.batches
}

func inheritSessions(readings []reading) {
	index := make(map[spanKey]*reading, len(readings))
	for i := range readings {
		index[readings[i].key()] = &readings[i]
	}
	// Parents are exported after their children, so going backwards keeps the walks short.
	for i := len(readings) - 1; i >= 0; i-- {
		r := &readings[i]
		for above, steps := r, 0; r.session == "" && steps < maxAncestors; steps++ {
			if above = index[spanKey{r.trace, above.Parent}]; above == nil {
				break
			}
			r.session = above.session
		}
	}
}
