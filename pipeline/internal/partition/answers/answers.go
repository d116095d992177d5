// Package answers remembers a session's latest gated events: to give a retry its
// first answer, and to recognise the spans that tell of the same calls.
package answers

import (
	"encoding/binary"
	"encoding/json"
	"net/http"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/reconcile"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fingerprint"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/schemas"
)

// Encoder gives decisions their stored form. The zero value is ready.
type Encoder struct {
	// plainPass is the form of a pass under passLibrary with nothing to say, which most answers share.
	plainPass, passLibrary string
}

// Encode returns a decision in JSON, from its action on. The rest is the event's own.
func (e *Encoder) Encode(decision *schemas.Decision) string {
	if decision.Action != schemas.Pass || decision.Message != "" || len(decision.Findings)+len(decision.Contracts) > 0 {
		return encode(decision)
	}
	if e.passLibrary != decision.Library || e.plainPass == "" {
		e.plainPass = encode(&schemas.Decision{Action: schemas.Pass, Library: decision.Library})
		e.passLibrary = decision.Library
	}
	return e.plainPass
}

func encode(decision *schemas.Decision) string {
	bare := *decision
	bare.Session, bare.Event = "", ""
	if bare.Contracts == nil {
		bare.Contracts = []string{}
	}
	data, _ := json.Marshal(&bare) // It holds only text and valid JSON.
	return string(data[len(`{"session":"","event":"",`):])
}

// answerTo completes a stored decision, as the agent gets it.
func answerTo(event *schemas.Event, stored string) []byte {
	b := append(make([]byte, 0, 32+len(event.Session)+len(event.ID)+len(stored)), `{"session":`...)
	b, _ = jsontext.AppendQuote(b, event.Session) // Decoding left only valid UTF-8.
	b, _ = jsontext.AppendQuote(append(b, `,"event":`...), event.ID)
	return append(append(b, ','), stored...)
}

// IsRefusal reports whether a decision keeps its event from happening. Redacted content goes on.
func IsRefusal(decision *schemas.Decision) bool {
	return decision.Action != schemas.Pass && decision.Redacted == nil
}

// Remember keeps an event's decision, and returns the answer for the agent.
func (r *Recent) Remember(event *schemas.Event, hashes fingerprint.Hashes, decision *schemas.Decision, encoder *Encoder) []byte {
	answer := encoder.Encode(decision)
	e := entry{Call: reconcile.Call{Event: reconcile.HashName(event.ID)}, content: hashes.Content, answer: answer}
	switch event.Kind {
	case schemas.Call:
		e.Call = reconcile.Gated(event, hashes.Args)
		e.Flags = isCall
	case schemas.Return:
		r.markReturned(event)
	}

	if IsRefusal(decision) {
		e.Flags |= reconcile.Refused
	}
	if decision.Redacted != nil {
		// This answer is as large as the result, and so stays out of memory and of the pages.
		r.store.Set(r.longAnswerKey(e.Event), []byte(answer))
		e.Flags |= hasLongAnswer
		e.answer = encode(&schemas.Decision{Action: decision.Action})
	}
	r.add(e)
	return answerTo(event, answer)
}

// Repeat returns the answer that an event's id already has, or nil. The same id with other content is rejected.
func (r *Recent) Repeat(event *schemas.Event, hashes fingerprint.Hashes) ([]byte, error) {
	first := r.find(reconcile.HashName(event.ID))
	switch {
	case first == nil:
		return nil, nil
	case first.content != hashes.Content:
		return nil, journal.Reject(http.StatusConflict, "id",
			"event id %.100q was already used in this session for a different event; give each event an id of its own", event.ID)
	case first.Flags&hasLongAnswer != 0:
		return answerTo(event, string(r.store.Get(r.longAnswerKey(first.Event)))), nil
	}
	return answerTo(event, first.answer), nil
}

func (r *Recent) longAnswerKey(id uint64) []byte {
	return binary.BigEndian.AppendUint64(keys.OfSession(keys.LongAnswer, r.sessionKey), id)
}

func (r *Recent) dropLongAnswers(p *page) {
	for i := range p.entries {
		if e := &p.entries[i]; e.Flags&hasLongAnswer != 0 {
			r.store.Delete(r.longAnswerKey(e.Event))
		}
	}
}
