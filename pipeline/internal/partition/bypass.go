package partition

import (
	"fmt"

	"github.com/proviso-agents/proviso/internal/traces/reconcile"
	"github.com/proviso-agents/proviso/internal/traces/spans/assemble"
	"github.com/proviso-agents/proviso/internal/traces/unread"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fingerprint"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/session"
	"github.com/proviso-agents/proviso/schemas"
)

// compareWithGate compares the first of a session's released events with what the gate saw.
// A repeat must not be counted. A bypass is a call that ran without the gate's leave, and lacks only its event.
func compareWithGate(s *session.Session, hasher *fingerprint.Hasher) (repeat bool, bypass *schemas.Outcome) {
	released := &s.Released[0]
	observed := reconcile.Observed{Event: &released.Event, GatedAs: released.Gated, Inferred: released.Inferred, Unread: released.Unread != unread.None}
	switch {
	case released.Kind == schemas.Input:
		return s.GatesInput, nil
	case released.Kind == schemas.Output:
		return s.GatesOutput, nil
	case s.GatedSince == 0:
		return false, nil
	case released.Kind == schemas.Return:
		return s.Answers.RepeatsReturn(observed), nil
	case released.Kind != schemas.Call:
		return false, nil
	}

	result := returnOf(released, s.Released[1:])
	gated, defied := s.Answers.ClaimCall(observed, hasher.Hash(&released.Event).Args, result)
	switch {
	case defied != nil:
		return false, &schemas.Outcome{
			Type: schemas.OutcomeBypass, Reason: "refused", Contracts: defied.Contracts, Findings: defied.Findings,
			Message: fmt.Sprintf("A span shows that a call ran although the gate's answer was %s.", defied.Action),
		}
	case gated:
		return true, nil
	case released.Inferred:
		return result == nil, nil // A model's request does not show that anything ran, unless it was answered.
	case released.Unread == unread.Span:
		return false, nil // It may be no call at all.
	case s.LastSpans < s.GatedSince:
		return false, nil // It ran before the session began to ask.
	}
	return false, &schemas.Outcome{Type: schemas.OutcomeBypass, Reason: "unasked", Message: "A span shows a call that this gated session never asked about."}
}

func returnOf(call *assemble.Released, following []assemble.Released) *schemas.Event {
	for i := range following {
		event := &following[i].Event
		if event.Kind == schemas.Return && event.SpanID == call.SpanID && (!call.Inferred || event.CallID == call.CallID) {
			return event
		}
	}
	return nil
}
