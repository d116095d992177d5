package otlp

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/go-json-experiment/json/jsontext"
	"go.opentelemetry.io/collector/pdata/plog"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
)

// DecodeJSON decodes one OTLP/JSON request that is known to be well-formed JSON.
func DecodeJSON(value []byte) (ptrace.Traces, error) {
	return decodeJSON(value, (&ptrace.JSONUnmarshaler{}).UnmarshalTraces, ptrace.Traces.SpanCount)
}

// DecodeLogsJSON is [DecodeJSON] for log records.
func DecodeLogsJSON(value []byte) (plog.Logs, error) {
	logs, err := decodeJSON(value, (&plog.JSONUnmarshaler{}).UnmarshalLogs, plog.Logs.LogRecordCount)
	if err != nil {
		return plog.NewLogs(), err
	}
	return logs, nil
}

func decodeJSON[T any](value []byte, unmarshal func([]byte) (T, error), count func(T) int) (request T, err error) {
	if jsontext.Value(value).Kind() != '{' {
		return request, errors.New("an OTLP request must be a JSON object with resourceSpans")
	}
	// pdata skips the fields that it does not know, so an empty request may be one in another spelling.
	request, err = unmarshal(value)
	if err != nil || count(request) == 0 {
		if other, ok := respelled(value); ok {
			request, err = unmarshal(other)
		}
	}
	if err != nil {
		return request, fmt.Errorf("not OTLP/JSON: %.200q", err.Error())
	}
	return request, nil
}

// decodeJSONBody also takes several requests in a row, so that a file of them can be posted as it is.
func decodeJSONBody(body []byte, decode func([]byte) (ptrace.Traces, error)) (ptrace.Traces, error) {
	all := ptrace.NewTraces()
	// pdata's parser overlooks trailing text, so the framing is checked first.
	decoder := jsontext.NewDecoder(bytes.NewBuffer(body), jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true))
	for first := true; ; first = false {
		value, err := decoder.ReadValue()
		if errors.Is(err, io.EOF) && !first {
			return all, nil
		}
		if err != nil {
			return all, fmt.Errorf("the body is not valid JSON: %w", err)
		}
		traces, err := decode(value)
		if err != nil {
			return all, err
		}
		traces.ResourceSpans().MoveAndAppendTo(all.ResourceSpans())
	}
}

// signal reads the requests of one of OTLP's paths as spans.
type signal struct {
	fromJSON, fromProto func([]byte) (ptrace.Traces, error)
}

var (
	tracesSignal = signal{DecodeJSON, DecodeProto}
	logsSignal   = signal{toolEvents(DecodeLogsJSON), toolEvents((&plog.ProtoUnmarshaler{}).UnmarshalLogs)}
	// Metrics are taken only so that an SDK with one endpoint for everything logs no errors.
	metricsSignal = signal{dropped, dropped}
)

func toolEvents(decode func([]byte) (plog.Logs, error)) func([]byte) (ptrace.Traces, error) {
	return func(data []byte) (ptrace.Traces, error) {
		logs, err := decode(data)
		if err != nil {
			return ptrace.Traces{}, fmt.Errorf("the log records do not decode: %w", err)
		}
		return dialect.FromLogs(logs), nil
	}
}

func dropped([]byte) (ptrace.Traces, error) { return ptrace.NewTraces(), nil }

// DecodeProto decodes one OTLP request in protobuf.
func DecodeProto(data []byte) (ptrace.Traces, error) {
	traces, err := (&ptrace.ProtoUnmarshaler{}).UnmarshalTraces(data)
	if err != nil && json.Valid(data) {
		return traces, errors.New("JSON where OTLP in protobuf was expected; send it as application/json")
	}
	if err != nil {
		return traces, fmt.Errorf("not OTLP in protobuf: %w", err)
	}
	return traces, nil
}
