//go:build unix

package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"golang.org/x/sync/errgroup"

	"github.com/proviso-agents/proviso/monitor"
)

const (
	burstSpans      = 10_000
	spansPerSession = 10
)

// measureBurst sends 10,000 spans every other second to a partition that is deciding 500 events a second, through one ingest.
func measureBurst(ctx context.Context, folder string) (err error) {
	const length, every = 10 * time.Second, 2 * time.Second
	r, o, t := &rig{folder: folder, replicas: 1}, &speedOptions{partitions: 1}, &traffic{sessions: liveSessions}
	defer r.close()
	if o.library, err = monitor.Parse("bench", librarySource()); err != nil {
		return err
	}
	if err := r.startNATS(false); err != nil {
		return err
	}
	url, token, err := o.behindIngest(ctx, r, t)
	do := t.overHTTP(url, token)
	if err = cmp.Or(err, patiently(ctx, do)); err != nil {
		return err
	}
	quiet, err := openLoop(ctx, do, lowRate, length)
	if err != nil {
		return err
	}

	var senders errgroup.Group
	for n := range int(length / every) {
		body := burst(n)
		senders.Go(func() error {
			time.Sleep(time.Duration(n) * every)
			return export(ctx, url, token, body)
		})
	}
	disturbed, err := openLoop(ctx, do, lowRate, length)
	fmt.Printf("| | p50, µs | p99 |\n|---|--:|--:|\n| Quiet | %s |\n| Beside bursts of spans | %s |\n", quiet, disturbed)
	return errors.Join(err, senders.Wait())
}

func burst(number int) []byte {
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

func export(ctx context.Context, url, token string, body []byte) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url+"/v1/traces", bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header = http.Header{"Content-Type": {"application/x-protobuf"}, "Authorization": {"Bearer " + token}}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK {
		err = fmt.Errorf("the export got %s", response.Status)
	}
	return errors.Join(err, response.Body.Close())
}
