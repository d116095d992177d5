package schemas

import (
	"encoding/json"
	"errors"
	"math"
	"strconv"
	"strings"
	"time"
)

// textField returns the field of this name, if it holds a string.
func (e *Event) textField(name string) *string {
	switch name {
	case "session":
		return &e.Session
	case "kind":
		return (*string)(&e.Kind)
	case "id":
		return &e.ID
	case "agent":
		return &e.Agent
	case "user":
		return &e.User
	case "tool":
		return &e.Tool
	case "call_id":
		return &e.CallID
	case "error":
		return &e.Error
	case "text":
		return &e.Text
	case "way":
		return (*string)(&e.Way)
	case "unflagged":
		return (*string)(&e.Unflagged)
	case "trace_id":
		return &e.TraceID
	case "span_id":
		return &e.SpanID
	}
	return nil
}

func (e *Event) assign(name string, value any) error {
	const object = "an object"
	switch name {
	case "tokens_unknown":
		return assignAs(&e.TokensUnknown, value, "true or false")
	case "doubtful":
		return assignAs(&e.Doubtful, value, "true or false")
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
		e.Result = value
		if value == nil {
			e.Result = Null{}
		}
		return nil
	}
	return errors.New("is not a field of an event; the fields are session, kind, id, agent, user, depth, time, way, tool, " +
		"call_id, args, result, error, unflagged, text, doubtful, tokens, tokens_unknown, partial, set, grant, revoke, trace_id and span_id")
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
