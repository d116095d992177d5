package assemble

import (
	"github.com/proviso-agents/proviso/internal/traces/messages"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// spreadTotals returns, for each due run, the tokens that no turn accounts
// for: the rest of its total, if some of its turns have no count. Those turns
// are then no longer in doubt. Where the trace has no turns at all, the runs
// stand for them, and one without a total is an unknown number.
func (t *tree) spreadTotals(due []*node, hasTurns bool) map[*node]messages.Usage {
	type tally struct {
		// own is the tokens of a run's turns, and within those of the runs below it.
		own, within int64
		turns       int
		uncounted   []*node
	}
	tallies := map[*node]*tally{}
	for _, n := range t.nodes {
		if n.Role == fact.Agent {
			tallies[n] = &tally{}
		}
	}
	if len(tallies) == 0 {
		return nil
	}
	for _, n := range t.nodes {
		if run := n.run(); n.Role == fact.Model && n.duplicateOf == nil && run != nil {
			sum := tallies[run]
			sum.own, sum.turns = sum.own+n.Tokens, sum.turns+1
			if n.Uncounted {
				sum.uncounted = append(sum.uncounted, n)
			}
		}
	}
	for run, sum := range tallies {
		// Each run tells those above it what it stands for, as far as the next that has a total.
		counted := sum.own
		if sum.turns == 0 || sum.uncounted != nil {
			counted = max(counted, run.Tokens)
		}
		for above := range run.ancestors {
			if outer := tallies[above]; outer != nil {
				outer.within += counted
				if above.Tokens > 0 {
					break
				}
			}
		}
	}

	for _, n := range due {
		if run := n.run(); n.Role == fact.Model && run != nil && run.released && run.accountedFor {
			n.Tokens, n.Uncounted = 0, false // The turn is late, and its run's total has stood for it.
		}
	}

	remainders := map[*node]messages.Usage{}
	for _, run := range due {
		sum := tallies[run]
		switch {
		case sum == nil:
		case run.Tokens > 0 && sum.uncounted != nil:
			for _, turn := range sum.uncounted {
				turn.Uncounted = run.Uncounted
			}
			if run.Tokens > sum.own {
				remainders[run] = messages.Usage{Tokens: run.Tokens - sum.own, Whole: !run.Uncounted}
			}
		case sum.turns == 0 && run.Tokens > sum.within:
			remainders[run] = messages.Usage{Tokens: run.Tokens - sum.within, Whole: !run.Uncounted}
		case !hasTurns && (run.Output.Text != "" || sum.within == 0 && run.enclosingEventSpan() == nil):
			remainders[run] = messages.Usage{Whole: sum.within > 0 || run.isWithinTotal()}
		}
		if remainders[run].Tokens > 0 {
			run.accountedFor = true
		}
	}
	return remainders
}

func (n *node) isWithinTotal() bool {
	for above := range n.ancestors {
		if above.Role == fact.Agent && above.Tokens > 0 {
			return true
		}
	}
	return false
}
