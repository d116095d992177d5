package partition

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"net/http"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/schemas"
)

// redactedMessage stands for a redacted content, in all but the agent's own answer.
const redactedMessage = "Some of the content was redacted."

// remember keeps a decision for retries and for matching spans, and returns its stored form.
func (m *Machine) remember(s *session, r *request, decision *schemas.Decision) string {
	answer := m.passes
	if decision.Action != schemas.Pass || decision.Message != "" || len(decision.Findings)+len(decision.Contracts) > 0 || s.library != m.library {
		answer = storedAnswer(decision)
	}

	entry := remembered{id: hashName(r.event.ID), content: r.hashes.content, args: r.hashes.args, answer: answer}
	switch {
	case decision.Redacted != nil:
		// It is as large as the result, and so stays out of memory and of the pages.
		m.store.Set(s.longAnswerKey(entry.id), []byte(answer))
		entry.flags, entry.answer = hasLongAnswer, storedAnswer(&schemas.Decision{Action: decision.Action})
	case decision.Action != schemas.Pass:
		entry.flags = wasRefused
		s.refusals++
	}

	switch event := r.event; event.Kind {
	case schemas.Call:
		entry.flags |= isCall
		entry.tool, entry.callID, entry.span = hashTool(event.Tool), hashName(event.CallID), hashName(event.SpanID)
		s.gatedSince = cmp.Or(s.gatedSince, m.standing.Now)
	case schemas.Return:
		s.markReturned(event)
	case schemas.Input:
		s.flags |= gatesInput
	case schemas.Output:
		s.flags |= gatesOutput
	}
	for _, dropped := range s.history.add(entry) {
		m.dropLongAnswer(s, &dropped)
	}
	return answer
}

func (s *session) longAnswerKey(id uint64) []byte {
	return binary.BigEndian.AppendUint64(tenantKey(longKey, s.tenant, s.id), id)
}

func (m *Machine) dropLongAnswer(s *session, event *remembered) {
	if event.flags&hasLongAnswer != 0 {
		m.store.Delete(s.longAnswerKey(event.id))
	}
}

// repeat answers a retry.
func (m *Machine) repeat(s *session, r *request, first *remembered) ([]byte, error) {
	if first.content != r.hashes.content {
		return nil, journal.Reject(http.StatusConflict, "id",
			"event id %.100q was already used in this session for a different event; give each event an id of its own", r.event.ID)
	}
	if first.flags&hasLongAnswer != 0 {
		return answerJSON(r.event, string(m.store.Get(s.longAnswerKey(first.id)))), nil
	}
	return answerJSON(r.event, first.answer), nil
}

// storedAnswer encodes a decision from its action on. The rest is the event's own.
func storedAnswer(decision *schemas.Decision) string {
	bare := *decision
	if bare.Session, bare.Event = "", ""; bare.Contracts == nil {
		bare.Contracts = []string{}
	}
	data, _ := json.Marshal(&bare) // It holds only text and valid JSON.
	return string(data[len(`{"session":"","event":"",`):])
}

func answerJSON(event *schemas.Event, stored string) []byte {
	b := append(make([]byte, 0, 32+len(event.Session)+len(event.ID)+len(stored)), `{"session":`...)
	b, _ = jsontext.AppendQuote(b, event.Session) // Decoding left only valid UTF-8.
	b, _ = jsontext.AppendQuote(append(b, `,"event":`...), event.ID)
	return append(append(b, ','), stored...)
}
