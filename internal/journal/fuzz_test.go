package journal

import (
	"bytes"
	"log/slog"
	"reflect"
	"testing"
)

// FuzzDecodeRecord holds that whatever is read as a record is read the same once it has been written again.
func FuzzDecodeRecord(f *testing.F) {
	f.Add((&Record{Kind: Gate, By: Principal{Tenant: "t", Name: "n", Role: AgentRole, Agent: "a"}, Key: "s", Body: []byte("{}")}).encode())
	f.Add((&Record{Kind: Hold, By: Principal{User: "u", Confined: true}}).encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		record, err := DecodeRecord(data)
		if err != nil {
			return
		}
		if kind := (Entry{Record: data}).Kind(); kind != record.Kind {
			t.Fatalf("the entry is of kind %d, and its record of kind %d", kind, record.Kind)
		}
		written := record.encode()
		if again, err := DecodeRecord(written); err != nil || !reflect.DeepEqual(again, record) || len(written) > len(data) {
			t.Fatalf("%+v was written as %q, and read as %+v, %v", record, written, again, err)
		}
	})
}

// FuzzDecodeMessage holds the same of messages, and that one which is cut short never gives part of an entry.
func FuzzDecodeMessage(f *testing.F) {
	f.Add(AppendMessage(nil, "inbox.a", Entry{Token: 1 << 40, Record: []byte("first")}, Entry{Record: []byte("second")}))
	f.Add([]byte{Version + 1, 0})
	f.Fuzz(func(t *testing.T, data []byte) {
		reply, entries, err := DecodeMessage(data, nil)
		if err != nil {
			if entries != nil {
				t.Fatalf("%v came with the entries %v", err, entries)
			}
			return
		}
		written := AppendMessage(nil, reply, entries...)
		if replyAgain, again, err := DecodeMessage(written, nil); err != nil || replyAgain != reply || !reflect.DeepEqual(again, entries) {
			t.Fatalf("%q %v was read again as %q %v, %v", reply, entries, replyAgain, again, err)
		}
		if _, cut, err := DecodeMessage(written[:len(written)-1], nil); err == nil {
			t.Fatalf("without its last byte it gives %v", cut)
		}
	})
}

// FuzzAnswer holds that an answer arrives whole however it is cut, though two owners send it and other replies come in between.
func FuzzAnswer(f *testing.F) {
	defer slog.SetDefault(slog.Default())
	slog.SetDefault(slog.New(slog.DiscardHandler)) // The other replies may disagree with each other.
	f.Add(uint16(200), []byte(`{"action":"pass"}`), uint8(3), []byte{Version, 7, 200, 1, 2, 0, 2, '{', '}'})
	f.Add(uint16(409), []byte{}, uint8(0), []byte{Version, 0x80})
	f.Fuzz(func(t *testing.T, status uint16, body []byte, pieceSize uint8, other []byte) {
		const token = 7
		waiting := &call{done: make(chan error, 1)}
		w := &Writer{asked: map[uint64]*call{}}
		replies := Replies{Limit: 65 + int(pieceSize)}
		replies.Send = func(_ string, data []byte) error {
			if len(data) > replies.Limit {
				t.Fatalf("a reply has %d bytes, and the limit is %d", len(data), replies.Limit)
			}
			delete(w.asked, token) // The other reply is not for this call, whatever token it names.
			w.receive(other)
			if len(waiting.done) == 0 {
				w.asked[token] = waiting
			}
			w.receive(data)
			w.receive(data)
			return nil
		}
		replies.Add("inbox", token, Answer{Status: int(status), Body: body})
		replies.Flush("inbox")
		if len(waiting.done) == 0 || waiting.answer.Status != int(status) || !bytes.Equal(waiting.answer.Body, body) {
			t.Fatalf("the call got %d %q", waiting.answer.Status, waiting.answer.Body)
		}
	})
}
