package spans

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/proviso-agents/proviso/internal/value/content"
	"github.com/proviso-agents/proviso/schemas"
)

// Limits on one fact. Content past them is cut, and so unknown.
const (
	maxContentBytes = 256 << 10
	maxHintBytes    = 128 << 10
	maxErrorBytes   = 64 << 10
)

// isPlaceholder recognises what emitters write in place of hidden content.
func isPlaceholder(text string) bool {
	switch text {
	case "__REDACTED__", "<REDACTED>", "[REDACTED]", "<redacted>", "[redacted]", "<not specified>", "<not serializable>":
		return true
	}
	return strings.HasPrefix(text, "[Scrubbed due to ")
}

// endsInCutMark recognises the notes that emitters append to what they shorten.
func endsInCutMark(text string) bool {
	if !strings.HasSuffix(text, "]") && !strings.HasSuffix(text, ">") {
		return false
	}
	note := strings.ToLower(text[max(0, len(text)-80):])
	return strings.HasPrefix(note[strings.LastIndexAny(note, "[<")+1:], "truncated")
}

// captured judges the text of an attribute.
func captured(text string) Content {
	switch {
	case isPlaceholder(text):
		return Content{State: Redacted}
	case endsInCutMark(text) || endsEarly(text):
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

// value decodes whole content that is JSON or a Python literal, however many times it was encoded.
func (t Content) value() (any, bool) {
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

func (t Content) object() map[string]any {
	value, _ := t.value()
	object, _ := value.(map[string]any)
	return object
}

// contentOf is the content of a decoded value; objects get their keys in order.
func contentOf(value any) Content {
	switch value := value.(type) {
	case nil:
		return Content{}
	case string:
		return captured(value)
	}
	text, err := json.Marshal(value)
	if err != nil {
		return Content{}
	}
	return Content{Whole, string(text)}
}

// canonical spells equal arguments alike.
func (t Content) canonical() Content {
	if object := t.object(); object != nil && t.State == Whole {
		return contentOf(object)
	}
	return t
}

// field follows keys through decoded objects.
func field(value any, path ...string) any {
	for _, key := range path {
		object, _ := value.(map[string]any)
		value = object[key]
	}
	return value
}

// firstField returns the first of an object's fields that is set.
func firstField(value any, keys ...string) any {
	object, _ := value.(map[string]any)
	for _, key := range keys {
		if object[key] != nil {
			return object[key]
		}
	}
	return nil
}

func textField(value any, keys ...string) string {
	text, _ := firstField(value, keys...).(string)
	return text
}

// hidesSomething reports whether a string within value was redacted or shortened.
func hidesSomething(value any) bool {
	switch value := value.(type) {
	case string:
		return isPlaceholder(value) || endsInCutMark(value)
	case []any:
		return slices.ContainsFunc(value, hidesSomething)
	case map[string]any:
		for _, item := range value {
			if hidesSomething(item) {
				return true
			}
		}
	}
	return false
}

// asArgs gives an event's Args and Partial. Arguments that were cut are unknown as a whole.
func (t Content) asArgs() (args map[string]any, partial bool) {
	args = t.object()
	count := len(args)
	maps.DeleteFunc(args, func(_ string, value any) bool { return hidesSomething(value) })
	return args, args != nil && (t.State == Excerpt || len(args) < count)
}

// asResult gives an event's Result and Partial.
func (t Content) asResult() (result any, partial bool) {
	value, decoded := t.value()
	switch {
	case decoded && value == nil:
		return schemas.Null{}, false
	case decoded:
		return value, t.State == Excerpt || hidesSomething(value)
	case t.State == Whole || t.State == Cut || t.State == Excerpt:
		return t.Text, t.State != Whole
	}
	return nil, false
}

// boundedName makes any text a valid name of an event, and keeps distinct texts distinct.
func boundedName(name string) string {
	valid := strings.ToValidUTF8(name, "\uFFFD")
	if valid == name && len(name) <= schemas.MaxNameBytes {
		return name
	}
	digest := sha256.Sum256([]byte(name))
	return fmt.Sprintf("%s…%x", prefix(valid, schemas.MaxNameBytes-32), digest[:8])
}

func prefix(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.Clone(strings.ToValidUTF8(text[:limit], ""))
}

func (t *Content) bound() {
	if len(t.Text) > maxContentBytes {
		*t = Content{Cut, prefix(t.Text, maxContentBytes)}
	}
}

func (c *Call) bound() {
	c.Tool, c.ID = boundedName(strings.TrimSpace(c.Tool)), boundedName(c.ID)
	c.Error = prefix(c.Error, maxErrorBytes)
	c.Args.bound()
	c.Result.bound()
}

// bound keeps a fact within a batch, and its names within an event's limits.
func (f *Fact) bound() {
	f.Agent, f.Gated = boundedName(f.Agent), boundedName(f.Gated)
	f.Call.bound()
	f.Input.bound()
	f.Output.bound()
	room, kept := maxHintBytes, f.Hints[:0]
	for _, hint := range f.Hints {
		if hint.bound(); hint.size() > room {
			hint.Args, hint.Result, hint.Error = Content{}, Content{}, prefix(hint.Error, 256)
		}
		if room -= hint.size(); room >= 0 {
			kept = append(kept, hint)
		}
	}
	if len(kept) < len(f.Hints) {
		kept = append(kept, Hint{Source: Implied})
	}
	f.Hints = kept
}
