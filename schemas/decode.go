package schemas

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
)

// UnmarshalJSON decodes and validates one event. Unlike encoding/json on its
// own, it rejects unknown and duplicate keys, compares keys exactly and keeps
// every digit of a number. Its errors are of type [*FieldError].
func (e *Event) UnmarshalJSON(data []byte) error {
	r := openReader(data)
	defer r.close()
	*e = Event{}
	if err := r.event(e); err != nil {
		return err
	}
	return e.Validate()
}

// DecodeValue decodes one JSON value into the form that [Event.Args] and
// [Event.Result] hold, by the same rules as an event.
func DecodeValue(data []byte) (any, error) {
	r := openReader(data)
	defer r.close()
	value, err := r.value(0)
	if err != nil {
		return nil, err
	}
	return value, r.finish()
}

var errTooDeep = fmt.Errorf("is nested more than %d deep", MaxNesting)

type reader struct {
	source  bytes.Buffer
	decoder jsontext.Decoder
	// data is the input. A short one is copied once, and its strings are cut from the copy.
	data   []byte
	copied string
}

// maxCopied bounds the memory that a string holds on to beyond its own.
const maxCopied = 512

var readers = sync.Pool{New: func() any { return new(reader) }}

func openReader(data []byte) *reader {
	r := readers.Get().(*reader)
	r.source, r.data = *bytes.NewBuffer(data), data
	if len(data) <= maxCopied {
		r.copied = string(data)
	}
	// JavaScript cuts strings inside surrogate pairs; such text is still checked.
	// Duplicate keys are refused here, where that costs less than in the decoder.
	r.decoder.Reset(&r.source, jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true))
	return r
}

func (r *reader) close() {
	r.source, r.data, r.copied = bytes.Buffer{}, nil, ""
	r.decoder.Reset(&r.source)
	readers.Put(r)
}

func (r *reader) finish() error {
	if _, err := r.decoder.ReadToken(); !errors.Is(err, io.EOF) {
		return errors.New("is followed by more text")
	}
	return nil
}

// lexeme is a kind of token, and the text of a string or a number.
type lexeme struct {
	kind jsontext.Kind
	text string
}

func (r *reader) next() (lexeme, error) {
	from := int(r.decoder.InputOffset())
	read, err := r.decoder.ReadToken()
	if err != nil {
		return lexeme{}, invalid(err)
	}
	kind, to := read.Kind(), int(r.decoder.InputOffset())
	if kind != '"' {
		if kind == '0' {
			return lexeme{kind, read.String()}, nil
		}
		return lexeme{kind: kind}, nil
	}

	// Only spaces and a separator come before the opening quote.
	from, to = from+bytes.IndexByte(r.data[from:to], '"')+1, to-1
	switch written := r.data[from:to]; {
	case bytes.IndexByte(written, '\\') >= 0 || !utf8.Valid(written):
		return lexeme{kind, read.String()}, nil
	case r.copied == "":
		return lexeme{kind, string(written)}, nil
	}
	return lexeme{kind, r.copied[from:to]}, nil
}

func invalid(err error) error {
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return fmt.Errorf("is not valid JSON at byte %d: %w", syntax.ByteOffset, syntax.Err)
	}
	return errors.New("is not valid JSON: it is empty or ends early")
}

func duplicate(key string) error { return fmt.Errorf("has the duplicate key %.100q", key) }

func (r *reader) event(e *Event) error {
	t, err := r.next()
	if err == nil && t.kind != '{' {
		err = errors.New("must be a JSON object")
	}
	var hasText, hasError bool
	for names := make([]string, 0, 16); err == nil; {
		t, err = r.next()
		if err != nil {
			break
		}
		if t.kind == '}' {
			err = r.finish()
			break
		}
		name := t.text
		if slices.Contains(names, name) {
			err = duplicate(name)
			break
		}
		null, fieldErr := r.field(e, name)
		if fieldErr != nil {
			return &FieldError{Field: name, Problem: fieldErr.Error(), TooDeep: errors.Is(fieldErr, errTooDeep)}
		}
		names, hasText, hasError = append(names, name), hasText || name == "text" && !null, hasError || name == "error" && !null
	}
	if err != nil {
		return &FieldError{Problem: err.Error()}
	}
	if !hasText && (e.Kind == Input || e.Kind == Output) {
		e.Partial = true
	}
	if e.Result == (Null{}) && e.Kind != Return {
		e.Result = nil
	}
	// An empty error with no result is still no success.
	if hasError && e.Error == "" && e.Result == nil && e.Kind == Return {
		e.Error = "error"
	}
	return nil
}

// field reads the value of one of the event's keys, and reports whether it was null.
func (r *reader) field(e *Event, name string) (null bool, err error) {
	first, err := r.next()
	if err != nil {
		return false, err
	}
	text := e.textField(name)
	if text != nil && first.kind == '"' {
		*text = first.text
		return false, nil
	}

	value, err := r.valueFrom(first, 0)
	switch {
	case err != nil:
		return false, err
	case text != nil:
		return value == nil, assignAs(text, value, "a string")
	}
	return value == nil, e.assign(name, value)
}

func (r *reader) value(depth int) (any, error) {
	first, err := r.next()
	if err != nil {
		return nil, err
	}
	return r.valueFrom(first, depth)
}

func (r *reader) valueFrom(first lexeme, depth int) (any, error) {
	switch first.kind {
	case '"':
		return first.text, nil
	case '0':
		return json.Number(first.text), nil
	case 't', 'f':
		return first.kind == 't', nil
	case 'n':
		return nil, nil
	}
	if depth >= MaxNesting {
		return nil, errTooDeep
	}
	if first.kind == '[' {
		return r.list(depth + 1)
	}
	return r.object(depth + 1)
}

func (r *reader) list(depth int) (any, error) {
	for list := []any{}; ; {
		first, err := r.next()
		if err != nil || first.kind == ']' {
			return list, err
		}
		item, err := r.valueFrom(first, depth)
		if err != nil {
			return nil, err
		}
		list = append(list, item)
	}
}

func (r *reader) object(depth int) (any, error) {
	object := map[string]any{}
	for count := 1; ; count++ {
		key, err := r.next()
		if err != nil || key.kind == '}' {
			return object, err
		}
		object[key.text], err = r.value(depth)
		if err != nil {
			return nil, err
		}
		if len(object) < count {
			return nil, duplicate(key.text)
		}
	}
}
