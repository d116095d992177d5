package outputs

import (
	"encoding/json"
	"strconv"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/schemas"
)

// Nearly every outcome is a pass, or an observed event that broke nothing.
// Encoding those by reflection took longer than deciding them, so they are
// written out here. A test holds the result to encoding/json's.

func (i *Item) isPlain() bool {
	if i.Event == nil || len(i.EventJSON) > MaxContentBytes || i.EventJSON == nil && i.Event.Kind == schemas.Context {
		return false
	}
	return len(i.Contracts)+len(i.Findings)+len(i.Message)+len(i.Redirect)+len(i.Reason)+len(i.Previous)+len(i.Unread) == 0 &&
		i.Notice+i.Revision == 0 && !i.Late && i.Verdict == nil && i.Approval == nil
}

func (i *Item) appendPlain(b []byte) []byte {
	b = appendTime(appendText(append(b, `{"id":`...), i.ID), i.Time)
	b = appendFields(b, "type", string(i.Type), "tenant", i.Tenant, "session", i.Session, "agent", i.Agent, "user", i.User,
		"actor", i.Actor, "role", i.Role, "library", i.Library, "action", string(i.Action))
	b = append(b, `,"event":`...)
	if i.EventJSON != nil {
		return append(append(b, i.EventJSON...), '}')
	}
	return append(appendEvent(b, i.Event), '}')
}

func appendEvent(b []byte, e *schemas.Event) []byte {
	b = appendTime(appendText(append(b, `{"session":`...), e.Session), e.Time)
	b = appendFields(b, "kind", string(e.Kind), "id", e.ID, "agent", e.Agent, "user", e.User, "tool", e.Tool, "call_id", e.CallID,
		"error", e.Error, "text", e.Text, "trace_id", e.TraceID, "span_id", e.SpanID, "way", string(e.Way), "unflagged", string(e.Unflagged))
	if e.Doubtful {
		b = append(b, `,"doubtful":true`...)
	}
	if e.Partial {
		b = append(b, `,"partial":true`...)
	} else if e.Text == "" && (e.Kind == schemas.Input || e.Kind == schemas.Output) {
		b = append(b, `,"text":""`...)
	}
	if e.Depth != 0 {
		b = strconv.AppendInt(append(b, `,"depth":`...), int64(e.Depth), 10)
	}
	if e.Tokens != 0 {
		b = strconv.AppendInt(append(b, `,"tokens":`...), e.Tokens, 10)
	}
	if e.TokensUnknown {
		b = append(b, `,"tokens_unknown":true`...)
	}
	if e.Args != nil {
		b = appendValue(append(b, `,"args":`...), e.Args)
	}
	if e.Result != nil {
		b = appendValue(append(b, `,"result":`...), e.Result)
	}
	return append(b, '}')
}

// appendFields takes names and values in turn, and leaves out the empty ones.
func appendFields(b []byte, fields ...string) []byte {
	for i := 0; i < len(fields); i += 2 {
		if value := fields[i+1]; value != "" {
			b = appendText(append(append(append(b, `,"`...), fields[i]...), `":`...), value)
		}
	}
	return b
}

func appendTime(b []byte, t time.Time) []byte {
	if t.IsZero() {
		return b
	}
	return append(t.AppendFormat(append(b, `,"time":"`...), time.RFC3339Nano), '"')
}

func appendText(b []byte, text string) []byte {
	b, _ = jsontext.AppendQuote(b, text) // It replaces invalid UTF-8, and only then says so.
	return b
}

func appendValue(b []byte, value any) []byte {
	switch v := value.(type) {
	case string:
		return appendText(b, v)
	case bool:
		return strconv.AppendBool(b, v)
	case json.Number:
		if jsontext.Value(v).IsValid() {
			return append(b, v...)
		}
	case []any:
		b = append(b, '[')
		for i, item := range v {
			b = appendValue(appendComma(b, i), item)
		}
		return append(b, ']')
	case map[string]any:
		keys := field.SortedKeys(v, make([]string, 0, 8))
		b = append(b, '{')
		for i, key := range keys {
			b = appendValue(append(appendText(appendComma(b, i), key), ':'), v[key])
		}
		return append(b, '}')
	}
	if data, err := json.Marshal(value); err == nil {
		return append(b, data...)
	}
	return append(b, "null"...)
}

func appendComma(b []byte, index int) []byte {
	if index > 0 {
		return append(b, ',')
	}
	return b
}
