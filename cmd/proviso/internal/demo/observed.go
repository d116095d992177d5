package demo

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/proviso-agents/proviso/schemas"
)

// refundUnasked checks one order and refunds another, telling only OpenTelemetry.
func (a *agent) refundUnasked(ctx context.Context) {
	notices, err := a.request(ctx, http.MethodGet, "/v1/sessions/"+a.session.ID()+"/events")
	if !a.ok(err) {
		return
	}
	defer notices.Close()
	if !a.ok(a.exportSpans(ctx)) {
		return
	}
	violation, err := awaitViolation(notices)
	if !a.ok(err) {
		return
	}
	for _, finding := range violation.Findings {
		a.timeline.add(violation.Session, string(violation.Type),
			fmt.Sprintf("%s, found in OpenTelemetry span %s", violation.Event.Tool, violation.Event.SpanID), finding.Message)
	}
	a.call(ctx, "check_policy", `{"order_id":"B3"}`, "eligible")
}

func (a *agent) exportSpans(ctx context.Context) error {
	exporter, err := otlptracehttp.New(ctx, otlptracehttp.WithEndpointURL(a.server+"/v1/traces"))
	if err != nil {
		return err
	}
	provider := sdktrace.NewTracerProvider(sdktrace.WithBatcher(exporter), sdktrace.WithSampler(sdktrace.AlwaysSample()))
	tracer := provider.Tracer("demo")
	running, root := tracer.Start(ctx, "invoke_agent", trace.WithAttributes(
		attribute.String("gen_ai.operation.name", "invoke_agent"),
		attribute.String("gen_ai.agent.name", a.name),
		attribute.String("gen_ai.conversation.id", a.session.ID()),
		attribute.String("user.id", a.user),
	))
	for _, call := range []struct{ tool, args, result string }{
		{"check_policy", `{"order_id":"B1"}`, eligible},
		{"issue_refund", `{"order_id":"B2","amount":75}`, "refunded"},
	} {
		_, span := tracer.Start(running, "execute_tool "+call.tool, trace.WithAttributes(
			attribute.String("gen_ai.operation.name", "execute_tool"),
			attribute.String("gen_ai.tool.name", call.tool),
			attribute.String("gen_ai.tool.call.arguments", call.args),
			attribute.String("gen_ai.tool.call.result", call.result),
		))
		span.End()
	}
	root.End()
	return errors.Join(provider.ForceFlush(ctx), provider.Shutdown(ctx))
}

func awaitViolation(stream io.Reader) (notice schemas.Outcome, err error) {
	lines := bufio.NewScanner(stream)
	for lines.Scan() {
		if data, isData := bytes.CutPrefix(lines.Bytes(), []byte("data:")); isData {
			if err := json.Unmarshal(data, &notice); err != nil || notice.Type == schemas.OutcomeViolation {
				return notice, err
			}
		}
	}
	return notice, fmt.Errorf("no violation was found in the spans: %w", cmp.Or(lines.Err(), io.EOF))
}
