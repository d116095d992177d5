// Package otlp receives traces over OTLP/HTTP and OTLP/gRPC, and answers as the
// OTLP specification asks: success only once the spans are durable, a retryable
// status when they could not be stored, and a final one for a bad request.
package otlp

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/metric"
	"golang.org/x/sync/semaphore"

	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// DefaultMaxRequestBytes bounds a request, before and after decompression. It
// holds an SDK's default batch of 512 spans at 128 KiB each.
const DefaultMaxRequestBytes = 64 << 20

const (
	retryAfter = time.Second
	// publishTimeout is below the 10 s after which exporters give up, so that they hear to retry.
	publishTimeout = 8 * time.Second
)

// Only a malformed name could make creating a counter fail.
var (
	meter          = otel.Meter("github.com/proviso-agents/proviso/otlp")
	received, _    = meter.Int64Counter("proviso.spans", metric.WithDescription("Spans that were taken, agents' or not."))
	unreadable, _  = meter.Int64Counter("proviso.unreadable.spans", metric.WithDescription("Spans that were rejected for want of a trace id or span id."))
	undecodable, _ = meter.Int64Counter("proviso.unreadable.exports", metric.WithDescription("OTLP/HTTP requests that were refused for good."))
)

// Publish stores batches, and returns once they are durable. After an error the
// exporter sends everything again, so storing a batch twice must be harmless.
type Publish func(ctx context.Context, batches []fact.Batch) error

// Receiver makes the HTTP handlers and the gRPC server.
type Receiver struct {
	reader  *dialect.Reader
	publish Publish
	limit   int64
	// budget bounds the bytes of the HTTP requests under way.
	budget *semaphore.Weighted
}

// NewReceiver returns a receiver of requests of up to limit bytes, or the default if that is zero.
func NewReceiver(reader *dialect.Reader, publish Publish, limit int64) Receiver {
	limit = cmp.Or(limit, DefaultMaxRequestBytes)
	return Receiver{reader, publish, limit, semaphore.NewWeighted(requestsInBudget * limit)}
}

// accept fails only for reasons that a retry may cure.
func (r Receiver) accept(ctx context.Context, traces ptrace.Traces) (ptraceotlp.ExportResponse, error) {
	response := ptraceotlp.NewExportResponse()
	batches, rejected := r.reader.Read(traces)
	if len(batches) > 0 {
		ctx, cancel := context.WithTimeout(ctx, publishTimeout)
		defer cancel()
		if err := r.publish(ctx, batches); err != nil {
			return response, fmt.Errorf("the spans were not stored; send them again: %w", err)
		}
	}
	received.Add(ctx, int64(traces.SpanCount()-rejected))
	unreadable.Add(ctx, int64(rejected))
	if rejected > 0 {
		response.PartialSuccess().SetRejectedSpans(int64(rejected))
		response.PartialSuccess().SetErrorMessage("a span needs a trace id and a span id that are not zero")
	}
	return response, nil
}
