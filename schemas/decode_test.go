package schemas

import (
	"bytes"
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/proviso-agents/proviso/internal/value/schematest"
)

const inSession = `{"session":"s",`

func nested(depth int) string { return strings.Repeat("[", depth) + strings.Repeat("]", depth) }

var accepted = map[string]Event{
	`"kind":"call","tool":"t"}`:                    {Kind: Call, Tool: "t"},
	`"kind":"call","tool":"t","args":{}}`:          {Kind: Call, Tool: "t", Args: map[string]any{}},
	`"kind":"call","tool":"t","args":null}`:        {Kind: Call, Tool: "t"},
	`"kind":"call","tool":"t","result":null}`:      {Kind: Call, Tool: "t"},
	`"kind":"return","call_id":"c"}`:               {Kind: Return, CallID: "c"},
	`"kind":"return","tool":"t","result":null}`:    {Kind: Return, Tool: "t", Result: Null{}},
	`"kind":"return","tool":"t","result":false}`:   {Kind: Return, Tool: "t", Result: false},
	`"kind":"return","tool":"t","result":""}`:      {Kind: Return, Tool: "t", Result: ""},
	`"kind":"return","tool":"t","error":""}`:       {Kind: Return, Tool: "t", Error: "error"},
	`"kind":"input"}`:                              {Kind: Input, Partial: true},
	`"kind":"input","text":""}`:                    {Kind: Input},
	`"kind":"input","text":"cut \ud83d"}`:          {Kind: Input, Text: "cut \ufffd"},
	`"kind":"output","text":"a","tokens":1.2e2}`:   {Kind: Output, Text: "a", Tokens: 120},
	`"kind":"context","grant":["p"],"revoke":[]}`:  {Kind: Context, Grant: []string{"p"}},
	`"kind":"context","set":{"k":null}}`:           {Kind: Context, Set: map[string]any{"k": nil}},
	`"kind":"end","time":"2026-01-31 12:00:00z"} `: {Kind: End, Time: time.Date(2026, 1, 31, 12, 0, 0, 0, time.UTC)},
	`"kind":"call","tool":"t","args":{"id":9007199254740993,"n":[0.10]}}`: {
		Kind: Call, Tool: "t", Args: map[string]any{"id": json.Number("9007199254740993"), "n": []any{json.Number("0.10")}},
	},
}

// rejected maps an event to the field at fault.
var rejected = map[string]string{
	``:                           "",
	`null`:                       "",
	`[]`:                         "",
	`{"kind":"end"}`:             "session",
	`{"session":7,"kind":"end"}`: "session",
	inSession + `"id":"e"}`:      "kind",
	inSession + `"kind":"Call"}`: "kind",
	inSession + `"Kind":"end"}`:  "Kind",
	inSession + `"kind":"end"`:   "",

	inSession + `"kind":"end"}{}`:                                     "",
	inSession + `"kind":"end","kind":"end"}`:                          "",
	inSession + `"kind":"call"}`:                                      "tool",
	inSession + `"kind":"call","tool":" "}`:                           "tool",
	inSession + `"kind":"return"}`:                                    "tool",
	inSession + `"kind":"call","tool":"t","arguments":{}}`:            "arguments",
	inSession + `"kind":"call","tool":"t","args":"{}"}`:               "args",
	inSession + `"kind":"call","tool":"t","args":{"n":1,"\u006e":2}}`: "args",
	inSession + `"kind":"call","tool":"t","args":{"n":NaN}}`:          "args",
	inSession + `"kind":"call","tool":"t","grant":["p"]}`:             "grant",
	inSession + `"kind":"context","grant":"p"}`:                       "grant",
	inSession + `"kind":"context","revoke":[1]}`:                      "revoke",
	inSession + `"kind":"output","tokens":-1}`:                        "tokens",
	inSession + `"kind":"output","tokens":1.5}`:                       "tokens",
	inSession + `"kind":"output","tokens":1e999}`:                     "tokens",
	inSession + `"kind":"end","depth":"1"}`:                           "depth",
	inSession + `"kind":"end","time":"yesterday"}`:                    "time",
	inSession + `"kind":"end","time":"2026-01-31T12:00:00+24:00"}`:    "time",

	inSession + `"kind":"end","id":"` + strings.Repeat("x", MaxNameBytes+1) + `"}`:  "id",
	inSession + `"kind":"return","tool":"t","result":` + nested(MaxNesting+1) + `}`: "result",
}

func TestDecodeAccepts(t *testing.T) {
	for source, want := range accepted {
		got := Event{Agent: "left over"}
		want.Session = "s"
		if err := got.UnmarshalJSON([]byte(inSession + source)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v; want %+v", source, got, err, want)
		}
	}
	if _, err := DecodeValue([]byte(nested(MaxNesting))); err != nil {
		t.Errorf("at the nesting limit: %v", err)
	}
}

func TestDecodeNamesTheFieldAtFault(t *testing.T) {
	for source, want := range rejected {
		var fault *FieldError
		if err := new(Event).UnmarshalJSON([]byte(source)); !errors.As(err, &fault) || fault.Field != want {
			t.Errorf("%.100s: got %v, want a fault in %q", source, err, want)
		}
	}
}

// FuzzEvent checks that what decodes is JSON, and is written back as an event
// that fits the schema and means the same.
func FuzzEvent(f *testing.F) {
	for source := range accepted {
		f.Add([]byte(inSession + source))
	}
	for source := range rejected {
		f.Add([]byte(source))
	}
	schema := schematest.Compile(f, Files, "event.schema.json")
	f.Fuzz(func(t *testing.T, source []byte) {
		var first, second Event
		if err := first.UnmarshalJSON(source); err != nil {
			if fault := (*FieldError)(nil); !errors.As(err, &fault) || strings.ContainsAny(err.Error(), "\n\x1b") {
				t.Fatalf("the error is not a one-line *FieldError: %q", err)
			}
			return
		}
		written, err := json.Marshal(first)
		if err != nil || !json.Valid(source) {
			t.Fatalf("accepted what is not JSON, or cannot write it back: %v", err)
		}
		document, _ := jsonschema.UnmarshalJSON(bytes.NewReader(written))
		if err := errors.Join(second.UnmarshalJSON(written), schema.Validate(document)); err != nil {
			t.Fatalf("%s: %v", written, err)
		}
		sameTime := first.Time.Equal(second.Time)
		second.Time = first.Time
		if len(first.Set) == 0 {
			first.Set = nil
		}
		if !sameTime || !reflect.DeepEqual(first, second) {
			t.Fatalf("%+v came back as %+v", first, second)
		}
	})
}
