package reconcile

import (
	"iter"
	"testing"

	"github.com/proviso-agents/proviso/schemas"
)

func each(calls []Call) iter.Seq2[*Call, int] {
	return func(yield func(*Call, int) bool) {
		for i := range calls {
			if !yield(&calls[i], i) {
				return
			}
		}
	}
}

func TestASpanClaimsTheCallThatIsMostAlike(t *testing.T) {
	const none = -1
	for name, c := range map[string]struct {
		span Observed
		args uint64
		want int
	}{
		"by event id":                {Observed{Event: &schemas.Event{Tool: "pay", CallID: "c1"}, GatedAs: "e2"}, 10, 2},
		"by span id":                 {Observed{Event: &schemas.Event{Tool: "pay", SpanID: "s2"}}, 10, 2},
		"by call id":                 {Observed{Event: &schemas.Event{Tool: "pay", CallID: "c1"}}, 10, 1},
		"by arguments":               {Observed{Event: &schemas.Event{Tool: "pay"}}, 30, 2},
		"the oldest, by tool alone":  {Observed{Event: &schemas.Event{Tool: " PAY"}}, 0, 0},
		"other arguments":            {Observed{Event: &schemas.Event{Tool: "pay"}}, 99, none},
		"another tool":               {Observed{Event: &schemas.Event{Tool: "mail"}}, 10, none},
		"without the server's name":  {Observed{Event: &schemas.Event{Tool: "b__c"}}, 0, 3},
		"a part of the tool's name":  {Observed{Event: &schemas.Event{Tool: "c"}}, 0, none},
		"unnamed, with arguments":    {Observed{Event: &schemas.Event{Tool: schemas.UnknownTool}, Unread: true}, 20, 1},
		"unnamed, with nothing more": {Observed{Event: &schemas.Event{Tool: schemas.UnknownTool}, Unread: true}, 0, none},
	} {
		calls := []Call{
			Gated(&schemas.Event{ID: "e0", Tool: "pay"}, 10),
			Gated(&schemas.Event{ID: "e1", Tool: "pay", CallID: "c1"}, 20),
			Gated(&schemas.Event{ID: "e2", Tool: "pay", SpanID: "s2"}, 30),
			Gated(&schemas.Event{ID: "e3", Tool: "mcp__a__b__c"}, 40),
		}
		got, found := Claim(each(calls), c.span, c.args, nil)
		if found != (c.want != none) || found && got != c.want {
			t.Errorf("%s: got call %d, %v; want %d", name, got, found, c.want)
		}
		if again, twice := Claim(each(calls), c.span, c.args, nil); twice && again == got {
			t.Errorf("%s: call %d was claimed twice", name, got)
		}
	}
}

func TestFitDecidesOnlyBetweenCallsThatAreAsAlike(t *testing.T) {
	fits := []int{0, 1, MaxFit}
	calls := []Call{Gated(&schemas.Event{Tool: "pay"}, 10), Gated(&schemas.Event{Tool: "pay"}, 10), Gated(&schemas.Event{Tool: "pay"}, 0)}
	for _, want := range []int{1, 0, 2} {
		if got, _ := Claim(each(calls), Observed{Event: &schemas.Event{Tool: "pay"}}, 10, func(i int) int { return fits[i] }); got != want {
			t.Errorf("got call %d, want %d", got, want)
		}
	}
}

func TestAReturnCountsOnceWhicheverWayComesFirst(t *testing.T) {
	for _, gatedFirst := range []bool{true, false} {
		calls := []Call{Gated(&schemas.Event{Tool: "pay", CallID: "gate's"}, 10)}
		span := Observed{Event: &schemas.Event{Tool: "pay", SpanID: "s", CallID: "span's"}}
		Claim(each(calls), span, 10, nil)
		if gatedFirst {
			GatedReturn(&schemas.Event{Tool: "pay"}).Mark(&calls[0])
		}
		if _, supplied, repeat := Supply(each(calls), span); supplied == gatedFirst || repeat != gatedFirst || supplied && span.CallID != "" {
			t.Errorf("gated first %v: supplied %v, repeat %v, call id %q", gatedFirst, supplied, repeat, span.CallID)
		}
		if _, supplied, repeat := Supply(each(calls), span); supplied || !repeat {
			t.Errorf("gated first %v: a second return was supplied", gatedFirst)
		}
	}
}
