package gating

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"
)

func eventsOf(t *testing.T, source io.Reader) (events []Event) {
	for event, err := range ReadEvents(source) {
		if err != nil {
			t.Fatal(err)
		}
		events = append(events, event)
	}
	return events
}

// FuzzReadEvents holds that events depend neither on how a stream arrives nor on how it ends its lines, and survive being sent on.
func FuzzReadEvents(f *testing.F) {
	f.Add("\ufeffevent: a\r\nid: 1\rretry: 5\ndata: {\ndata: \"b\":1}\n\n: comment\r\n\r\ndata:[DONE]")
	f.Add("data\n\ndata:\ndata: 1\r\r\n")
	f.Fuzz(func(t *testing.T, stream string) {
		events := eventsOf(t, strings.NewReader(stream))
		if slowly := eventsOf(t, iotest.OneByteReader(strings.NewReader(stream))); !reflect.DeepEqual(slowly, events) {
			t.Fatalf("a byte at a time it is %q, and at once %q", slowly, events)
		}
		withLF := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(stream)
		if plain := eventsOf(t, strings.NewReader(withLF)); !reflect.DeepEqual(plain, events) {
			t.Fatalf("with line feeds it is %q, and as it came %q", plain, events)
		}

		for _, event := range events {
			if !json.Valid(event.Data) {
				continue
			}
			response := httptest.NewRecorder()
			out := NewEventWriter(response)
			out.Send(event.Name, event.Data)
			out.Close()
			want := []Event{{Name: event.Name, Data: bytes.ReplaceAll(event.Data, []byte("\n"), nil)}}
			if got := eventsOf(t, response.Body); !reflect.DeepEqual(got, want) {
				t.Fatalf("%q was sent on as %q", event, got)
			}
		}
	})
}
