package partition

import (
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/schemas"
)

// gate decides one event, or repeats the answer that its id already has.
func (m *Machine) gate(record *journal.Record) ([]byte, error) {
	event, err := m.admit(record)
	if err != nil {
		return nil, err
	}
	s, err := m.open(record.By.Tenant, event.Session)
	if err != nil {
		return nil, err
	}
	id, hashes := hashName(event.ID), m.fingerprint(event)
	if first := s.history.find(id); first != nil {
		if first.content != hashes.content {
			return nil, journal.Reject(http.StatusConflict, "id",
				"event id %.100q was already used in this session for a different event; give each event an id of its own", event.ID)
		}
		return answerJSON(event, first.answer), nil
	}
	if event.Kind == schemas.End && s.assembler != nil {
		if err := m.observeAll(s, s.assembler.Flush()); err != nil {
			return nil, err
		}
	}
	if err := m.wake(s, event); err != nil {
		return nil, err
	}
	wasEnded := s.monitor.Ended()
	decision, reason := m.decide(s, record.By, event, hashes.call)
	answer := m.passes
	if decision.Action != schemas.Pass || decision.Message != "" || len(decision.Findings)+len(decision.Contracts) > 0 {
		answer = storedAnswer(&decision)
	}
	m.remember(s, event, remembered{id: id, content: hashes.content, args: hashes.args, answer: answer}, decision.Action != schemas.Pass)
	m.emit(s, record.By, schemas.Outcome{
		Type: schemas.OutcomeDecision, Action: decision.Action, Contracts: decision.Contracts, Findings: decision.Findings,
		Message: decision.Message, Redirect: decision.Redirect, Reason: reason, Event: event,
	}).EventJSON = record.Body
	if s.monitor.Ended() && !wasEnded {
		m.closed(s, record.By, "end", decision.Findings, event.Partial)
	}
	m.schedule(s)
	return answerJSON(event, answer), nil
}

// admit reads a record's event, and checks that its sender may send it.
func (m *Machine) admit(record *journal.Record) (*schemas.Event, error) {
	event := new(schemas.Event)
	if err := event.UnmarshalJSON(record.Body); err != nil {
		rejection := journal.Reject(http.StatusBadRequest, "", "%v", err)
		if field, ok := errors.AsType[*schemas.FieldError](err); ok {
			rejection.Field = field.Field
		}
		return nil, rejection
	}
	switch by := record.By; {
	case event.ID == "":
		return nil, journal.Reject(http.StatusBadRequest, "id", `field "id" is required on an event written straight to the log`)
	case event.Session != record.Key:
		return nil, journal.Reject(http.StatusBadRequest, "session", "the event's session is not the one that its record names")
	case by.Agent != "" && event.Agent != "" && event.Agent != by.Agent:
		return nil, journal.Reject(http.StatusForbidden, "agent", "this token is for agent %q, and cannot speak for %.100q", by.Agent, event.Agent)
	case by.Agent != "":
		event.Agent = by.Agent
	}
	event.Time = m.Now()
	if record.By.Role != journal.AgentRole || event.Kind != schemas.Context {
		return event, nil
	}
	if len(event.Grant)+len(event.Revoke) > 0 {
		return nil, journal.Reject(http.StatusForbidden, "grant", "an agent's token cannot grant or revoke permissions; use a token with the role context")
	}
	for _, key := range slices.Sorted(maps.Keys(event.Set)) {
		if !m.library.AgentMaySet(key) {
			return nil, journal.Reject(http.StatusForbidden, "set",
				"an agent's token cannot set context key %.100q; use a token with the role context, or list the key under agent_context in the library", key)
		}
	}
	return event, nil
}

// wake readies a session for a new event.
func (m *Machine) wake(s *session, event *schemas.Event) error {
	if err := s.adopt(m.library); err != nil {
		return err
	}
	if s.flags&closedSoftly != 0 {
		s.flags &^= closedSoftly | hasEnded
		s.monitor.Reopen()
	}
	if s.agent == "" {
		s.agent = event.Agent
	}
	s.last = m.standing.Now
	s.events++
	return nil
}

func (m *Machine) decide(s *session, by journal.Principal, event *schemas.Event, call digest) (decision schemas.Decision, reason string) {
	switch {
	case event.Kind != schemas.Call:
		decision = s.monitor.Gate(event)
	case len(s.heldBy) > 0:
		reason, decision = "held", schemas.Decision{Action: schemas.Block, Contracts: s.heldBy, Message: "This session is on hold because it broke " +
			strings.Join(s.heldBy, ", ") + ". No tool can be called until an operator releases it."}
	default:
		decision = m.decideCall(s, by, event, call)
	}
	decision.Library = m.library.Digest()
	return decision, reason
}

func (m *Machine) remember(s *session, event *schemas.Event, entry remembered, refused bool) {
	if refused {
		entry.flags |= wasRefused
		s.refusals++
	}
	switch event.Kind {
	case schemas.Call:
		entry.flags |= isCall
		entry.tool, entry.callID, entry.span = hashTool(event.Tool), hashName(event.CallID), hashName(event.SpanID)
		if s.gatedSince == 0 {
			s.gatedSince = m.standing.Now
		}
	case schemas.Return:
		s.markReturned(event)
	case schemas.Input:
		s.flags |= gatesInput
	case schemas.Output:
		s.flags |= gatesOutput
	}
	s.history.add(entry)
}

// storedAnswer encodes a decision from its action on. The rest is the event's own.
func storedAnswer(decision *schemas.Decision) string {
	bare := *decision
	if bare.Session, bare.Event = "", ""; bare.Contracts == nil {
		bare.Contracts = []string{}
	}
	data, _ := json.Marshal(&bare) // It holds only text.
	return string(data[len(`{"session":"","event":"",`):])
}

func answerJSON(event *schemas.Event, stored string) []byte {
	b := append(make([]byte, 0, 32+len(event.Session)+len(event.ID)+len(stored)), `{"session":`...)
	b, _ = jsontext.AppendQuote(b, event.Session) // Decoding left only valid UTF-8.
	b, _ = jsontext.AppendQuote(append(b, `,"event":`...), event.ID)
	return append(append(b, ','), stored...)
}

// release lifts a hold.
func (m *Machine) release(record *journal.Record) ([]byte, error) {
	if _, err := m.find(record.By.Tenant, record.Key); err != nil {
		return nil, err
	}
	s, err := m.open(record.By.Tenant, record.Key)
	if err != nil {
		return nil, err
	}
	if contracts := s.heldBy; len(contracts) > 0 {
		s.heldBy = nil
		m.emit(s, record.By, schemas.Outcome{Type: schemas.OutcomeRelease, Contracts: contracts})
	}
	verdict, err := m.verdict(s)
	if err != nil {
		return nil, err
	}
	return json.Marshal(verdict)
}
