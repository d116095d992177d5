package modelproxy

import (
	"bytes"
	"cmp"
	"context"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/internal/text/lazy"
	"github.com/proviso-agents/proviso/schemas"
)

// revisedSuffix names the session in which a result is checked when the agent sends it again with other content.
const revisedSuffix = "#revised"

func (t *turn) reviewResult(ctx context.Context, e *entry, atEnd bool) (verdict, error) {
	fact := &resultFact{Call: digest(e.callID), Content: digest(e.content, strconv.FormatBool(e.flag == meaning.Failed)), Chain: e.Chain}
	if e.interim {
		return t.reviewInterim(ctx, e, fact)
	}
	earlier, open := t.ledger.results[fact.Call], t.ledger.open[fact.Call]
	earlier = slices.DeleteFunc(slices.Clone(earlier), func(r *resultFact) bool { return r.Interim })
	here := latestOf(earlier, func(r *resultFact) bool { return r.Chain == e.Chain })
	same := latestOf(earlier,
		func(r *resultFact) bool { return r.Content == fact.Content && r.Chain == e.Chain },
		func(r *resultFact) bool { return r.Content == fact.Content })

	var err error
	switch {
	// Some models use an id again, so an old result with an open call's id is told by its place.
	case len(open) > 0 && here == nil && (atEnd || len(earlier) == 0):
		fact.Event = open[0].Event
		fact.verdict, err = t.closeCall(ctx, open[0], e.callID, e.resultText(), t.flagOf(e))
		if gating.IsStatus(err, http.StatusConflict) {
			fact.verdict, err = t.reviewContested(ctx, e, fact)
		}
	case same != nil:
		return same.verdict, nil
	case len(earlier) > 0:
		fact.verdict, err = t.reviewRevised(ctx, e, cmp.Or(here, earlier[len(earlier)-1]))
	default:
		fact.verdict, err = t.reviewUnreleased(ctx, e, fact)
	}

	if err == nil {
		t.ledger.record(note{Results: []*resultFact{fact}})
		t.ledger.remember(meaning.ValueOf(e.resultText()), fact.verdict)
	}
	return fact.verdict, err
}

func (t *turn) flagOf(e *entry) meaning.Flag {
	if e.flag == meaning.NoFlag && marksEveryFailure(t.request.Header) {
		return meaning.Succeeded
	}
	return e.flag
}

// closeCall gates a result as that of each call that a call carried. The strictest verdict holds.
func (t *turn) closeCall(ctx context.Context, c *callFact, id, text string, flag meaning.Flag) (strictest verdict, _ error) {
	parts := c.parts()
	if c.Scripted && flag != meaning.Failed {
		flag = scriptFlag(text, len(parts))
	}
	inCode := c.turn != nil && c.turn.InCode
	if c.turn != nil && c.turn.Unsettled {
		flag = meaning.Unsettled
	}
	for i, part := range parts {
		ev := t.ofCall(c, meaning.Result{Tool: part.Tool, Value: text, Flag: flag, InCode: inCode}.Event(partID(cmp.Or(c.ID, id), i)))
		ev.ID = part.Event + ":return"
		if ev.Error != "" && len(parts) > 1 {
			// Nothing says which of the calls failed.
			ev.Error, ev.Result, ev.Unflagged = "", meaning.ValueOf(text), schemas.UnflaggedSuspect
		}
		v, err := t.check(ctx, t.session, ev)
		if err != nil {
			return verdict{}, err
		}
		strictest = strictest.and(v)
	}
	return strictest, nil
}

// and returns the verdict on content that was gated twice.
func (v verdict) and(other verdict) verdict {
	switch {
	case v.Withheld || other.Replacement == nil && v.Replacement != nil:
		return v
	case other.Withheld || v.Replacement == nil || bytes.Equal(v.Replacement, other.Replacement):
		return other
	}
	return verdict{Replacement: gating.Encode("This result is withheld, since its calls are redacted in different ways."), Withheld: true}
}

var printedExit = lazy.Regexp(`"exit_code": ?(-?\d+)`)

// scriptFlag reads how the commands of a script ended. A script completes whatever became of them, so only a status for each shows success.
func scriptFlag(text string, calls int) meaning.Flag {
	statuses := printedExit().FindAllStringSubmatch(text, -1)
	switch {
	case strings.HasPrefix(text, "Script failed"), slices.ContainsFunc(statuses, func(match []string) bool { return match[1] != "0" }):
		return meaning.Failed
	case len(statuses) == calls:
		return meaning.Succeeded
	}
	return meaning.Unsettled
}

// ofCall returns an event as that of the agent who made a call. After a handoff, another brings the result.
func (t *turn) ofCall(c *callFact, ev schemas.Event) schemas.Event {
	if c.turn == nil || c.turn.At == 0 {
		return t.positioned(ev)
	}
	ev.Agent, ev.Depth = c.turn.Agent, c.turn.Depth
	return ev
}

// reviewInterim gates what a call that is still running has said so far. The call stays open for its last result.
func (t *turn) reviewInterim(ctx context.Context, e *entry, fact *resultFact) (verdict, error) {
	if same := latestOf(t.ledger.results[fact.Call], func(r *resultFact) bool { return r.Interim && r.Content == fact.Content }); same != nil {
		return same.verdict, nil
	}
	id := digest("interim", fact.Call, fact.Content, t.sender())
	ev := t.positioned(meaning.Result{Tool: t.toolOf(e), Value: e.resultText(), Flag: meaning.Unsettled}.Event(id))
	ev.ID = id
	v, err := t.check(ctx, t.session, ev)
	if err == nil {
		fact.verdict, fact.Interim = v, true
		t.ledger.record(note{Results: []*resultFact{fact}})
		t.ledger.remember(meaning.ValueOf(e.resultText()), v)
	}
	return v, err
}

// reviewContested judges a result whose call has been answered with other content, through another proxy.
func (t *turn) reviewContested(ctx context.Context, e *entry, fact *resultFact) (verdict, error) {
	if err := t.ledger.refresh(ctx, t.caller); err != nil {
		return verdict{}, err
	}
	first := latestOf(t.ledger.results[fact.Call], func(r *resultFact) bool { return r.Event == fact.Event })
	return t.reviewRevised(ctx, e, cmp.Or(first, &resultFact{}))
}

// reviewRevised judges a result that the agent has trimmed or changed. It has been counted, so it is
// checked in a session apart. Trimming can cut a secret so that no pattern finds it, so an objection stands.
func (t *turn) reviewRevised(ctx context.Context, e *entry, first *resultFact) (verdict, error) {
	const slack = 1024
	switch {
	case first.Withheld || first.Replacement != nil && len(first.Replacement) <= len(e.resultText())+slack:
		return first.verdict, nil
	case first.Replacement != nil:
		return verdict{Replacement: gating.Encode("This result was cleared."), Withheld: true}, nil
	}

	return t.checkApart(ctx, e)
}

// checkApart gates a result's content without counting it in the session.
func (t *turn) checkApart(ctx context.Context, e *entry) (verdict, error) {
	ev := t.positioned(meaning.Result{Tool: t.toolOf(e), Value: e.resultText(), Flag: t.flagOf(e)}.Event(shortID(e.callID)))
	v, err := t.check(ctx, t.caller.Session(shortID(t.session.ID()+revisedSuffix)), ev)
	v.Prompt = ""
	return v, err
}

// reviewUnreleased checks the content of a result whose call the proxy never released, as that of a failure.
func (t *turn) reviewUnreleased(ctx context.Context, e *entry, fact *resultFact) (verdict, error) {
	id := digest("unreleased", fact.Call, fact.Content, t.toolOf(e), t.sender())
	ev := schemas.Event{Kind: schemas.Return, ID: id, Tool: t.toolOf(e), CallID: shortID(cmp.Or(e.callID, id)), Error: cmp.Or(e.resultText(), "error")}
	v, err := t.check(ctx, t.session, t.positioned(ev))
	if err != nil || v.Replacement != nil || !strings.ContainsAny(ev.Error, "{[") {
		return v, err
	}
	// A failure has no fields, so the rules on a result's fields have not seen it yet.
	return t.checkApart(ctx, e)
}

// toolOf returns the tool that the conversation names for a result.
func (t *turn) toolOf(result *entry) string {
	for _, e := range slices.Backward(t.conversation.entries[:result.Index]) {
		if c := latestOf(e.calls, func(c *call) bool { return c.id == result.callID && c.tool != "" }); c != nil {
			return c.tool
		}
	}
	for _, turn := range t.ledger.turns[digest("call", result.callID)] {
		if c := latestOf(turn.Calls, func(c *callFact) bool { return c.Call == digest(result.callID) }); c != nil {
			return c.Tool
		}
	}
	return "unknown_tool"
}
