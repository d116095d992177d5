package fact

import (
	"encoding/json"
	"errors"
	"io"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/proviso-agents/proviso/internal/value/content"
)

// IsPlaceholder recognises what emitters write in place of hidden content.
func IsPlaceholder(text string) bool {
	switch text {
	case "__REDACTED__", "<REDACTED>", "[REDACTED]", "<redacted>", "[redacted]", "<not specified>", "<not serializable>":
		return true
	}
	return strings.HasPrefix(text, "[Scrubbed due to ")
}

// EndsInCutMark recognises the notes that emitters append to what they shorten.
func EndsInCutMark(text string) bool {
	if !strings.HasSuffix(text, "]") && !strings.HasSuffix(text, ">") {
		return false
	}
	note := strings.ToLower(text[max(0, len(text)-80):])
	return strings.HasPrefix(note[strings.LastIndexAny(note, "[<")+1:], "truncated")
}

// FromAttribute judges the text of an attribute.
func FromAttribute(text string) Content {
	switch {
	case IsPlaceholder(text):
		return Content{State: Redacted}
	case EndsInCutMark(text) || endsEarly(text):
		return Content{Cut, text}
	}
	return Content{Whole, text}
}

// endsEarly reports whether text is the beginning of JSON or of a Python literal.
func endsEarly(text string) bool {
	if text == "" || !strings.ContainsRune(`{["`, rune(text[0])) {
		return false
	}
	value := jsontext.Value(text)
	if value.IsValid(jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true)) {
		return false
	}
	if errors.Is(value.Compact(jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true)), io.ErrUnexpectedEOF) {
		return true
	}
	python := strings.HasPrefix(text, "{'") || strings.HasPrefix(text, "['") || strings.HasPrefix(text, "[{'")
	return python && strings.Count(text, "{")+strings.Count(text, "[") > strings.Count(text, "}")+strings.Count(text, "]")
}

// Value decodes whole content that is JSON or a Python literal, however many times it was encoded.
func (t Content) Value() (any, bool) {
	if t.State != Whole && t.State != Excerpt {
		return nil, false
	}
	value, ok := content.Literal(t.Text)
	for ok {
		text, _ := value.(string)
		if text == "" || text[0] != '{' && text[0] != '[' {
			break
		}
		inner, isEncoded := content.Literal(text)
		if !isEncoded {
			break
		}
		value = inner
	}
	return value, ok
}

// Object decodes content that is an object, and gives nil for any other.
func (t Content) Object() map[string]any {
	value, _ := t.Value()
	object, _ := value.(map[string]any)
	return object
}

// ContentOf is the content of a decoded value; objects get their keys in order.
func ContentOf(value any) Content {
	switch value := value.(type) {
	case nil:
		return Content{}
	case string:
		return FromAttribute(value)
	}
	text, err := json.Marshal(value)
	if err != nil {
		return Content{}
	}
	return Content{Whole, string(text)}
}

// Canonical spells equal arguments alike.
func (t Content) Canonical() Content {
	if object := t.Object(); object != nil && t.State == Whole {
		return ContentOf(object)
	}
	return t
}

// FromProse judges text that is not expected to be JSON.
func FromProse(text string) Content {
	switch {
	case IsPlaceholder(text):
		return Content{State: Redacted}
	case EndsInCutMark(text):
		return Content{Cut, text}
	}
	return Content{Whole, text}
}
