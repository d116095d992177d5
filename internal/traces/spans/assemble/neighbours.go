package assemble

import (
	"cmp"
	"slices"
	"sort"
	"time"
	"unicode/utf8"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// clockSlack allows for clocks that round a span's start down to a millisecond,
// which lets a child seem to end after its parent.
const clockSlack = int64(2 * time.Millisecond)

// complete fills in each due span from the spans around it, in eight passes and a last look at
// the result. Each pass changes nodes that later ones read, so their order is part of the semantics.
func (t *tree) complete(due []*node) {
	t.resetNodes()

	// 1. A turn's hints are copied before pass 8 hands them out to calls. Pass 2 drops the copy of a turn that it clears.
	for _, n := range due {
		n.due = true
		n.keepMentionedCalls()
	}

	// 2. Roles are settled before any pass reads them. Suspects are judged by the ancestry
	// that was exported, so this comes before passes 3 and 5 change it.
	t.clearSuspects()

	// 3. An agent moves under the call that ran it. This needs the roles of pass 2. It sees a
	// call's NotRun as the call's own span gave it, before passes 6 and 7 add to it.
	t.nestDelegates()

	// 4. Text that a length limit cut is marked, before pass 7 chooses the fuller of two spans' content.
	t.markCutText(due)

	// 5. The spans of a flat graph are nested by time. The ancestry is then final, for passes 6 to 8.
	t.nestFlatGraphs()

	// 6. A phase gives its failure or refusal to its call, before pass 7 compares that call with others.
	t.applyPhases()

	// 7. Two spans of one call or turn become one, so that a hint goes only to the span that stands for both.
	t.mergeDuplicates()

	// 8. Calls take names, arguments and errors from hints. Pass 7 has compared only what the spans themselves said.
	t.applyHints(due)

	// Finding the calls within each turn changes no fact. It needs the roles of pass 2 and the ancestry of pass 5.
	t.findCallsWithinTurns()
}

// resetNodes drops what the last release worked out, and links each node to the parent that was exported.
func (t *tree) resetNodes() {
	for _, n := range t.nodes {
		*n = node{
			Fact: n.Fact, arrived: n.arrived, released: n.released, accountedFor: n.accountedFor, paired: n.paired,
			enclosing: t.index[n.Parent], asks: asksForTools(n.Hints),
		}
	}
}

// nestDelegates puts an agent that ran wholly within another's call, and was exported beside it, under that call.
func (t *tree) nestDelegates() {
	var calls []*node
	for _, n := range t.nodes {
		if n.Role == fact.Tool && n.NotRun == "" {
			calls = append(calls, n)
		}
	}
	for _, n := range t.nodes {
		if n.Role != fact.Agent || n.enclosing == nil || n.origin().inTool {
			continue
		}
		after := sort.Search(len(calls), func(i int) bool { return calls[i].Start > n.Start })
		for _, call := range slices.Backward(calls[max(0, after-neighbourReach):after]) {
			if caller := call.run(); call.contains(n) && caller != nil && caller != n && caller.enclosing == n.enclosing && caller.Agent != n.Agent {
				n.enclosing = call
				break
			}
		}
	}
}

// markCutText finds plain text that a length limit cut. That leaves no sign,
// but the limit is the same for every attribute, and JSON that it cuts reveals it.
func (t *tree) markCutText(due []*node) {
	limit := 0
	for _, n := range t.nodes {
		limit = max(limit, n.Limit)
	}
	if limit == 0 {
		return
	}
	for _, n := range due {
		for _, content := range []*fact.Content{&n.Call.Result, &n.Input, &n.Output} {
			if content.State == fact.Whole && utf8.RuneCountInString(content.Text) == limit && content.Object() == nil {
				content.State = fact.Cut
			}
		}
	}
}

func asksForTools(hints []fact.Hint) bool {
	return slices.ContainsFunc(hints, fact.IsAsked)
}

func (n *node) contains(inner *node) bool {
	return n.Start <= inner.Start && inner.End <= n.End+clockSlack
}

// nestFlatGraphs rebuilds from times the tree of an emitter that exports
// every span of a run, those of sub-agents too, as children of the root.
func (t *tree) nestFlatGraphs() {
	var graphs, tools []*node
	for _, n := range t.nodes {
		switch n.Role {
		case fact.Graph:
			graphs = append(graphs, n)
		case fact.Tool:
			tools = append(tools, n)
		}
	}
	if graphs == nil {
		return
	}
	for _, n := range t.nodes {
		hosts := graphs
		if n.Role == fact.Graph {
			hosts = tools
		}
		// The nodes are in order of start, so the last host that fits is the innermost.
		for _, host := range slices.Backward(hosts) {
			if host.Parent == n.Parent && host.contains(n) && (n.Role != fact.Tool || host.Start < n.Start) {
				n.enclosing = host
				break
			}
		}
	}
}

func (t *tree) applyPhases() {
	for _, n := range t.nodes {
		if tool := n.enclosing; n.Role == fact.Phase && tool != nil && tool.Role == fact.Tool && !tool.released {
			tool.NotRun = cmp.Or(tool.NotRun, n.NotRun)
			tool.Call.Error = cmp.Or(tool.Call.Error, n.Call.Error)
		}
	}
}

// findCallsWithinTurns notes the calls that ran while a model's span, above or beside them, was open.
func (t *tree) findCallsWithinTurns() {
	latestTurn := map[*node]*node{}
	for _, n := range t.nodes {
		switch n.Role {
		case fact.Model:
			latestTurn[n.enclosingEventSpan()] = n
		case fact.Tool:
			turn := n.enclosingEventSpan()
			if beside := latestTurn[turn]; beside != nil && beside.Start < n.Start && beside.contains(n) && (turn == nil || turn.Role != fact.Model) {
				turn = beside
			}
			if turn != nil && turn.Role == fact.Model {
				turn.firstCall, turn.lastCallEnd = cmp.Or(turn.firstCall, n), max(turn.lastCallEnd, n.End)
			}
		}
	}
}
