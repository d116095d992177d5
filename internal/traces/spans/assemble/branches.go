package assemble

import (
	"slices"
	"sort"
	"time"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// maxOpenAge is how long a call without a span is taken to be running.
const maxOpenAge = int64(10 * time.Minute)

// markBranches finds the runs that began while a call in another trace of the session was running, as when
// a tool starts an agent in a thread that has lost the trace's context. Such a run has no user.
func (a *Assembler) markBranches(trees []dueTree) {
	if len(a.traces) < 2 {
		return
	}
	var calls []turnInTree
	for _, t := range a.traces {
		for _, n := range t.nodes {
			if n.Role == fact.Tool && n.NotRun == "" && !n.Suspect {
				calls = append(calls, turnInTree{n, t})
			}
		}
	}
	slices.SortFunc(calls, func(x, y turnInTree) int { return byStart(x.node, y.node) })

	for _, t := range trees {
		for _, n := range t.nodes {
			if n.Role != fact.Agent && n.Role != fact.Model || n.enclosingEventSpan() != nil {
				continue
			}
			after := sort.Search(len(calls), func(i int) bool { return calls[i].Start > n.Start })
			for _, call := range calls[max(0, after-neighbourReach):after] {
				if call.tree != t.tree && n.Start < call.End-clockSlack {
					n.inBranch = n.inBranch || call.contains(n)
					n.mayBeBranch = true
				}
			}
		}
		// A run that outlasts the call may as well be the user's next.
		for _, n := range t.due {
			n.doubtIf(n.mayBeBranch)
			for above := range n.ancestors {
				n.doubtIf(above.mayBeBranch)
			}
		}
	}
}

// doubtDuringOpenCalls doubts the prompt that opens a conversation while another trace has asked for a call
// whose span has yet to come. A call's span ends after those of the agent that it runs.
func (a *Assembler) doubtDuringOpenCalls(trees []dueTree) {
	for _, t := range trees {
		for _, n := range t.due {
			n.doubtIf(n.Input.Text != "" && n.Turn <= 1 && slices.ContainsFunc(a.requests, func(r *request) bool {
				return r.isOpen() && r.trace != t.id && r.calledAt <= n.Start && n.Start-r.calledAt < maxOpenAge
			}))
		}
	}
}
