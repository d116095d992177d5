package spanexport

import (
	"crypto/sha256"
	"encoding/json"
	"maps"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/proviso-agents/proviso/internal/traces/messages"
	"github.com/proviso-agents/proviso/internal/traces/otlp"
)

// text gives a value that is no string as JSON.
func text(value any) string {
	if plain, isText := value.(string); isText || value == nil {
		return plain
	}
	data, _ := json.Marshal(value) // Decoded values always encode.
	return string(data)
}

// putAttributes takes an object, or a list of keys with values. Dialects read every value as text.
func putAttributes(into pcommon.Map, attributes any) {
	put := func(key string, value any) {
		if value != nil {
			into.PutStr(key, text(value))
		}
	}
	switch attributes := attributes.(type) {
	case map[string]any:
		for _, key := range slices.Sorted(maps.Keys(attributes)) {
			put(key, attributes[key])
		}
	case []any:
		for _, item := range attributes {
			pair, _ := item.(map[string]any)
			value := find(pair, "Value/Value", "value/stringValue", "value/intValue", "value/doubleValue", "value/boolValue")
			if value == nil {
				value = pair["value"]
			}
			put(messages.Scalar(pair, "key", "Key"), value)
		}
	}
}

// identifier reads an id in hexadecimal, in base64 or as a number. Any other, such as a UUID, is hashed.
func identifier(value any, size int) []byte {
	id := make([]byte, size)
	if value == nil {
		return id
	}
	if number, isNumber := value.(json.Number); isNumber {
		if n, ok := new(big.Int).SetString(string(number), 10); ok && n.BitLen() <= 8*size {
			return n.FillBytes(id)
		}
	}
	if decoded := otlp.DecodeID(text(value), size); decoded != nil {
		return decoded
	}
	digest := sha256.Sum256([]byte(text(value)))
	return digest[:size]
}

// instant reads a date, in UTC unless it says otherwise, or a number since 1970 whose size tells its unit.
func instant(value any) (pcommon.Timestamp, bool) {
	written := text(value)
	if number, err := strconv.ParseFloat(written, 64); err == nil && number >= 0 {
		unit := int64(1)
		for number > 0 && number*float64(unit) < 1e17 && unit < 1e9 {
			unit *= 1000
		}
		if whole, err := strconv.ParseInt(written, 10, 64); err == nil {
			return pcommon.Timestamp(whole * unit), true
		}
		return pcommon.Timestamp(number * float64(unit)), true
	}
	for _, layout := range []string{time.RFC3339Nano, "2006-01-02T15:04:05.999999999Z0700", "2006-01-02T15:04:05.999999999"} {
		if parsed, err := time.Parse(layout, strings.Replace(written, " ", "T", 1)); err == nil {
			return pcommon.NewTimestampFromTime(parsed), true
		}
	}
	return 0, false
}

func microseconds(value any) pcommon.Timestamp {
	number, _ := strconv.ParseFloat(text(value), 64) // Without a duration, the span takes no time.
	return pcommon.Timestamp(max(0, number) * 1000)
}
