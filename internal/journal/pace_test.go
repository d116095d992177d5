package journal

import (
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/proviso-agents/proviso/internal/journal/journaltest"
)

// storingLog acknowledges each message of one partition, and hands on its entries. It answers nothing.
func storingLog(t *testing.T) (*Writer, <-chan Entry) {
	conn := journaltest.Connect(t)
	stored := make(chan Entry, 100)
	_, err := conn.Subscribe(Subject(0), func(msg *nats.Msg) {
		_, entries, _ := DecodeMessage(msg.Data, nil)
		for _, entry := range entries {
			stored <- entry
		}
		_ = msg.Respond([]byte(`{"stream":"log","seq":1}`))
	})
	if err != nil {
		t.Fatal(err)
	}
	w, err := NewWriter(conn)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(w.Close)
	w.lanes.Store(&[]*lane{newLane(w, 0)})
	return w, stored
}

func TestGatedEventsOvertakeSpansThatThePartitionIsNotReadyFor(t *testing.T) {
	w, stored := storingLog(t)
	l, spans := (*w.lanes.Load())[0], &call{done: make(chan error, 1), heldUntil: time.Now().Add(time.Hour)}
	var items []queued
	for _, key := range []string{"first", "second"} {
		items, _ = w.pack(items, &Record{Kind: Spans, Key: key, Body: make([]byte, spanSlice)}, spans)
	}
	gated, _ := w.pack(nil, &Record{Kind: Gate, Key: "gated"}, w.expect(0))

	// The gated event is last in the queue, and all of it would fit in one message.
	l.mu.Lock()
	l.pace.gatedAt, l.queue = time.Now().Add(time.Hour), append(items, gated...)
	l.sendNext()
	l.mu.Unlock()

	// No supervisor answers, and the spans are stored all the same.
	if err := spans.wait(t.Context()); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"first", "gated", "second"} {
		entry := <-stored
		record, err := DecodeRecord(entry.Record)
		if err != nil || record.Key != want || (entry.Token == 0) != (want == "second") {
			t.Fatalf("got %q with the token %d, want %q: %v", record.Key, entry.Token, want, err)
		}
	}
}

func TestSpansAloneAreNotPaced(t *testing.T) {
	w, stored := storingLog(t)
	if err := w.Append(t.Context(), Record{Kind: Spans, Key: "s", Body: make([]byte, spanSlice)}); err != nil {
		t.Fatal(err)
	}
	if entry := <-stored; entry.Token != 0 {
		t.Error("the spans asked for an answer")
	}
}
