package spans

import (
	"bytes"
	"encoding"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/proviso-agents/proviso/internal/traces/spans/assemble"
	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/internal/traces/spans/route"
	"github.com/proviso-agents/proviso/schemas"
)

// rig drives the three stages as a supervisor does, and stores and restores
// each of them at every step.
type rig struct {
	t          testing.TB
	reader     *dialect.Reader
	now        time.Time
	waiting    map[string]*route.Waiting
	assemblers map[string]*assemble.Assembler
	released   map[string][]assemble.Released
	timing     fact.Timing
}

func newRig(t testing.TB, config dialect.Config) *rig {
	reader, err := dialect.NewReader(config)
	if err != nil {
		t.Fatal(err)
	}
	return &rig{t, reader, time.Unix(1e9, 0), map[string]*route.Waiting{}, map[string]*assemble.Assembler{}, map[string][]assemble.Released{}, fact.DefaultTiming}
}

func (r *rig) reload(stage interface {
	encoding.BinaryAppender
	encoding.BinaryUnmarshaler
},
) {
	data, _ := stage.AppendBinary(nil)
	if err := stage.UnmarshalBinary(data); err != nil {
		r.t.Fatalf("%T: %v", stage, err)
	}
}

func (r *rig) send(requests ...ptrace.Traces) *rig {
	for _, request := range requests {
		batches, _ := r.reader.Read(request)
		switch r.timing.Semantics {
		case 1:
			batches = fact.ForSemantics1(batches)
		case 2:
			batches = fact.ForSemantics2(batches)
		}
		r.deliver(batches)
		r.wait(50 * time.Millisecond)
	}
	return r
}

func (r *rig) deliver(batches []fact.Batch) {
	for _, batch := range batches {
		r.reload(&batch)
		if batch.Session == "" {
			w := opened(r.waiting, batch.Trace.String())
			r.deliver(w.Add(r.now, r.timing, batch))
			r.reload(w)
		} else {
			a := opened(r.assemblers, batch.Session)
			a.Add(r.now, r.timing, batch)
			r.reload(a)
		}
	}
}

func opened[T any](stages map[string]*T, key string) *T {
	if stages[key] == nil {
		stages[key] = new(T)
	}
	return stages[key]
}

func (r *rig) wait(d time.Duration) *rig {
	for end := r.now.Add(d); r.now.Before(end); {
		r.now = r.now.Add(min(time.Second, end.Sub(r.now)))
		for _, id := range slices.Sorted(maps.Keys(r.waiting)) {
			r.deliver(r.waiting[id].Release(r.now, r.timing))
			if r.waiting[id].Deadline(r.timing).IsZero() {
				delete(r.waiting, id)
			}
		}
		for session, a := range r.assemblers {
			if events := a.Release(r.now, r.timing); events != nil {
				r.released[session] = append(r.released[session], events...)
				r.reload(a)
			}
		}
	}
	return r
}

func (r *rig) settle() *rig { return r.wait(90 * time.Second) }

// story is a session's events, one a line: a dot for each level of depth, ? for
// content that was not captured, ~ for partial content, and + for a lower bound.
func (r *rig) story(session string) string {
	var lines []string
	for _, e := range r.released[session] {
		if err := e.Validate(); err != nil {
			r.t.Errorf("%+v: %v", e, err)
		}
		text := func(value any, known bool) string {
			data, _ := json.Marshal(value)
			if !known {
				return "?"
			}
			return string(data) + map[bool]string{true: "~"}[e.Partial]
		}
		line := strings.Repeat(". ", e.Depth) + string(e.Kind) + " "
		switch {
		case e.Kind == schemas.Call:
			line += e.Tool + " " + text(e.Args, e.Args != nil)
		case e.Error != "":
			line += e.Tool + " error " + e.Error
		case e.Kind == schemas.Return:
			line += e.Tool + " " + text(e.Result, e.Result != nil)
		case e.Kind == schemas.Output:
			line += fmt.Sprint(text(e.Text, e.Text != "" || !e.Partial), " ", e.Tokens, map[bool]string{true: "+"}[e.TokensUnknown])
		default:
			line += text(e.Text, e.Text != "" || !e.Partial)
		}
		line += map[bool]string{true: " doubtful"}[e.Doubtful]
		lines = append(lines, line+map[bool]string{true: " LATE"}[e.Late])
	}
	return strings.Join(lines, "\n")
}

func (r *rig) expect(session, want string) *rig {
	r.t.Helper()
	want = strings.TrimSpace(strings.ReplaceAll(want, "\t", ""))
	if got := r.story(session); got != want {
		r.t.Errorf("session %s:\n%s\n\nwant:\n%s", session, got, want)
	}
	return r
}

func capture(t testing.TB, name string) (requests []ptrace.Traces) {
	data, err := os.ReadFile("testdata/captures/" + name + ".otlp.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	for line := range bytes.Lines(data) {
		request, err := (&ptrace.JSONUnmarshaler{}).UnmarshalTraces(line)
		if err != nil {
			t.Fatal(err)
		}
		requests = append(requests, request)
	}
	return requests
}

type attrs = map[string]any

// made is a made-up span, with times in milliseconds. An attribute "event/key" goes on a span event.
type made struct {
	id, parent, start, end int
	name                   string
	attrs                  attrs
}

// Pseudo-attributes of a made span.
const (
	failure = "status message"
	inTrace = "trace number"
	inScope = "scope name"
)

// requests puts each span in a request of its own.
func requests(scope string, spans ...made) (all []ptrace.Traces) {
	spanID := func(n int) (id pcommon.SpanID) {
		binary.BigEndian.PutUint64(id[:], uint64(n))
		return id
	}
	for _, m := range spans {
		request := ptrace.NewTraces()
		scoped := request.ResourceSpans().AppendEmpty().ScopeSpans().AppendEmpty()
		scoped.Scope().SetName(scope)
		s := scoped.Spans().AppendEmpty()
		s.SetName(m.name)
		s.SetTraceID(pcommon.TraceID{15: 1})
		s.SetSpanID(spanID(m.id))
		s.SetParentSpanID(spanID(m.parent))
		s.SetStartTimestamp(pcommon.Timestamp(1e18 + m.start*1e6))
		s.SetEndTimestamp(pcommon.Timestamp(1e18 + m.end*1e6))
		for _, key := range slices.Sorted(maps.Keys(m.attrs)) {
			event, field, onEvent := strings.Cut(key, "/")
			switch value := m.attrs[key]; {
			case key == failure:
				s.Status().SetCode(ptrace.StatusCodeError)
				s.Status().SetMessage(value.(string))
			case key == inScope:
				scoped.Scope().SetName(value.(string))
			case key == inTrace:
				s.SetTraceID(pcommon.TraceID{15: byte(value.(int))})
			case onEvent:
				e := s.Events().AppendEmpty()
				e.SetName(event)
				_ = e.Attributes().PutEmpty(field).FromRaw(value)
			default:
				_ = s.Attributes().PutEmpty(key).FromRaw(value)
			}
		}
		all = append(all, request)
	}
	return all
}

func with(base attrs, more ...any) attrs {
	merged := maps.Clone(base)
	for pair := range slices.Chunk(more, 2) {
		merged[pair[0].(string)] = pair[1]
	}
	return merged
}

func tool(name string, more ...any) attrs {
	return with(attrs{"gen_ai.operation.name": "execute_tool", "gen_ai.tool.name": name}, more...)
}

func chat(tokens int, more ...any) attrs {
	return with(attrs{"gen_ai.operation.name": "chat", "gen_ai.usage.input_tokens": tokens - 1, "gen_ai.usage.output_tokens": 1}, more...)
}

func agent(name string, more ...any) attrs {
	return with(attrs{"gen_ai.operation.name": "invoke_agent", "gen_ai.agent.name": name}, more...)
}

func said(role, text string) string {
	return fmt.Sprintf(`[{"role":%q,"parts":[{"type":"text","content":%q}]}]`, role, text)
}

const (
	conversation = "gen_ai.conversation.id"
	callID       = "gen_ai.tool.call.id"
	args         = "gen_ai.tool.call.arguments"
	result       = "gen_ai.tool.call.result"
	inputs       = "gen_ai.input.messages"
	outputs      = "gen_ai.output.messages"
	detailsEvent = "gen_ai.client.inference.operation.details"
)
