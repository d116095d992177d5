package spans

import (
	"encoding/binary"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"golang.org/x/sync/errgroup"

	"github.com/proviso-agents/proviso/schemas"
)

const (
	benchSessions      = 30_000
	sessionsPerRequest = 50
	// bareRounds makes the baseline last seconds, as the pipeline does.
	bareRounds = 10
	senders    = 4
)

// otlpRequests gives each session one trace: ten tool spans and their root.
// With nameLast only the roots name the sessions, and they come in the next request.
func otlpRequests(nameLast bool) (requests [][]byte) {
	batches := make([]ptrace.SpanSlice, benchSessions/sessionsPerRequest+1)
	all := make([]ptrace.Traces, len(batches))
	for i := range all {
		all[i] = ptrace.NewTraces()
		batches[i] = all[i].ResourceSpans().AppendEmpty().ScopeSpans().AppendEmpty().Spans()
	}
	for session := range benchSessions {
		trace := pcommon.TraceID{0: 1}
		binary.BigEndian.PutUint64(trace[8:], uint64(session))
		for call := range callsPerSession + 1 {
			isRoot, request := call == callsPerSession, session/sessionsPerRequest
			if isRoot && nameLast {
				request++
			}
			span := batches[request].AppendEmpty()
			span.SetTraceID(trace)
			span.SetSpanID(pcommon.SpanID{byte(call + 1)})
			span.SetEndTimestamp(pcommon.Timestamp(1.7e18 + call*1e7 + 5e6))
			if isRoot || !nameLast {
				span.Attributes().PutStr("gen_ai.conversation.id", fmt.Sprint("session-", session))
			}
			if isRoot {
				span.SetName("run")
				span.SetStartTimestamp(1.7e18)
				continue
			}
			tool, args := callOf(session, call)
			span.SetName("execute_tool " + tool)
			span.SetParentSpanID(pcommon.SpanID{callsPerSession + 1})
			span.SetStartTimestamp(pcommon.Timestamp(1.7e18 + call*1e7))
			for key, value := range map[string]string{
				"operation.name": "execute_tool", "tool.name": tool, "tool.call.id": fmt.Sprint("call_", call),
				"tool.call.arguments": args, "tool.call.result": `{"ok":true}`,
			} {
				span.Attributes().PutStr("gen_ai."+key, value)
			}
		}
	}
	for _, traces := range all {
		data, _ := (&ptrace.ProtoMarshaler{}).MarshalTraces(traces)
		requests = append(requests, data)
	}
	return requests
}

func send(b *testing.B, server string, requests [][]byte) {
	var group errgroup.Group
	group.SetLimit(senders)
	for _, request := range requests {
		group.Go(func() error { return post(server, "application/x-protobuf", request) })
	}
	if err := group.Wait(); err != nil {
		b.Fatal(err)
	}
}

func decodeAndDrop(w http.ResponseWriter, r *http.Request) {
	body := make([]byte, r.ContentLength)
	_, _ = io.ReadFull(r.Body, body)
	if _, err := (&ptrace.ProtoUnmarshaler{}).UnmarshalTraces(body); err != nil {
		w.WriteHeader(http.StatusBadRequest)
	}
}

// BenchmarkOTLPToVerdict times 300,000 tool spans from the first request until
// the last sessions have their verdicts, through all that proviso up runs.
func BenchmarkOTLPToVerdict(b *testing.B) {
	for _, naming := range []string{"every-span", "root-last"} {
		b.Run("session="+naming, func(b *testing.B) {
			requests := otlpRequests(naming == "root-last")
			var bare, whole time.Duration
			for b.Loop() {
				receiver := httptest.NewServer(http.HandlerFunc(decodeAndDrop))
				began := time.Now()
				for range bareRounds {
					send(b, receiver.URL, requests)
				}
				bare += time.Since(began) / bareRounds
				receiver.Close()

				p := start(b, fifty(b), 200*time.Millisecond)
				complete := func(v schemas.Verdict) bool { return v.Calls == callsPerSession && v.Late == 0 }
				began = time.Now()
				send(b, p.URL, requests)
				for session := benchSessions - 1; session >= benchSessions-2*senders*sessionsPerRequest; session -= 5 {
					await(b, p.URL, fmt.Sprint("session-", session), complete)
				}
				whole += time.Since(began)
				for session := 0; session < benchSessions; session += 7 {
					await(b, p.URL, fmt.Sprint("session-", session), complete)
				}
				_ = p.Close()
			}
			spans := float64(b.N * benchSessions * callsPerSession)
			b.ReportMetric(spans/whole.Seconds(), "spans/s")
			b.ReportMetric(spans/bare.Seconds(), "bare-spans/s")
			b.ReportMetric(bare.Seconds()/whole.Seconds(), "ratio")
		})
	}
}
