package gating

import (
	"github.com/proviso-agents/proviso/internal/text/plainjson"
	"github.com/proviso-agents/proviso/schemas"
)

// Redacted returns the content that a decision hands on in place of the event's own, if it has any.
func Redacted(decision schemas.Decision) (content any, found bool) {
	if decision.Action != schemas.Suppress || decision.Redacted == nil {
		return nil, false
	}
	content, err := schemas.DecodeValue(decision.Redacted)
	return content, err == nil && content != nil
}

// Encode writes decoded values as one line of JSON, with no more escapes than it needs.
func Encode(value any) []byte {
	line, _ := plainjson.Marshal(value) // Decoded values always encode.
	return line
}

// Text returns a string as it is, and any other value as JSON.
func Text(value any) string {
	if text, isText := value.(string); isText {
		return text
	}
	return string(Encode(value))
}
