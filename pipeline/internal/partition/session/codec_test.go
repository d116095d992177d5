package session

import (
	"bytes"
	"encoding/json"
	"reflect"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/spans/assemble"
	"github.com/proviso-agents/proviso/internal/traces/unread"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fingerprint"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/waitline"
	"github.com/proviso-agents/proviso/schemas"
)

var testKey = keys.OfTenant(keys.Session, "acme", "s")

// samples has a value in every stored field between them.
func samples() []*Session {
	sender := journal.Principal{Tenant: "acme", Name: "token", Role: "agent", Agent: "support", User: "ann", Confined: true}
	released := assemble.Released{Late: true, Inferred: true, Gated: "e1", Unread: unread.Span, Event: schemas.Event{
		Session: "s", Kind: schemas.Call, ID: "i", Agent: "a", User: "u", Tool: "t", CallID: "c", Error: "e", Text: "\xff", TraceID: "tr", SpanID: "sp",
		TokensUnknown: true, Partial: true, Depth: 2, Tokens: 3, Time: time.Unix(5, 6).UTC(), Grant: []string{"g"}, Revoke: []string{"r"},
		Args: map[string]any{"list": []any{json.Number("NaN"), true, false, nil, []any{}}}, Set: map[string]any{}, Result: schemas.Null{},
	}}
	marked := assemble.Released{Event: schemas.Event{Time: released.Time, Way: schemas.BySpans, Unflagged: schemas.UnflaggedPlain, Doubtful: true}}
	request := &Request{
		Record: journal.Record{Kind: journal.Gate, By: sender, Key: "s", Body: []byte("{}")},
		Asker:  waitline.Asker{Subject: "reply", Token: 7}, Time: 8, Approval: "apr-1",
	}

	all := []*Session{
		{Agent: "support", Ended: true, ClosedSoftly: true, GatesInput: true, GatesOutput: true, carriesOver: true, pages: 3, notices: 4},
		{First: 1, Last: 2, GatedSince: 3, LastSpans: 4, Timer: 5, Events: 6, Refusals: 7, Violations: 8, Late: 9, HeldBy: []string{"a", "b"}},
		{User: "ann", Opener: "token", SpanSender: sender, Approvals: []OpenApproval{{"apr-1", fingerprint.Digest{1}}}, Denials: []Denial{{fingerprint.Digest{2}, "no"}}},
		{Parked: &Parked{Wait: GatedForTraces, Request: request, Ticket: outputs.Mark{Time: 1, Index: 2}, Library: "sha256:1", NeedsRevision: 3}},
		{Parked: &Parked{Wait: GatedForReading, Request: request}},
		{Parked: &Parked{Wait: ObservedForTraces}, Released: []assemble.Released{released}},
		{Parked: &Parked{Wait: ObservedForTraces}, Released: []assemble.Released{marked, released}},
	}
	for _, s := range all {
		s.Key, s.Tenant, s.ID, s.SpanSender.Tenant, s.savedMonitor = string(testKey), "acme", "s", "acme", []byte("monitor")
	}
	return all
}

func encoded(t testing.TB, s *Session) []byte {
	data, err := s.encode(nil, s.savedMonitor)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestEveryFieldComesBack(t *testing.T) {
	for _, s := range samples() {
		if got, err := decode(testKey, encoded(t, s)); err != nil || !reflect.DeepEqual(got, s) {
			t.Errorf("got  %+v, %v\nwant %+v", got, err, s)
		}
	}
}

// Any bytes are refused, or give a session that can be used and whose stored form is stable.
func FuzzDecodeSession(f *testing.F) {
	for _, s := range samples() {
		f.Add(encoded(f, s))
	}
	f.Add(encoded(f, &Session{Assembler: new(assemble.Assembler)}))

	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := decode(testKey, data)
		if err != nil {
			return
		}
		if s.IsParked() && (s.Parked.Request == nil) != (s.Parked.Wait == ObservedForTraces) {
			t.Fatalf("parked as %+v", s.Parked)
		}

		// The first round may drop what has no place, such as the order of keys.
		for round := range 2 {
			data = encoded(t, s)
			s, err = decode(testKey, data)
			if err != nil {
				t.Fatalf("round %d: %v", round, err)
			}
		}
		if again := encoded(t, s); !bytes.Equal(again, data) {
			t.Fatalf("%x became %x", data, again)
		}
	})
}
