package schemas

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"sync"
	"time"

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
}

var readers = sync.Pool{New: func() any { return new(reader) }}

func openReader(data []byte) *reader {
	r := readers.Get().(*reader)
	r.source = *bytes.NewBuffer(data)
	// JavaScript cuts strings inside surrogate pairs; such text is still checked.
	r.decoder.Reset(&r.source, jsontext.AllowInvalidUTF8(true))
	return r
}

func (r *reader) close() {
	r.source = bytes.Buffer{}
	r.decoder.Reset(&r.source)
	readers.Put(r)
}

func (r *reader) finish() error {
	if _, err := r.decoder.ReadToken(); !errors.Is(err, io.EOF) {
		return errors.New("is followed by more text")
	}
	return nil
}

func (r *reader) token() (jsontext.Token, error) {
	token, err := r.decoder.ReadToken()
	if err == nil {
		return token, nil
	}
	var syntax *jsontext.SyntacticError
	switch {
	case errors.As(err, &syntax) && errors.Is(err, jsontext.ErrDuplicateName):
		return token, fmt.Errorf("has the duplicate key %.100q", syntax.JSONPointer.LastToken())
	case errors.As(err, &syntax):
		return token, fmt.Errorf("is not valid JSON at byte %d: %w", syntax.ByteOffset, syntax.Err)
	}
	return token, errors.New("is not valid JSON: it is empty or ends early")
}

func (r *reader) event(e *Event) error {
	token, err := r.token()
	if err == nil && token.Kind() != '{' {
		err = errors.New("must be a JSON object")
	}
	var hasText, hasError bool
	for err == nil {
		if token, err = r.token(); err != nil {
			break
		}
		if token.Kind() == '}' {
			err = r.finish()
			break
		}
		name := token.String()
		value, fieldErr := r.value(0)
		if fieldErr == nil {
			fieldErr = e.assign(name, value)
		}
		if fieldErr != nil {
			return &FieldError{Field: name, Problem: fieldErr.Error(), TooDeep: errors.Is(fieldErr, errTooDeep)}
		}
		hasText = hasText || name == "text" && value != nil
		hasError = hasError || name == "error" && value != nil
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

func (r *reader) value(depth int) (any, error) {
	token, err := r.token()
	if err != nil {
		return nil, err
	}
	switch token.Kind() {
	case '"':
		return token.String(), nil
	case '0':
		return json.Number(token.String()), nil
	case 't', 'f':
		return token.Bool(), nil
	case 'n':
		return nil, nil
	}
	if depth >= MaxNesting {
		return nil, errTooDeep
	}
	if token.Kind() == '[' {
		return r.list(depth + 1)
	}
	return r.object(depth + 1)
}

func (r *reader) list(depth int) (any, error) {
	list := []any{}
	for r.decoder.PeekKind() != ']' {
		item, err := r.value(depth)
		if err != nil {
			return nil, err
		}
		list = append(list, item)
	}
	_, err := r.token()
	return list, err
}

func (r *reader) object(depth int) (any, error) {
	object := map[string]any{}
	for {
		token, err := r.token()
		if err != nil || token.Kind() == '}' {
			return object, err
		}
		key := token.String()
		if object[key], err = r.value(depth); err != nil {
			return nil, err
		}
	}
}

func (e *Event) assign(name string, value any) error {
	const text, object = "a string", "an object"
	switch name {
	case "session":
		return assignAs(&e.Session, value, text)
	case "kind":
		return assignAs((*string)(&e.Kind), value, text)
	case "id":
		return assignAs(&e.ID, value, text)
	case "agent":
		return assignAs(&e.Agent, value, text)
	case "user":
		return assignAs(&e.User, value, text)
	case "tokens_unknown":
		return assignAs(&e.TokensUnknown, value, "true or false")
	case "tool":
		return assignAs(&e.Tool, value, text)
	case "call_id":
		return assignAs(&e.CallID, value, text)
	case "error":
		return assignAs(&e.Error, value, text)
	case "text":
		return assignAs(&e.Text, value, text)
	case "trace_id":
		return assignAs(&e.TraceID, value, text)
	case "span_id":
		return assignAs(&e.SpanID, value, text)
	case "args":
		return assignAs(&e.Args, value, object)
	case "set":
		return assignAs(&e.Set, value, object)
	case "partial":
		return assignAs(&e.Partial, value, "true or false")
	case "depth":
		return assignCount(&e.Depth, value)
	case "tokens":
		return assignCount(&e.Tokens, value)
	case "grant":
		return assignNames(&e.Grant, value)
	case "revoke":
		return assignNames(&e.Revoke, value)
	case "time":
		return assignTime(&e.Time, value)
	case "result":
		if e.Result = value; value == nil {
			e.Result = Null{}
		}
		return nil
	}
	return errors.New("is not a field of an event; the fields are session, kind, id, agent, user, depth, time, tool, " +
		"call_id, args, result, error, text, tokens, tokens_unknown, partial, set, grant, revoke, trace_id and span_id")
}

// assignAs takes null as absence, as serialisers write optional fields.
func assignAs[T any](field *T, value any, want string) error {
	typed, ok := value.(T)
	if !ok && value != nil {
		return errors.New("must be " + want)
	}
	*field = typed
	return nil
}

func assignCount[T int | int64](field *T, value any) error {
	if value == nil {
		return nil
	}
	number, _ := value.(json.Number)
	count, err := strconv.ParseFloat(string(number), 64)
	if err != nil || count < 0 || count > maxCount || count != math.Trunc(count) {
		return errors.New("must be a whole number from 0 to 2^40")
	}
	*field = T(count)
	return nil
}

func assignNames(field *[]string, value any) error {
	const want = "a list of strings"
	var list []any
	if err := assignAs(&list, value, want); err != nil {
		return err
	}
	for _, item := range list {
		name, ok := item.(string)
		if !ok {
			return errors.New("must be " + want)
		}
		*field = append(*field, name)
	}
	return nil
}

func assignTime(field *time.Time, value any) error {
	if value == nil {
		return nil
	}
	text, _ := value.(string)
	// RFC 3339 allows a lower-case T and Z, and a space for the T.
	err := field.UnmarshalText([]byte(strings.Replace(strings.ToUpper(text), " ", "T", 1)))
	if _, offset := field.Zone(); err != nil || max(offset, -offset) >= 24*60*60 {
		return errors.New("must be an RFC 3339 time, such as 2026-01-31T12:00:00Z")
	}
	return nil
}
