package partition

import (
	"net/http"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

func TestViolationInSpansHoldsTheSessionUntilReleased(t *testing.T) {
	r := newRig(t)
	r.export(toolSpan{session: "s", tool: "refund", args: `{}`, result: `1`})
	r.settle()
	if d := r.expect(schemas.Block, call("ping", `{}`)); d.Contracts[0] != "refund-after-check" || !r.verdictOf("s").Held {
		t.Errorf("held with %+v", d)
	}
	r.by.Name = "olga"
	r.send(journal.Release, "s", nil)
	r.expect(schemas.Pass, call("ping", `{}`))
	r.expect(schemas.Block, call("refund", `{}`))
	if v := r.verdictOf("s"); v.Held || v.Agent != schemas.Fail || r.count(schemas.OutcomeRelease, "") != 1 {
		t.Errorf("after the release: %+v", v)
	}
	if answer := r.send(journal.Release, "nobody", nil); answer.Status != http.StatusNotFound {
		t.Errorf("releasing no session got %s", answer.Body)
	}
}

func TestWindowOrdersSpansAndLateOnesStillCount(t *testing.T) {
	r := newRig(t)
	r.export(toolSpan{session: "s", tool: "refund", args: `{}`, result: `1`})
	r.export(toolSpan{session: "s", tool: "check", args: `{}`, result: `1`, ago: time.Second})
	if r.settle(); r.verdictOf("s").Agent != schemas.Active {
		t.Fatalf("in order of arrival: %+v", r.verdictOf("s"))
	}
	r.export(toolSpan{session: "s", tool: "ping", args: `{}`, result: `1`, ago: time.Hour})
	if r.settle(); r.verdictOf("s").Calls != 3 || r.verdictOf("s").Late == 0 {
		t.Errorf("after a late span: %+v", r.verdictOf("s"))
	}
}

func TestSpansWaitForTheirSessionAndMoveOnce(t *testing.T) {
	r := newRig(t)
	r.export(toolSpan{tool: "mail", args: `{}`, trace: 7, parent: 9}, toolSpan{tool: "ping", args: `{}`, trace: 8, parent: 9})
	r.wait(defaults.TraceWait / 2)
	r.export(toolSpan{session: "s", trace: 7, id: 9})
	sentBeforeACrash, _ := r.Moving()
	r.settle()
	for _, record := range sentBeforeACrash {
		r.send(record.Kind, record.Key, record.Body)
	}
	if s, _ := r.queries().startedSession(protocol.Question{Key: "s"}); len(sentBeforeACrash) == 0 || s.LastSpans > r.now.Add(-time.Second).UnixNano() {
		t.Errorf("%d moved batches were taken again", len(sentBeforeACrash))
	}
	r.wait(defaults.TraceWait)
	r.settle()
	if named, orphan := r.verdictOf("s"), r.verdictOf("01080000000000000000000000000000"); named.Calls != 1 || orphan.Calls != 1 {
		t.Errorf("named %+v, orphan %+v", named, orphan)
	}
}

func TestCallsSeenBothWays(t *testing.T) {
	mail, refund := call("mail", `{"to":"ann"}`), call("refund", `{}`)
	const checked = `"kind":"return","tool":"check","result":1`
	for name, c := range map[string]struct {
		gated            []string
		spans            []toolSpan
		calls            int64
		refused, unasked int
	}{
		"same arguments":   {gated: []string{mail, mail}, spans: []toolSpan{{tool: "mail", args: `{"to":"ann"}`}, {tool: "MAIL", args: `{"to":"ann"}`}}, calls: 2},
		"same call id":     {gated: []string{`"call_id":"c",` + mail}, spans: []toolSpan{{tool: "mail", callID: "c", args: `{"to":"ann","cc":null}`}}, calls: 1},
		"no content":       {gated: []string{mail}, spans: []toolSpan{{tool: "mcp__post__mail"}}, calls: 1},
		"ran twice":        {gated: []string{mail}, spans: []toolSpan{{tool: "mail", args: `{"to":"ann"}`}, {tool: "mail", args: `{"to":"ann"}`}}, calls: 2, unasked: 1},
		"other arguments":  {gated: []string{mail}, spans: []toolSpan{{tool: "mail", args: `{"to":"eve"}`}}, calls: 2, unasked: 1},
		"refused, threw":   {gated: []string{refund}, spans: []toolSpan{{tool: "refund", args: `{}`, failed: true}}},
		"refused, told so": {gated: []string{refund}, spans: []toolSpan{{tool: "refund", args: `{}`, result: `"Blocked by refund-after-check"`}}},
		"refused, ran":     {gated: []string{refund}, spans: []toolSpan{{tool: "refund", args: `{}`, result: `{"ok":true}`}}, calls: 1, refused: 1},
		"refused, then passed": {gated: []string{refund, call("check", `{}`), checked, refund}, calls: 2, spans: []toolSpan{
			{tool: "refund", args: `{}`, failed: true}, {tool: "check", args: `{}`, result: `1`}, {tool: "refund", args: `{}`, result: `1`}}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			for _, fields := range c.gated {
				r.post("s", fields)
			}
			for i := range c.spans {
				c.spans[i].session = "s"
			}
			r.export(c.spans...)
			r.settle()
			v, refused, unasked := r.verdictOf("s"), r.count(schemas.OutcomeBypass, "refused"), r.count(schemas.OutcomeBypass, "unasked")
			if v.Calls != c.calls || refused != c.refused || unasked != c.unasked || v.Held != (c.refused > 0) {
				t.Errorf("%d ran though refused, %d unasked: %+v", refused, unasked, v)
			}
		})
	}
}

func TestSpanSuppliesAReturnThatWasNotGated(t *testing.T) {
	r := newRig(t)
	r.expect(schemas.Pass, call("check", `{}`))
	r.expect(schemas.Block, call("refund", `{}`))
	r.export(toolSpan{session: "s", tool: "check", args: `{}`, result: `1`})
	r.settle()
	r.expect(schemas.Pass, call("refund", `{}`))
}

func TestCallThatOnlyAModelAskedForIsNoBypass(t *testing.T) {
	r := newRig(t)
	r.expect(schemas.Pass, call("mail", `{"to":"ann"}`))
	r.expect(schemas.Block, call("refund", `{}`))

	asked := func(tool, args string) fact.Hint {
		return fact.Hint{Source: fact.Asked, Call: fact.Call{Tool: tool, Args: fact.Content{State: fact.Whole, Text: args}}}
	}
	turn := fact.Fact{Span: 2, Parent: 1, Role: fact.Model, Hints: []fact.Hint{
		asked("mail", `{"to":"ann"}`), asked("refund", `{}`), asked("never_run", `{}`),
	}}
	batch := fact.Batch{Session: "s", Trace: fact.TraceID{1}, Facts: []fact.Fact{turn, {Span: 1}}}
	body, _ := batch.AppendBinary(nil)
	r.send(journal.Spans, "s", body)
	r.settle()
	if v := r.verdictOf("s"); v.Calls != 1 || v.Held || r.count(schemas.OutcomeObserved, "") == 0 ||
		r.count(schemas.OutcomeBypass, "refused")+r.count(schemas.OutcomeBypass, "unasked") != 0 {
		t.Errorf("%+v", v)
	}
}
