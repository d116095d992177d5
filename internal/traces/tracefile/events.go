package tracefile

import (
	"encoding/json"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/lazy"
	"github.com/proviso-agents/proviso/schemas"
)

// shortOffset ends a time as strftime's %z, Java or PostgreSQL write it.
var shortOffset = lazy.Regexp(`(:\d\d(?:\.\d+)?) ?([+-]\d\d)(\d\d)?$`)

// decodeEvent also takes the spellings that files have and the live gate refuses.
func decodeEvent(data []byte, into *schemas.Event) error {
	strict := into.UnmarshalJSON(data)
	if strict == nil {
		return nil
	}
	value, _ := schemas.DecodeValue(data)
	fields, isObject := value.(map[string]any)
	if !isObject {
		return strict
	}

	if kind, isText := fields["kind"].(string); isText {
		fields["kind"] = strings.ToLower(strings.TrimSpace(kind))
	}
	if written, isText := fields["time"].(string); isText {
		if parts := shortOffset().FindStringSubmatch(written); parts != nil {
			fields["time"] = strings.TrimSuffix(written, parts[0]) + parts[1] + parts[2] + ":" + (parts[3] + "00")[:2]
		}
	}
	uncounted := fields["tokens"] == "NaN" || fields["tokens"] == "Infinity"
	if uncounted {
		delete(fields, "tokens")
	}

	respelled, _ := json.Marshal(fields) // Decoded values always encode.
	err := into.UnmarshalJSON(respelled)
	into.TokensUnknown = into.TokensUnknown || uncounted && into.Kind == schemas.Output
	return err
}
