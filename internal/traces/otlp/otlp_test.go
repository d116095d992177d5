package otlp

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"go.opentelemetry.io/collector/pdata/plog/plogotlp"
	"go.opentelemetry.io/collector/pdata/pmetric/pmetricotlp"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	statuspb "google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

const (
	goodSpan = `{"traceId":"0102030405060708090a0b0c0d0e0f10","spanId":"0102030405060708","name":"execute_tool a"}`
	oneSpan  = `{"resourceSpans":[{"scopeSpans":[{"spans":[` + goodSpan + `]}]}]}`
	oneOfTwo = `{"resourceSpans":[{"scopeSpans":[{"spans":[` + goodSpan + `,{"name":"no ids"}]}]}]}`
)

const testLimit = 16 << 20

func receiver(published *int, failure *error) Receiver {
	reader, _ := dialect.NewReader(dialect.Config{})
	return NewReceiver(reader, func(_ context.Context, batches []fact.Batch) error {
		if *failure == nil {
			*published += len(batches[0].Facts)
		}
		return *failure
	}, testLimit)
}

func request(text string) ptraceotlp.ExportRequest {
	r := ptraceotlp.NewExportRequest()
	_ = r.UnmarshalJSON([]byte(text))
	return r
}

func deflated(text string) string {
	var b bytes.Buffer
	w := zlib.NewWriter(&b)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return b.String()
}

func gzipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return b.String()
}

// deeplyNested is a request with one attribute that is a list in a list, and so on.
func deeplyNested(depth int) string {
	fields := []protowire.Number{1, 2, 2, 9, 2}
	for range depth {
		fields = append(fields, 5, 1)
	}
	lengths := make([]int, len(fields))
	for i := len(fields) - 2; i >= 0; i-- {
		lengths[i] = 1 + protowire.SizeBytes(lengths[i+1])
	}
	var data []byte
	for i, field := range fields {
		data = protowire.AppendVarint(protowire.AppendTag(data, field, protowire.BytesType), uint64(lengths[i]))
	}
	return string(data)
}

func TestHTTP(t *testing.T) {
	binary, _ := request(oneSpan).MarshalProto()
	for _, c := range []struct {
		name, media, encoding, body string
		outage                      error
		status, published           int
		says                        string
	}{
		{"JSON", jsonType + "; charset=utf-8", "", oneSpan, nil, 200, 1, "{"},
		{"protobuf", protoType, "", string(binary), nil, 200, 1, ""},
		{"gzip", protoType, "gzip", gzipped(string(binary)), nil, 200, 1, ""},
		{"deflate", protoType, "deflate", deflated(string(binary)), nil, 200, 1, ""},
		{"a file of requests", jsonType, "", oneSpan + "\n" + oneSpan + "\n", nil, 200, 2, ""},
		{"no spans", jsonType, "", "{}", errors.New("down"), 200, 0, ""},
		{"partial success", jsonType, "", oneOfTwo, nil, 200, 1, `"rejectedSpans":"1"`},
		{"log down", jsonType, "", oneSpan, errors.New("down"), 503, 0, "down"},
		{"log down, protobuf", protoType, "", string(binary), errors.New("down"), 503, 0, "down"},
		{"cut JSON", jsonType, "", oneSpan[:50], nil, 400, 0, "not valid JSON"},
		{"trailing text", jsonType, "", oneSpan + "x", nil, 400, 0, "not valid JSON"},
		{"a list", jsonType, "", "[]", nil, 400, 0, "JSON object"},
		{"bad id", jsonType, "", strings.Replace(oneSpan, "0102", "zz", 1), nil, 400, 0, "not OTLP/JSON"},
		{"JSON as protobuf", protoType, "", oneSpan, nil, 400, 0, "application/json"},
		{"nested without end", protoType, "", deeplyNested(1_500_000), nil, 400, 0, "recursion depth"},
		{"bad gzip", protoType, "gzip", "plain", nil, 400, 0, "read the body"},
		{"large once decompressed", jsonType, "gzip", gzipped(strings.Repeat(" ", testLimit+1)), nil, 413, 0, "16 MiB"},
		{"form", "application/x-www-form-urlencoded", "", oneSpan, nil, 415, 0, "Content-Type"},
		{"brotli", jsonType, "br", oneSpan, nil, 415, 0, "Content-Encoding"},
	} {
		t.Run(c.name, func(t *testing.T) {
			published, answer := 0, httptest.NewRecorder()
			r := httptest.NewRequest(http.MethodPost, "/v1/traces", strings.NewReader(c.body))
			r.Header = http.Header{"Content-Type": {c.media}, "Content-Encoding": {c.encoding}}
			receiver(&published, &c.outage).Traces(answer, r)
			if answer.Code != c.status || published != c.published || !strings.Contains(answer.Body.String(), c.says) {
				t.Errorf("status %d, %d published: %s", answer.Code, published, answer.Body)
			}
			if retry := answer.Header().Get("Retry-After"); (retry != "") != (c.status == 503) {
				t.Errorf("Retry-After is %q", retry)
			}
			media, decode := jsonType, protojson.Unmarshal
			if c.media == protoType {
				media, decode = protoType, proto.Unmarshal
			}
			if answer.Header().Get("Content-Type") != media || c.status != 200 && decode(answer.Body.Bytes(), new(statuspb.Status)) != nil {
				t.Errorf("the answer is no Status in %s: %v %s", media, answer.Header(), answer.Body)
			}
		})
	}
}

func TestGRPC(t *testing.T) {
	var (
		published int
		outage    error
	)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := receiver(&published, &outage).GRPCServer()
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()
	conn, err := grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close() }()
	export := func(text string) (ptraceotlp.ExportResponse, error) {
		return ptraceotlp.NewGRPCClient(conn).Export(t.Context(), request(text), grpc.UseCompressor("gzip"))
	}

	if _, err := ptraceotlp.NewGRPCClient(conn).Export(t.Context(), request("{}"), grpc.UseCompressor("deflate")); err != nil {
		t.Errorf("deflate: %v", err)
	}
	if response, err := export(oneOfTwo); err != nil || published != 1 || response.PartialSuccess().RejectedSpans() != 1 {
		t.Errorf("%d published, %v", published, err)
	}
	// Without RetryInfo, an exporter takes this code as final.
	_, err = export(strings.Replace(oneSpan, "execute_tool", strings.Repeat("x", testLimit), 1))
	if s := status.Convert(err); s.Code() != codes.ResourceExhausted || len(s.Details()) != 0 {
		t.Errorf("large once decompressed: %v", err)
	}
	err = conn.Invoke(t.Context(), "/opentelemetry.proto.collector.trace.v1.TraceService/Export", rawMessage(deeplyNested(1_500_000)), new(statuspb.Status))
	if status.Code(err) != codes.Internal {
		t.Errorf("nested without end: %v", err)
	}
	// More calls than the budget holds at once.
	for range 2 * requestsInBudget {
		if _, err := plogotlp.NewGRPCClient(conn).Export(t.Context(), plogotlp.NewExportRequest()); err != nil {
			t.Errorf("logs: %v", err)
		}
	}
	if _, err := pmetricotlp.NewGRPCClient(conn).Export(t.Context(), pmetricotlp.NewExportRequest()); err != nil {
		t.Errorf("metrics: %v", err)
	}
	outage = errors.New("down")
	_, err = export(oneSpan)
	if s := status.Convert(err); s.Code() != codes.Unavailable || s.Details()[0].(*errdetails.RetryInfo).GetRetryDelay().AsDuration() != retryAfter {
		t.Errorf("log down: %v", err)
	}
}

func rawMessage(data string) proto.Message {
	message := new(statuspb.Status)
	message.ProtoReflect().SetUnknown([]byte(data))
	return message
}

func post(handler http.HandlerFunc, body io.Reader) *httptest.ResponseRecorder {
	answer, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/", body)
	r.Header.Set("Content-Type", jsonType)
	handler(answer, r)
	return answer
}

func TestOtherSpellingsOfJSON(t *testing.T) {
	want, _ := DecodeJSON([]byte(oneSpan))
	for name, body := range map[string]string{
		"base64": strings.NewReplacer("0102030405060708090a0b0c0d0e0f10", "AQIDBAUGBwgJCgsMDQ4PEA==", "0102030405060708", "AQIDBAUGBwg=").Replace(oneSpan),
		"nulls":  strings.Replace(oneSpan, `"name"`, `"parentSpanId":null,"status":{"code":null},"kind":null,"events":null,"name"`, 1),
		"Tempo":  strings.NewReplacer("resourceSpans", "batches", "scopeSpans", "instrumentationLibrarySpans").Replace(oneSpan),
		"Jaeger": `{"result":` + oneSpan + `}`,
	} {
		got, err := DecodeJSON([]byte(body))
		if err != nil || !bytes.Equal(inProto(got), inProto(want)) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func inProto(traces ptrace.Traces) []byte {
	data, _ := (&ptrace.ProtoMarshaler{}).MarshalTraces(traces)
	return data
}

func TestLogsAndMetrics(t *testing.T) {
	const logs = `{"resourceLogs":[{"scopeLogs":[{"logRecords":[{"body":{"stringValue":"hello"}},{"body":{"stringValue":"claude_code.tool_result"}}]}]}]}`
	var (
		published int
		outage    error
	)
	r := receiver(&published, &outage)
	if a, b := post(r.Logs, strings.NewReader(logs)), post(r.Metrics, strings.NewReader(`{"resourceMetrics":[{}]}`)); a.Code != 200 || b.Code != 200 || published != 1 {
		t.Errorf("%s, %s, with %d published", a.Body, b.Body, published)
	}
}

func TestRequestsShareABudget(t *testing.T) {
	reader, _ := dialect.NewReader(dialect.Config{})
	r := NewReceiver(reader, func(context.Context, []fact.Batch) error { return nil }, 1000)

	var held sync.WaitGroup
	var senders []*io.PipeWriter
	for range requestsInBudget {
		body, sender := io.Pipe()
		held.Go(func() { post(r.Traces, body) })
		// The second write returns once the first has been counted.
		_, _ = sender.Write(make([]byte, 990))
		_, _ = sender.Write(make([]byte, 1))
		senders = append(senders, sender)
	}
	if answer := post(r.Traces, strings.NewReader(oneSpan)); answer.Code != 503 || answer.Header().Get("Retry-After") == "" {
		t.Errorf("over the budget: %d %s", answer.Code, answer.Body)
	}

	for _, sender := range senders {
		_ = sender.Close()
	}
	held.Wait()
	if !r.budget.TryAcquire(requestsInBudget * 1000) {
		t.Error("a share was not given back")
	}
}
