// Package plainjson writes JSON as encoding/json does, but leaves <, > and & as they are.
// Patterns, models and people read that text, and none of them takes \u003c for <.
package plainjson

import (
	"bytes"
	"encoding/json"
	"io"
)

// NewEncoder returns an encoder that writes each value on a line of its own.
func NewEncoder(out io.Writer) *json.Encoder {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	return encoder
}

// Marshal returns a value as one line, with no newline at its end.
func Marshal(value any) ([]byte, error) {
	var line bytes.Buffer
	err := NewEncoder(&line).Encode(value)
	return bytes.TrimSuffix(line.Bytes(), []byte("\n")), err
}
