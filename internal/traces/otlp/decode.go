package otlp

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/go-json-experiment/json/jsontext"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

// DecodeJSON decodes one OTLP/JSON request that is known to be well-formed JSON.
func DecodeJSON(value []byte) (ptrace.Traces, error) {
	if jsontext.Value(value).Kind() != '{' {
		return ptrace.Traces{}, errors.New("an OTLP request must be a JSON object with resourceSpans")
	}
	traces, err := (&ptrace.JSONUnmarshaler{}).UnmarshalTraces(value)
	if err != nil {
		return traces, fmt.Errorf("not OTLP/JSON: %.200q", err.Error())
	}
	return traces, nil
}

// decodeJSONBody also takes several requests in a row, so that a file of them can be posted as it is.
func decodeJSONBody(body []byte) (ptrace.Traces, error) {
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
		traces, err := DecodeJSON(value)
		if err != nil {
			return all, err
		}
		traces.ResourceSpans().MoveAndAppendTo(all.ResourceSpans())
	}
}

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
