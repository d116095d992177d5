package otlp

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"math/big"
	"strings"

	"github.com/proviso-agents/proviso/schemas"
)

// renamed holds the names that older versions of OTLP, and Tempo, have for fields.
var renamed = map[string]string{
	"batches":                     "resourceSpans",
	"instrumentationLibrarySpans": "scopeSpans", "instrumentation_library_spans": "scopeSpans",
	"instrumentationLibrary": "scope", "instrumentation_library": "scope",
}

// respelled rewrites a request as OTLP/JSON has it, from the other ways in which
// it is written: protobuf's own JSON mapping, nulls, and the answers of Tempo and Jaeger.
func respelled(request []byte) ([]byte, bool) {
	value, err := schemas.DecodeValue(request)
	object, isObject := value.(map[string]any)
	if err != nil || !isObject {
		return nil, false
	}
	for _, wrapper := range []string{"trace", "result"} {
		if inner, found := object[wrapper].(map[string]any); found {
			object = inner
		}
	}
	respell(object)
	data, err := json.Marshal(object)
	return data, err == nil
}

// respell need not know where it is: what an agent wrote is never a key of OTLP's objects.
func respell(value any) {
	if items, isList := value.([]any); isList {
		for i, item := range items {
			respell(item)
			if item == nil {
				items[i] = map[string]any{}
			}
		}
		return
	}

	object, _ := value.(map[string]any)
	for key, field := range object {
		respell(field)
		if field == nil {
			delete(object, key)
			continue
		}
		switch key {
		case "traceId", "trace_id":
			object[key] = hexID(field, 16)
		case "spanId", "span_id", "parentSpanId", "parent_span_id":
			object[key] = hexID(field, 8)
		case "startTimeUnixNano", "endTimeUnixNano", "timeUnixNano", "observedTimeUnixNano":
			object[key] = wholeNumber(field)
		case "code":
			if name, isName := field.(string); isName && (strings.EqualFold(name, "error") || strings.EqualFold(name, "ok") || strings.EqualFold(name, "unset")) {
				object[key] = "STATUS_CODE_" + strings.ToUpper(name)
			}
		}
	}

	// JavaScript writes 1e21 as an integer.
	if number, isNumber := object["intValue"].(json.Number); isNumber {
		if _, err := number.Int64(); err != nil {
			delete(object, "intValue")
			object["doubleValue"] = number
		}
	}
	for old, name := range renamed {
		if field := object[old]; field != nil && object[name] == nil {
			delete(object, old)
			object[name] = field
		}
	}
}

func hexID(value any, size int) any {
	text, _ := value.(string)
	if id := DecodeID(text, size); id != nil {
		return hex.EncodeToString(id)
	}
	return value
}

// DecodeID reads an id of so many bytes, in hexadecimal or base64. It returns nil for anything else.
func DecodeID(text string, size int) []byte {
	// Jaeger leaves out leading zeros.
	if digits := strings.TrimPrefix(text, "0x"); digits != "" && len(digits) <= 2*size {
		if id, err := hex.DecodeString(strings.Repeat("0", 2*size-len(digits)) + digits); err == nil {
			return id
		}
	}
	for _, encoding := range []*base64.Encoding{base64.RawStdEncoding, base64.RawURLEncoding} {
		if id, err := encoding.DecodeString(strings.TrimRight(text, "=")); err == nil && len(id) == size {
			return id
		}
	}
	return nil
}

// wholeNumber spells out a time that was written as 1.7e18.
func wholeNumber(value any) any {
	if number, isNumber := value.(json.Number); isNumber && strings.ContainsAny(string(number), ".eE") {
		if float, err := number.Float64(); err == nil && float < 1<<63 {
			return big.NewFloat(float).Text('f', 0)
		}
	}
	return value
}
