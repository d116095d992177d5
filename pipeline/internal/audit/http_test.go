package audit_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/component/componenttest"
	"go.opentelemetry.io/collector/confmap"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/consumer/consumererror"
	"go.opentelemetry.io/collector/pdata/plog"
	"go.opentelemetry.io/collector/pdata/plog/plogotlp"
	"go.opentelemetry.io/collector/receiver"
	"go.opentelemetry.io/collector/receiver/otlpreceiver"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/proviso-agents/proviso/pipeline/internal/audit"
	"github.com/proviso-agents/proviso/schemas"
)

// siem notes the events of the findings that it takes.
type siem struct {
	*httptest.Server
	mu     sync.Mutex
	events []string
	// trouble answers requests in place of the server, one each.
	trouble []http.HandlerFunc
}

func (s *siem) take(record object) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if record.at("class_uid") == "2004" {
		s.events = append(s.events, record.at("unmapped.event"))
	}
}

func (s *siem) taken() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.events)
}

func (s *siem) expect(t *testing.T, want []string) {
	t.Helper()
	eventually(t, "the sink", func() bool { return len(s.taken()) >= len(want) })
	if got := s.taken(); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func (s *siem) serve(t *testing.T, handle func(w http.ResponseWriter, r *http.Request, lines [][]byte)) *siem {
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body := must(io.ReadAll(r.Body))
		s.mu.Lock()
		trouble := s.trouble
		s.trouble = trouble[min(1, len(trouble)):]
		s.mu.Unlock()
		if len(trouble) > 0 {
			trouble[0](w, r)
		} else {
			handle(w, r, slices.Collect(bytes.Lines(body)))
		}
	}))
	t.Cleanup(s.Close)
	return s
}

func answer(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

// newHEC follows the replies of Splunk's HTTP Event Collector. The token "acked" has indexer acknowledgement.
func newHEC(t *testing.T, trouble ...http.HandlerFunc) *siem {
	s := &siem{trouble: trouble}
	var unindexed []object
	var polls int
	return s.serve(t, func(w http.ResponseWriter, r *http.Request, lines [][]byte) {
		switch token := r.Header.Get("Authorization"); {
		case token == "Splunk acked" && r.Header.Get("X-Splunk-Request-Channel") == "":
			answer(400, `{"text":"Data channel is missing","code":10}`)(w, r)
		case token == "Splunk acked" && r.URL.Path == "/services/collector/ack":
			polls++
			if polls%2 == 0 {
				for _, record := range unindexed {
					s.take(record)
				}
			}
			fmt.Fprintf(w, `{"acks":{"7":%t}}`, polls%2 == 0)
		case token == "Splunk acked":
			unindexed = nil
			for _, line := range lines {
				unindexed = append(unindexed, decode(line)["event"].(map[string]any))
			}
			fmt.Fprint(w, `{"text":"Success","code":0,"ackId":7}`)
		case token != "Splunk right" || r.URL.Path != "/services/collector/event":
			answer(403, `{"text":"Invalid token","code":4}`)(w, r)
		default:
			for i, line := range lines {
				event := decode(line)
				if event.at("event.unmapped.event") == "poison" || time.Since(time.Unix(int64(event["time"].(float64)), 0)).Abs() > time.Hour {
					answer(400, fmt.Sprintf(`{"text":"Invalid data format","code":6,"invalid-event-number":%d}`, i))(w, r)
					return
				}
				s.take(event["event"].(map[string]any))
			}
			fmt.Fprint(w, `{"text":"Success","code":0}`)
		}
	})
}

// withPoison has calls refused around one that every sink rejects, and returns the ids of the others.
func (r *rig) withPoison() []string {
	ids := r.refuse("s", 5)
	r.gate(schemas.Event{Session: "s", ID: "poison", Kind: schemas.Call, Tool: "drop"})
	return append(ids, r.refuse("s", 5)...)
}

func (r *rig) expectPoisonSetAside(sink string, stop func()) {
	r.Helper()
	rejected := awaitRecords(r.T, r.path("rejected.jsonl"), 1)
	stop()
	if len(rejected) != 1 || rejected[0].at("sink") != sink || rejected[0].at("record.unmapped.event") != "poison" {
		r.Errorf("set aside: %v", rejected)
	}
	if status := r.sink(sink, stopped); status.Rejected != 1 || status.Delivered != 11 || status.Waiting != 0 {
		r.Errorf("got %+v", status)
	}
}

func TestSplunk(t *testing.T) {
	r := start(t)
	var limited, retried atomic.Int64
	hec := newHEC(t,
		func(w http.ResponseWriter, r *http.Request) {
			limited.Store(time.Now().UnixMilli())
			w.Header().Set("Retry-After", "1")
			answer(429, `{"text":"HEC queue is at capacity","code":26}`)(w, r)
		},
		func(w http.ResponseWriter, r *http.Request) {
			retried.Store(time.Now().UnixMilli())
			answer(400, `{"text":"Incorrect index","code":7,"invalid-event-number":1}`)(w, r)
		},
		answer(503, `{"text":"Server is busy","code":9,"invalid-event-number":2}`), answer(200, `<html>Sign in</html>`))
	want := r.withPoison()
	stop := r.forward(audit.Config{SplunkURL: hec.URL + "/services/collector/event", SplunkToken: "right"})
	hec.expect(t, want)
	r.expectPoisonSetAside("splunk", stop)
	if waited := retried.Load() - limited.Load(); waited < 1000 {
		t.Errorf("Retry-After was cut short, to %d ms", waited)
	}
	r.forward(audit.Config{SplunkURL: hec.URL, SplunkToken: "acked"})
	hec.expect(t, append(want, r.refuse("s", 2)...))
}

func TestASinkThatIsDownHoldsUpNoOther(t *testing.T) {
	r := start(t)
	hec, path := newHEC(t), r.path("audit.jsonl")
	stop := r.forward(audit.Config{File: path, SplunkURL: hec.URL, SplunkToken: "wrong"})
	want := r.refuse("s", 50)
	awaitRecords(t, path, 51)
	r.sink("splunk", func(s audit.SinkStatus) bool { return strings.Contains(s.Error, "Invalid token") })
	stop()
	if status := r.sink("splunk", stopped); status.Waiting != 51 || status.LagSeconds <= 0 {
		t.Errorf("got %+v", status)
	}
	// The outcomes expire meanwhile; the trail still has their records.
	for _, stream := range []string{"PROVISO_OUT_0", "PROVISO_OUT_1"} {
		must(0, must(r.Fleet.JS.Stream(t.Context(), stream)).Purge(t.Context()))
	}
	stop = r.forward(audit.Config{File: path, SplunkURL: hec.URL, SplunkToken: "right"})
	hec.expect(t, want)
	stop()
	if len(linesOf(path)) != 51 {
		t.Errorf("the file has %d records", len(linesOf(path)))
	}
}

func TestElasticsearch(t *testing.T) {
	r := start(t)
	bulk := &siem{trouble: []http.HandlerFunc{answer(401, `{"error":{"type":"security_exception"}}`), answer(429, ``), answer(200, `{"items":[]}`)}}
	stored, throttled, replyLost := map[string]bool{}, false, false
	bulk.serve(t, func(w http.ResponseWriter, r *http.Request, lines [][]byte) {
		if r.URL.Path != "/_bulk" || r.Header.Get("Authorization") != "ApiKey k" || r.Header.Get("Content-Type") != "application/x-ndjson" ||
			!bytes.HasSuffix(lines[len(lines)-1], []byte("\n")) {
			t.Errorf("got %v", r)
		}
		if len(lines) > 2*6 {
			answer(413, ``)(w, r)
			return
		}
		var items []string
		for pair := range slices.Chunk(lines, 2) {
			id, document, item := decode(pair[0]).at("create._id"), decode(pair[1]), `"status":201`
			switch event := document.at("unmapped.event"); {
			case event == "poison" || document.at("@timestamp") == "":
				item = `"status":400,"error":{"type":"illegal_argument_exception","reason":"Document contains at least one immense term"}`
			case stored[id]:
				item = `"status":409,"error":{"type":"version_conflict_engine_exception"}`
			case event == "e11" && !throttled:
				item, throttled = `"status":429,"error":{"type":"es_rejected_execution_exception"}`, true
			default:
				stored[id] = true
				bulk.take(document)
			}
			items = append(items, `{"create":{`+item+`}}`)
		}
		if !replyLost {
			replyLost = true
			answer(502, ``)(w, r)
			return
		}
		fmt.Fprintf(w, `{"errors":true,"items":[%s]}`, strings.Join(items, ","))
	})
	want := r.withPoison()
	stop := r.forward(audit.Config{ElasticURL: bulk.URL, ElasticAPIKey: "k"})
	bulk.expect(t, want)
	r.expectPoisonSetAside("elastic", stop)
}

func TestOTLPAgainstTheCollectorsReceiver(t *testing.T) {
	r := start(t)
	address, logs, factory := freeAddress(), &siem{}, otlpreceiver.NewFactory()
	var busy atomic.Bool
	var traced atomic.Value
	next := must(consumer.NewLogs(func(_ context.Context, batch plog.Logs) error {
		if busy.CompareAndSwap(false, true) {
			return errors.New("busy")
		}
		var records []object
		for _, log := range batch.ResourceLogs().At(0).ScopeLogs().At(0).LogRecords().All() {
			records = append(records, decode([]byte(log.Body().Str())))
			if !log.TraceID().IsEmpty() {
				traced.Store(fmt.Sprint(log.TraceID(), log.SpanID(), log.SeverityText(), log.EventName(), log.Attributes().AsRaw()["session.id"]))
			}
		}
		if slices.ContainsFunc(records, func(o object) bool { return o.at("unmapped.event") == "poison" }) {
			return consumererror.NewPermanent(status.Error(codes.InvalidArgument, "poison"))
		}
		for _, record := range records {
			logs.take(record)
		}
		return nil
	}))
	config := factory.CreateDefaultConfig()
	must(0, confmap.NewFromStringMap(map[string]any{"protocols": map[string]any{"http": map[string]any{"endpoint": address}}}).Unmarshal(config))
	settings := receiver.Settings{ID: component.NewID(factory.Type()), TelemetrySettings: componenttest.NewNopTelemetrySettings()}
	collector := must(factory.CreateLogs(t.Context(), settings, config, next))
	must(0, collector.Start(t.Context(), componenttest.NewNopHost()))
	defer func() { must(0, collector.Shutdown(context.Background())) }()

	want := r.withPoison()
	stop := r.forward(audit.Config{OTLPURL: "http://" + address})
	logs.expect(t, want)
	r.expectPoisonSetAside("otlp", stop)
	r.forward(audit.Config{OTLPURL: "http://" + address + "/v1/logs"})
	r.gate(schemas.Event{Session: "t", Kind: schemas.Call, Tool: "drop", TraceID: traceID, SpanID: spanID})
	eventually(t, "a record with a span", func() bool { return traced.Load() != nil })
	if got := traced.Load(); got != traceID+" "+spanID+"Criticalproviso.audit.refusalt" {
		t.Errorf("got %v", got)
	}
}

func TestOTLPPartialSuccessIsNotSentAgain(t *testing.T) {
	r := start(t)
	var requests atomic.Int64
	server := new(siem).serve(t, func(w http.ResponseWriter, r *http.Request, _ [][]byte) {
		requests.Add(1)
		if r.Header.Get("X-Key") != "a=b" {
			t.Errorf("got %v", r.Header)
		}
		response := plogotlp.NewExportResponse()
		response.PartialSuccess().SetRejectedLogRecords(1)
		must(w.Write(must(response.MarshalProto())))
	})
	stop := r.forward(audit.Config{OTLPURL: server.URL, OTLPHeaders: []string{"X-Key=a=b"}})
	awaitRecords(t, r.path("rejected.jsonl"), 1)
	stop()
	if requests.Load() != 1 || r.sink("otlp", stopped).Rejected != 1 {
		t.Errorf("%d requests, %+v", requests.Load(), r.sink("otlp", stopped))
	}
}

func TestElasticsearchWaitsForItsConfiguration(t *testing.T) {
	r := start(t)
	faults, taken := []string{"document_parsing_exception", "strict_dynamic_mapping_exception", "illegal_argument_exception"}, atomic.Int64{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		count, item := bytes.Count(must(io.ReadAll(request.Body)), []byte("\n"))/2, `{"create":{"status":201}}`
		if len(faults) > 0 {
			item, faults = fmt.Sprintf(`{"create":{"status":400,"error":{"type":%q}}}`, faults[0]), faults[1:]
		} else {
			taken.Add(int64(count))
		}
		fmt.Fprintf(w, `{"items":[%s]}`, strings.Join(slices.Repeat([]string{item}, count), ","))
	}))
	defer server.Close()
	stop := r.forward(audit.Config{ElasticURL: server.URL})
	r.refuse("s", 3)
	eventually(t, "every record", func() bool { return taken.Load() == 4 })
	stop()
	if r.sink("elastic", stopped).Rejected != 0 {
		t.Errorf("got %+v", r.sink("elastic", stopped))
	}
}

func TestSplunkAsksTheIndexerThatTookTheRecords(t *testing.T) {
	r := start(t)
	var acknowledged atomic.Bool
	balancer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if strings.HasSuffix(request.URL.Path, "/event") {
			http.SetCookie(w, &http.Cookie{Name: "AWSELB", Value: "indexer-2", Path: "/"})
			fmt.Fprint(w, `{"code":0,"ackId":7}`)
			return
		}
		_, err := request.Cookie("AWSELB")
		acknowledged.Store(err == nil)
		fmt.Fprintf(w, `{"acks":{"7":%t}}`, err == nil)
	}))
	defer balancer.Close()
	r.forward(audit.Config{SplunkURL: balancer.URL, SplunkToken: "t"})
	eventually(t, "the acknowledgement", acknowledged.Load)
}
