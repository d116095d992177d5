// Package spanexport reads the spans that tracing backends and console
// exporters write in JSON of their own: Jaeger, Zipkin, Langfuse, LangSmith,
// MLflow, Phoenix, any-agent, and the SDKs for Python, JavaScript and Go.
package spanexport

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/proviso-agents/proviso/internal/traces/messages"
)

// Recognises tells from the keys of a record whether it is such an export.
func Recognises(has func(keys ...string) bool) bool {
	return has("spans", "observations", "SpanContext", "run_type", "traces") ||
		has("data") && !has("type") ||
		has("traceId", "traceID") && has("startTime", "duration", "spanId", "spanID") ||
		has("context", "context.span_id", "span_id") && has("start_time", "start_time_unix_nano")
}

// Decode reads a span, or a list or a trace of them.
func Decode(value any) (ptrace.Traces, error) {
	traces := ptrace.NewTraces()
	return traces, walk(value, nil, traces)
}

// walk descends to the spans. trace is the object that holds them.
func walk(value any, trace map[string]any, into ptrace.Traces) error {
	if items, isList := value.([]any); isList {
		for _, item := range items {
			if err := walk(item, trace, into); err != nil {
				return err
			}
		}
		return nil
	}

	object, _ := value.(map[string]any)
	switch inner := messages.First(object, "observations", "spans", "data", "traces"); {
	case inner != nil:
		return walk(inner, object, into)
	case object["run_type"] != nil:
		if err := appendSpan(langSmithSpan(object), nil, into); err != nil || object["child_runs"] == nil {
			return err
		}
		return walk(object["child_runs"], trace, into)
	case object["type"] != nil && object["traceId"] != nil:
		return appendSpan(langfuseSpan(object, trace), nil, into)
	case object == nil && trace["observations"] != nil:
		return errors.New("is a Langfuse trace with only the ids of its observations; export the observations too")
	}
	process := at(trace, "processes", messages.Scalar(object, "processID"))
	return appendSpan(object, process, into)
}

// at follows keys through objects.
func at(value any, path ...string) any {
	for _, key := range path {
		object, _ := value.(map[string]any)
		value = object[key]
	}
	return value
}

// find returns the first value that is set, of those at paths whose keys are parted by slashes.
func find(object map[string]any, paths ...string) any {
	for _, path := range paths {
		if value := at(object, strings.Split(path, "/")...); value != nil && value != "" {
			return value
		}
	}
	return nil
}

func appendSpan(object map[string]any, process any, into ptrace.Traces) error {
	trace := find(object, "context/trace_id", "context.trace_id", "SpanContext/TraceID", "traceID", "traceId", "trace_id")
	id := find(object, "context/span_id", "context.span_id", "SpanContext/SpanID", "spanID", "spanId", "span_id", "id")
	start, hasStart := instant(find(object, "start_time", "start_time_unix_nano", "startTimeUnixNano", "StartTime", "startTime", "timestamp"))
	if trace == nil || id == nil || !hasStart {
		return errors.New("is not a span of a known export: it needs a trace id, a span id and a start; export OTLP instead")
	}

	resource := into.ResourceSpans().AppendEmpty()
	putAttributes(resource.Resource().Attributes(), at(process, "tags"))
	putAttributes(resource.Resource().Attributes(), find(object, "resource/attributes", "Resource", "process/tags"))
	scope := resource.ScopeSpans().AppendEmpty()
	span := scope.Spans().AppendEmpty()

	span.SetName(messages.Scalar(object, "name", "Name", "operationName"))
	span.SetTraceID([16]byte(identifier(trace, 16)))
	span.SetSpanID([8]byte(identifier(id, 8)))
	span.SetParentSpanID([8]byte(identifier(parentOf(object), 8)))
	end, _ := instant(find(object, "end_time", "end_time_unix_nano", "endTimeUnixNano", "EndTime", "endTime"))
	span.SetStartTimestamp(start)
	span.SetEndTimestamp(cmp.Or(end, start+microseconds(object["duration"])))

	readAttributes(object, span)
	readEvents(object, span)
	readStatus(object, span)
	name, _ := find(object, "instrumentationScope/name", "instrumentationLibrary/name", "instrumentation_scope/name",
		"InstrumentationScope/Name", "InstrumentationLibrary/Name").(string)
	scope.Scope().SetName(cmp.Or(name, attribute(span, "otel.scope.name"), attribute(span, "otel.library.name")))
	return nil
}

func parentOf(object map[string]any) any {
	references, _ := object["references"].([]any)
	for _, reference := range references {
		if at(reference, "refType") == "CHILD_OF" {
			return at(reference, "spanID")
		}
	}
	return find(object, "parent_id", "parentId", "parent_span_id", "parentSpanId", "parentSpanID",
		"parent/span_id", "Parent/SpanID", "parentSpanContext/spanId")
}

func attribute(span ptrace.Span, key string) string {
	if value, found := span.Attributes().Get(key); found {
		return value.AsString()
	}
	return ""
}

func readAttributes(object map[string]any, span ptrace.Span) {
	putAttributes(span.Attributes(), find(object, "attributes", "Attributes", "tags"))

	// Phoenix keeps the kind beside the attributes, and its tables have a column for each.
	columns := map[string]any{"openinference.span.kind": object["span_kind"]}
	for key, value := range object {
		if name, found := strings.CutPrefix(key, "attributes."); found {
			columns[name] = value
		}
	}
	putAttributes(span.Attributes(), columns)
}

func readEvents(object map[string]any, span ptrace.Span) {
	events, _ := find(object, "events", "Events", "logs").([]any)
	for _, item := range events {
		fields, _ := item.(map[string]any)
		event := span.Events().AppendEmpty()
		putAttributes(event.Attributes(), find(fields, "attributes", "Attributes", "fields"))
		event.SetName(messages.Scalar(fields, "name", "Name"))
		if name, found := event.Attributes().Get("event"); found && event.Name() == "" {
			event.SetName(name.AsString())
		}
	}
}

func readStatus(object map[string]any, span ptrace.Span) {
	code := strings.ToUpper(text(find(object, "status/status_code", "status/code", "Status/Code", "status_code", "status")))
	// Jaeger's tag is true, and Zipkin's the message.
	_, tagged := span.Attributes().Get("error")
	tagged = tagged && object["tags"] != nil && attribute(span, "error") != "false"
	if tagged || slices.Contains([]string{"2", "ERROR", "STATUS_CODE_ERROR"}, code) || attribute(span, "otel.status_code") == "ERROR" {
		span.Status().SetCode(ptrace.StatusCodeError)
		span.Status().SetMessage(cmp.Or(text(find(object, "status/description", "status/message", "Status/Description", "status_message")),
			attribute(span, "otel.status_description")))
	} else if slices.Contains([]string{"1", "OK", "STATUS_CODE_OK"}, code) {
		span.Status().SetCode(ptrace.StatusCodeOk)
	}
}
