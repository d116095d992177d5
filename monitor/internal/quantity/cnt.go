package quantity

import (
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

const cntName = "Cnt"

func init() {
	Defined.Define(predicate.QuantityKind{
		Signature: predicate.Signature{Name: cntName, Usage: "Cnt(tool) or Cnt(tool, 60s)", Min: 1, Max: 2, Since: 1},
		Bind:      bindCnt,
		Limit:     predicate.CountLimit,
		Tally: &predicate.TallyRules{
			DependsOn:     predicate.SelectedEvents,
			Steady:        predicate.SteadyUnlessExpiring,
			OnUnknownTool: countAsUnsure,
			OnRefusal:     predicate.Unmoved,
		},
	})
}

// bindCnt counts the calls of some tools.
func bindCnt(s *predicate.Scope, q *predicate.Quantity, args []*formula.Term) predicate.Model {
	calls := predicate.Guard{Kinds: predicate.AtCall, Tools: s.ToolsArg(args[0])}
	q.English = "the number of calls of " + predicate.Names(calls.Tools)
	accumulate(q, calls, args[1:], one)

	model := counting(calls)
	if q.Window > 0 {
		model = someCallsOf(calls.Tools)
	}
	model.CountsCalls = true
	return model
}

// countAsUnsure counts a call of an unknown tool as 0 or 1, which says more than that the count is unknown.
func countAsUnsure(q *predicate.Quantity, f *predicate.Frame, t *predicate.Tally) {
	if f.Kind == predicate.AtCall {
		t.Slide(f.Now, q.Window)
		t.Add(q, predicate.Entry{At: f.Now, Amount: unit, Unsure: true})
	}
}

// someCallsOf is the model of a count of some of the calls of these tools, the present one among them.
func someCallsOf(tools *toolset.Set) predicate.Model {
	model := free("", predicate.Natural)
	model.AtMost = &predicate.Quantity{Name: cntName, Tools: tools, Model: counting(predicate.Guard{Kinds: predicate.AtCall, Tools: tools})}
	return model
}
