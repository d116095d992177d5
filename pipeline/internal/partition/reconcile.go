package partition

import (
	"bytes"
	"encoding/json"
	"fmt"

	"github.com/proviso-agents/proviso/internal/traces/spans"
	"github.com/proviso-agents/proviso/internal/traces/spans/assemble"
	"github.com/proviso-agents/proviso/internal/traces/unread"
	"github.com/proviso-agents/proviso/schemas"
)

// reconcile compares an event from spans with what the gate saw. A repeat must
// not be counted; a bypass is a call that ran without the gate's leave.
func (m *Machine) reconcile(s *session, released *assemble.Released, following []assemble.Released) (repeat bool, bypass *schemas.Outcome) {
	event := &released.Event
	switch {
	case event.Kind == schemas.Input:
		return s.flags&gatesInput != 0, nil
	case event.Kind == schemas.Output:
		return s.flags&gatesOutput != 0, nil
	case s.gatedSince == 0:
		return false, nil
	case event.Kind == schemas.Return:
		return s.reconcileReturn(released), nil
	case event.Kind != schemas.Call:
		return false, nil
	}
	result := returnOf(released, following)
	gated := s.matchCall(released, m.fingerprint(event).args, result)
	switch {
	case released.Inferred:
		// A model's request does not show that anything ran, unless it was answered.
		return gated != nil || result == nil, nil
	case gated == nil && released.Unread == unread.Span:
		return false, nil // It may be no call at all.
	case gated == nil && s.lastSpans < s.gatedSince:
		return false, nil // It ran before the session began to ask.
	case gated == nil:
		return false, &schemas.Outcome{Type: schemas.OutcomeBypass, Reason: "unasked", Event: event,
			Message: "A span shows a call that this gated session never asked about."}
	case gated.flags&wasRefused == 0 || showsRefusal(result, gated):
		return true, nil
	}
	gated.flags |= ranAnyway
	refusal := gated.decision()
	return false, &schemas.Outcome{Type: schemas.OutcomeBypass, Reason: "refused", Event: event, Contracts: refusal.Contracts,
		Findings: refusal.Findings, Message: fmt.Sprintf("A span shows that a call ran although the gate's answer was %s.", refusal.Action)}
}

func returnOf(call *assemble.Released, following []assemble.Released) *schemas.Event {
	for i := range following {
		if event := &following[i].Event; event.Kind == schemas.Return && event.SpanID == call.SpanID && (!call.Inferred || event.CallID == call.CallID) {
			return event
		}
	}
	return nil
}

// hashSpan ties a call to its return. The calls that are inferred from one model's turn share its span.
func hashSpan(event *assemble.Released) uint64 {
	if event.Inferred {
		return hashName(event.SpanID + event.CallID)
	}
	return hashName(event.SpanID)
}

// matchCall claims the gated call that a span tells of: the closest in
// identity, then the one whose answer fits what the span shows, then the oldest.
func (s *session) matchCall(event *assemble.Released, args uint64, result *schemas.Event) *remembered {
	tool, span := hashTool(event.Tool), hashSpan(event)
	identity := spans.Identity{Event: hashName(event.Gated), Span: span, CallID: hashName(event.CallID), Args: args}
	unnamed := event.Unread != unread.None && event.Tool == schemas.UnknownTool
	var best *remembered
	var bestPage *page
	bestScore := 0
	for gated, page := range s.history.all() {
		if gated.flags&(isCall|hasSpan) != isCall || gated.tool != tool && !unnamed {
			continue
		}
		score := identity.Likeness(spans.Identity{Event: gated.id, Span: gated.span, CallID: gated.callID, Args: gated.args})
		if score == 0 || unnamed && score < spans.SameArguments {
			continue
		}
		// A refusal that the span shows fits best, then a pass, then a refusal that it does not show.
		score *= 2
		if gated.flags&wasRefused == 0 {
			score++
		} else if showsRefusal(result, gated) {
			score += 2
		}
		if score > bestScore {
			best, bestPage, bestScore = gated, page, score
		}
	}
	if best != nil {
		best.flags, best.span, bestPage.dirty = best.flags|hasSpan, span, true
	}
	return best
}

// showsRefusal reports whether a span is that of a wrapper that stopped the
// call: it failed, or it handed the model the refusal as the tool's result.
func showsRefusal(result *schemas.Event, gated *remembered) bool {
	const telling = 8 // A shorter text could turn up in a real result by chance.
	if result == nil || result.Error != "" {
		return result != nil
	}
	content, refusal := appendValue(nil, result.Result), gated.decision()
	for _, sign := range append(refusal.Contracts, refusal.Message) {
		if len(sign) >= telling && bytes.Contains(content, []byte(sign)) {
			return true
		}
	}
	return false
}

func (r *remembered) decision() (decision schemas.Decision) {
	_ = json.Unmarshal([]byte("{"+r.answer), &decision) // storedAnswer wrote it.
	return decision
}

// reconcileReturn lets a span supply the result of a gated call whose return the gate never saw.
func (s *session) reconcileReturn(event *assemble.Released) (repeat bool) {
	span := hashSpan(event)
	for gated, page := range s.history.all() {
		if gated.flags&hasSpan == 0 || gated.span != span {
			continue
		}
		if gated.flags&(wasRefused|hasReturned) != 0 {
			return gated.flags&ranAnyway == 0
		}
		gated.flags, page.dirty = gated.flags|hasReturned, true
		if gated.callID != hashName(event.CallID) {
			event.CallID = ""
		}
		break
	}
	return false
}

// markReturned notes which call a gated return answers.
func (s *session) markReturned(event *schemas.Event) {
	tool, callID := hashTool(event.Tool), hashName(event.CallID)
	for gated, page := range s.history.all() {
		if gated.flags&(isCall|wasRefused|hasReturned) != isCall {
			continue
		}
		if callID != 0 && gated.callID == callID || gated.tool == tool && (callID == 0 || gated.callID == 0) {
			gated.flags, page.dirty = gated.flags|hasReturned, true
			return
		}
	}
}
