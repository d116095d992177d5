package processor

import (
	"net"
	"reflect"
	"strings"
	"testing"

	"go.opentelemetry.io/collector/component/componenttest"
	"go.opentelemetry.io/collector/confmap"
	"go.opentelemetry.io/collector/consumer/consumererror"
	"go.opentelemetry.io/collector/consumer/consumertest"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/processor/processortest"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type settings = map[string]any

func load(values settings) (*config, error) {
	c := NewFactory().CreateDefaultConfig().(*config)
	if err := confmap.NewFromStringMap(values).Unmarshal(c); err != nil {
		return nil, err
	}
	return c, c.Validate()
}

func TestConfig(t *testing.T) {
	if err := componenttest.CheckConfigStruct(NewFactory().CreateDefaultConfig()); err != nil {
		t.Error(err)
	}
	c, err := load(settings{"session_keys": []any{"chat"}, "dialects": []any{settings{"name": "acme", "tool": "t", "call_id": "i"}}})
	if err != nil || c.spans().SessionKeys[0] != "chat" || c.spans().Dialects[0].CallID != "i" {
		t.Errorf("%+v, %v", c, err)
	}
	for want, values := range map[string]settings{
		"nats::url": {"nats": settings{"url": ""}}, "key_file": {"nats": settings{"cert_file": "c"}}, "on_outage": {"on_outage": "ignore"},
		"timeout": {"timeout": "0s"}, "tenant": {"tenant": "a.b"}, "typo": {"typo": 1}, "dialects[0].name": {"dialects": []any{settings{}}},
	} {
		if _, err := load(values); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: %v", values, err)
		}
	}
}

func TestShutdownWithoutStart(t *testing.T) {
	factory := NewFactory()
	p, err := factory.CreateTraces(t.Context(), processortest.NewNopSettings(factory.Type()), factory.CreateDefaultConfig(), consumertest.NewNop())
	if err != nil || p.Capabilities().MutatesData || p.Shutdown(t.Context()) != nil {
		t.Errorf("%v, or it mutates spans, or it cannot shut down", err)
	}
}

// deadServer hangs up on every connection.
func deadServer(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_ = conn.Close()
		}
	}()
	return "nats://" + listener.Addr().String()
}

func TestLifecycleDuringAnOutage(t *testing.T) {
	traces := ptrace.NewTraces()
	span := traces.ResourceSpans().AppendEmpty().ScopeSpans().AppendEmpty().Spans().AppendEmpty()
	span.SetTraceID(pcommon.TraceID{1})
	span.SetSpanID(pcommon.SpanID{1})
	span.SetName("execute_tool a")
	traces.MarkReadOnly()

	for mode, outcome := range map[string]string{pushBack: "refused", drop: "dropped"} {
		c, _ := load(settings{"on_outage": mode, "nats": settings{"url": deadServer(t)}})
		telemetry, sink, set := componenttest.NewTelemetry(), new(consumertest.TracesSink), processortest.NewNopSettings(NewFactory().Type())
		set.TelemetrySettings = telemetry.NewTelemetrySettings()
		p, err := NewFactory().CreateTraces(t.Context(), set, c, sink)
		if err != nil || p.Start(t.Context(), componenttest.NewNopHost()) != nil {
			t.Fatal("it must start while NATS is down:", err)
		}
		err = p.ConsumeTraces(t.Context(), traces)
		if mode == drop && (err != nil || !reflect.DeepEqual(sink.AllTraces(), []ptrace.Traces{traces})) ||
			mode == pushBack && (err == nil || consumererror.IsPermanent(err) || sink.SpanCount() != 0) {
			t.Errorf("%s: %v, with %d spans passed on", mode, err, sink.SpanCount())
		}
		counter, err := telemetry.GetMetric("otelcol_processor_proviso_spans")
		if err != nil {
			t.Fatal(err)
		}
		point := counter.Data.(metricdata.Sum[int64]).DataPoints[0]
		if got, _ := point.Attributes.Value("outcome"); got.AsString() != outcome || point.Value != 1 {
			t.Errorf("%s: counted %d as %s", mode, point.Value, got.AsString())
		}
		if err := p.Shutdown(t.Context()); err != nil || telemetry.Shutdown(t.Context()) != nil {
			t.Error(err)
		}
	}
}
