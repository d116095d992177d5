package outputs

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/schemas"
)

const awkward = "a \"quote\", \\, \n, \x00, <é😀> and \xff"

var content = map[string]any{awkward: []any{nil, true, json.Number("9000000000000000001.50"), map[string]any{}, []any{}, awkward}, "b": 1.5}

func fill(field reflect.Value) {
	for _, value := range []any{
		awkward, true, 7, time.Unix(1, 5).UTC(), content, []string{"x"}, []schemas.Finding{{}}, &schemas.Verdict{}, &schemas.Approval{},
		&schemas.Event{Kind: schemas.Input},
	} {
		if v := reflect.ValueOf(value); v.CanConvert(field.Type()) {
			field.Set(v.Convert(field.Type()))
			return
		}
	}
	panic("no value for a " + field.Type().String())
}

func sameAsEncodingJSON(t *testing.T, item Item) {
	t.Helper()
	want, _ := json.Marshal(item.Outcome)
	got := readEntry(wire.NewReader(item.Append(nil))).json
	gotValue, err := schemas.DecodeValue(got)
	if wantValue, _ := schemas.DecodeValue(want); err != nil || !reflect.DeepEqual(gotValue, wantValue) {
		t.Errorf("%v\n got %s\nwant %s", err, got, want)
	}
}

// It sets every field in turn, so a field that is added to the schemas and not here fails.
func TestOutcomesEncodeAsEncodingJSONWould(t *testing.T) {
	plain := func() Item {
		return Item{Outcome: schemas.Outcome{ID: "1", Type: "t", Time: time.Unix(9, 0).UTC(), Event: &schemas.Event{Kind: schemas.Call}}}
	}
	for i := range reflect.TypeFor[schemas.Outcome]().NumField() {
		item := plain()
		fill(reflect.ValueOf(&item.Outcome).Elem().Field(i))
		sameAsEncodingJSON(t, item)
	}
	for i := range reflect.TypeFor[schemas.Event]().NumField() {
		item := plain()
		fill(reflect.ValueOf(item.Event).Elem().Field(i))
		if len(item.Event.Set)+len(item.Event.Grant)+len(item.Event.Revoke) > 0 {
			item.Event.Kind = schemas.Context
		}
		sameAsEncodingJSON(t, item)
	}
}

func TestNoOutcomeOutgrowsAMessage(t *testing.T) {
	huge := strings.Repeat("x", 1<<20)
	for _, outcome := range []schemas.Outcome{
		{Event: &schemas.Event{Session: "s", Kind: schemas.Return, Tool: "t", Error: huge}},
		{Verdict: &schemas.Verdict{Contracts: []schemas.ContractVerdict{{Violations: []schemas.Violation{{Message: huge}}}}}},
		{Approval: &schemas.Approval{Args: json.RawMessage(`"` + huge + `"`)}},
		{Message: huge, Findings: []schemas.Finding{{Message: huge}}},
	} {
		message := (&Item{Outcome: outcome}).Append([]byte{Version})
		if decoded, err := Decode(message); err != nil || len(decoded) != 1 || len(message) > maxOutcomeBytes {
			t.Errorf("%d bytes: %v", len(message), err)
		}
	}
}
