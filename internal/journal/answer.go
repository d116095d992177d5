package journal

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/proviso-agents/proviso/internal/value/wire"
)

// Answer is a supervisor's reply to a record or a query.
type Answer struct {
	// Status is an HTTP status. A refusal of an event is still 200.
	Status int
	// Body is JSON: what was asked for, or a [Rejection].
	Body []byte
}

// Rejection is an answer other than 200. Asking again will not change it,
// unless Status is 503.
type Rejection struct {
	Status  int    `json:"-"`
	Message string `json:"error"`
	Field   string `json:"field,omitempty"`
}

func (r *Rejection) Error() string { return r.Message }

// Reject builds a rejection.
func Reject(status int, field, format string, args ...any) *Rejection {
	return &Rejection{Status: status, Field: field, Message: fmt.Sprintf(format, args...)}
}

// Answer encodes the rejection.
func (r *Rejection) Answer() Answer {
	body, _ := json.Marshal(r) // Two strings always encode.
	return Answer{Status: r.Status, Body: body}
}

// Err returns a [*Rejection] unless the status is 200.
func (a Answer) Err() error {
	if a.Status == http.StatusOK {
		return nil
	}
	rejection := &Rejection{Status: a.Status}
	if json.Unmarshal(a.Body, rejection) != nil {
		rejection.Message = fmt.Sprintf("the supervisor answered with status %d", a.Status)
	}
	return rejection
}

// Replies packs answers into as few NATS messages as hold them:
//
//	reply = version(1) { uvarint(token) uvarint(status) uvarint(size) uvarint(offset) text(piece) }
type Replies struct {
	// Limit is the largest payload that Send takes.
	Limit int
	// Send publishes one message. It must not keep data.
	Send func(subject string, data []byte) error

	buffer []byte
}

// Add queues an answer for subject, which must stay the same until [Replies.Flush].
func (r *Replies) Add(subject string, token uint64, answer Answer) {
	const overhead = 64
	for offset := 0; ; {
		piece := answer.Body[offset:min(len(answer.Body), offset+r.Limit-overhead)]
		if len(r.buffer)+len(piece)+overhead > r.Limit {
			r.Flush(subject)
		}
		if len(r.buffer) == 0 {
			r.buffer = append(r.buffer, Version)
		}
		r.buffer = binary.AppendUvarint(r.buffer, token)
		for _, n := range [...]int{answer.Status, len(answer.Body), offset} {
			r.buffer = binary.AppendUvarint(r.buffer, uint64(n))
		}
		r.buffer = wire.AppendBytes(r.buffer, piece)
		offset += len(piece)
		if offset == len(answer.Body) {
			return
		}
	}
}

// Flush sends what is queued.
func (r *Replies) Flush(subject string) {
	if len(r.buffer) > 0 {
		_ = r.Send(subject, r.buffer) // An asker that hears nothing refuses, and may retry.
		r.buffer = r.buffer[:0]
	}
}

// receive hands each answer in a reply to the call that waits for it.
func (w *Writer) receive(data []byte) {
	r := wire.NewReader(data)
	if r.Byte() != Version {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	for r.More() {
		token, status, size, offset, piece := r.Uint(), r.Uint(), r.Uint(), r.Uint(), r.Bytes()
		if r.Err() == nil && uint64(len(piece)) == size && token&queryToken == 0 {
			w.echoes.hear(token, status, piece)
		}
		c := w.asked[token]
		// Two owners of a partition both answer, with the same bytes.
		if r.Err() != nil || c == nil || offset != uint64(len(c.answer.Body)) {
			continue
		}
		c.answer.Body = append(c.answer.Body, piece...)
		if uint64(len(c.answer.Body)) == size {
			c.answer.Status = int(status)
			delete(w.asked, token)
			c.finish(nil)
		}
	}
}
