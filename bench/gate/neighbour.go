//go:build unix

package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"syscall"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"golang.org/x/sync/errgroup"
)

const flowContract = "  - {id: flow, template: no_untrusted_target, with: {tool: send_email, field: to}}\n"

const disturbedFor = 20 * time.Second

// disturbance is requests that are sent to the gate at even intervals.
type disturbance struct {
	name, path, media string
	bodies            [][]byte
}

// measureNeighbours times 500 events a second on one partition, alone and beside each disturbance.
// The gate is a process of its own, so that the callers do not share its scheduler.
func measureNeighbours(ctx context.Context, folder, profile string) error {
	address, err := freeAddress()
	if err = errors.Join(err, os.WriteFile(folder+"/library.yaml", append(librarySource(), flowContract...), 0o600)); err != nil {
		return err
	}
	up, err := startSelf("up", "--library", folder+"/library.yaml", "--data", folder+"/data", "--listen", address.String(),
		"--partitions=1", "--sync-every=1s", "--cache-mib=16", "--cpuprofile", profile)
	if err != nil {
		return err
	}
	defer stop(up, syscall.SIGTERM)

	url := "http://" + address.String()
	do := (&traffic{sessions: liveSessions}).overHTTP(url, "")
	if err := patiently(ctx, do); err != nil {
		return err
	}
	fmt.Println("| Beside | p50, µs | p99 |\n|---|--:|--:|")
	for _, d := range []disturbance{
		{name: "Nothing"},
		{"A result of 1 MB each second", "/v1/events", "application/json", largeResults(int(disturbedFor / time.Second))},
		{"10,000 spans every other second", "/v1/traces", "application/x-protobuf", bursts(int(disturbedFor / (2 * time.Second)))},
	} {
		took, err := d.measure(ctx, url, do)
		if err != nil {
			return fmt.Errorf("%s: %w", d.name, err)
		}
		fmt.Printf("| %s | %s |\n", d.name, took)
	}
	return nil
}

func (d disturbance) measure(ctx context.Context, url string, do request) (latencies, error) {
	var senders errgroup.Group
	for n, body := range d.bodies {
		senders.Go(func() error {
			time.Sleep(time.Duration(n) * disturbedFor / time.Duration(len(d.bodies)))
			_, err := post(ctx, http.DefaultTransport, url+d.path, http.Header{"Content-Type": {d.media}}, body)
			return err
		})
	}
	took, err := openLoop(ctx, do, lowRate, disturbedFor)
	return took, errors.Join(err, senders.Wait())
}

// largeResults are words drawn from 5,000.
func largeResults(count int) (bodies [][]byte) {
	random := rand.New(rand.NewPCG(1, 1))
	for n := range count {
		body := fmt.Appendf(nil, `{"session":"neighbour","id":"e%d","kind":"return","tool":"fetch","result":"`, n)
		for len(body) < 1<<20 {
			body = fmt.Appendf(body, "word%d ", random.IntN(5000))
		}
		bodies = append(bodies, append(body, `"}`...))
	}
	return bodies
}

func bursts(count int) (bodies [][]byte) {
	for n := range count {
		bodies = append(bodies, burst(n))
	}
	return bodies
}

func burst(number int) []byte {
	const burstSpans, spansPerSession = 10_000, 10
	traces := ptrace.NewTraces()
	spans := traces.ResourceSpans().AppendEmpty().ScopeSpans().AppendEmpty().Spans()
	for i := range burstSpans {
		session, span := i/spansPerSession, spans.AppendEmpty()
		span.SetTraceID(pcommon.TraceID{1, byte(number), byte(session >> 8), byte(session)})
		span.SetSpanID(pcommon.SpanID{byte(1 + i%spansPerSession)})
		for key, value := range map[string]string{
			"operation.name": "execute_tool", "tool.name": "search", "tool.call.arguments": `{"q":"cats"}`,
			"conversation.id": fmt.Sprint("watched-", number, "-", session),
		} {
			span.Attributes().PutStr("gen_ai."+key, value)
		}
	}
	body, _ := new(ptrace.ProtoMarshaler).MarshalTraces(traces) // It cannot fail.
	return body
}
