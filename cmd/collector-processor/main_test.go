package main

import (
	"bytes"
	"compress/gzip"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline"
)

// TestMain lets the test binary be the program, which saves linking it twice.
func TestMain(m *testing.M) {
	if os.Getenv("RUN_AS_COLLECTOR") != "" {
		main()
		return
	}
	os.Exit(m.Run())
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func freeAddresses(n int) (addresses []string) {
	for range n {
		listener := must(net.Listen("tcp", "127.0.0.1:0"))
		defer func() { _ = listener.Close() }()
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("never happened:", what)
		}
	}
}

func get(url string) string {
	response, err := http.Get(url)
	if err != nil {
		return ""
	}
	defer func() { _ = response.Body.Close() }()
	return string(must(io.ReadAll(response.Body)))
}

func TestSDKThroughTheCollectorToAVerdict(t *testing.T) {
	library := must(monitor.Parse("library.yaml", []byte("version: 1\ncontracts:\n- {id: checked, guarantee: G(Call(refund) -> O Ok(check))}")))
	running := must(pipeline.Start(t.Context(), pipeline.Config{
		Source: library, Data: t.TempDir(), Listen: "127.0.0.1:0",
		Flags: []string{"--nats-listen=127.0.0.1:0", "--reorder-window=100ms"},
	}))
	defer func() { _ = running.Close() }()

	var passedOn atomic.Int64
	backend := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		traces := must((&ptrace.ProtoUnmarshaler{}).UnmarshalTraces(must(io.ReadAll(must(gzip.NewReader(r.Body))))))
		passedOn.Add(int64(traces.SpanCount()))
	}))
	defer backend.Close()

	addresses := freeAddresses(3)
	overGRPC, overHTTP, metrics := addresses[0], addresses[1], addresses[2]
	var log bytes.Buffer
	collector := exec.CommandContext(t.Context(), must(os.Executable()), "--config", "../../deploy/collector.yaml")
	collector.Stderr = &log
	collector.Env = append(os.Environ(), "RUN_AS_COLLECTOR=1", "PROVISO_NATS="+running.NATSURL,
		"PROVISO_COLLECTOR_GRPC="+overGRPC, "PROVISO_COLLECTOR_HTTP="+overHTTP, "PROVISO_COLLECTOR_METRICS_PORT="+strings.TrimPrefix(metrics, "127.0.0.1:"),
		"PROVISO_COLLECTOR_EXPORTER=otlp_http", "PROVISO_COLLECTOR_BACKEND="+backend.URL)
	if err := collector.Start(); err != nil {
		t.Fatal(err)
	}
	defer func() {
		_ = collector.Process.Signal(os.Interrupt)
		if err := collector.Wait(); err != nil || t.Failed() {
			t.Errorf("the Collector ended with %v:\n%s", err, &log)
		}
	}()
	eventually(t, "the Collector listens", func() bool { return get("http://"+overHTTP) != "" })

	for session, exporter := range map[string]sdktrace.SpanExporter{
		"grpc": must(otlptracegrpc.New(t.Context(), otlptracegrpc.WithEndpoint(overGRPC), otlptracegrpc.WithInsecure())),
		"http": must(otlptracehttp.New(t.Context(), otlptracehttp.WithEndpoint(overHTTP), otlptracehttp.WithInsecure())),
	} {
		// Each span is exported as it ends, so the session's name comes after the call.
		provider := sdktrace.NewTracerProvider(sdktrace.WithSyncer(exporter))
		ctx, run := provider.Tracer("test").Start(t.Context(), "run", trace.WithAttributes(attribute.String("session.id", session)))
		_, call := provider.Tracer("test").Start(ctx, "execute_tool refund")
		call.End()
		run.End()
		_ = provider.Shutdown(t.Context())
		eventually(t, "a verdict over "+session, func() bool { return strings.Contains(get(running.URL+"/v1/sessions/"+session), `"agent":"fail"`) })
	}
	eventually(t, "every span is passed on", func() bool { return passedOn.Load() == 4 })
	if page := get("http://" + metrics + "/metrics"); !strings.Contains(page, `outcome="published",processor="proviso"} 4`) {
		t.Errorf("the published spans are not counted:\n%s", page)
	}
}
