package spans

import (
	"cmp"
	"slices"
	"sort"
	"strings"
	"time"
	"unicode/utf8"
)

// unexplained is the error of a call that is only known to have failed.
const unexplained = "the tool failed"

// slack allows for clocks that round a span's start down to a millisecond,
// which lets a child seem to end after its parent.
const slack = int64(2 * time.Millisecond)

// complete fills in each due span from the spans around it.
func (t *tree) complete(due []*node, legacy bool) {
	for _, n := range t.nodes {
		*n = node{
			Fact: n.Fact, arrived: n.arrived, done: n.done, claimed: n.claimed, paired: n.paired,
			up: t.index[n.Parent], asks: asksForTools(n.Hints),
		}
	}
	if !legacy {
		for _, n := range due {
			n.due = true
			n.setHintsAside()
		}
		t.clearSuspects()
		t.nestDelegates()
	}

	t.markCutText(due)
	t.nestFlatGraphs()
	t.applyPhases()
	t.mergeRepeats()
	t.applyHints(due)
	t.findCallsWithinTurns()
}

// nestDelegates puts an agent that ran wholly within another's call, and was exported beside it, under that call.
func (t *tree) nestDelegates() {
	var calls []*node
	for _, n := range t.nodes {
		if n.Role == Tool && n.NotRun == "" {
			calls = append(calls, n)
		}
	}
	for _, n := range t.nodes {
		if n.Role != Agent || n.up == nil || n.place().inTool {
			continue
		}
		after := sort.Search(len(calls), func(i int) bool { return calls[i].Start > n.Start })
		for _, call := range slices.Backward(calls[max(0, after-twinReach):after]) {
			if caller := call.run(); call.contains(n) && caller != nil && caller != n && caller.up == n.up && caller.Agent != n.Agent {
				n.up = call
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
		for _, content := range []*Content{&n.Call.Result, &n.Input, &n.Output} {
			if content.State == Whole && utf8.RuneCountInString(content.Text) == limit && content.object() == nil {
				content.State = Cut
			}
		}
	}
}

func asksForTools(hints []Hint) bool {
	return slices.ContainsFunc(hints, isAsked)
}

func (n *node) contains(inner *node) bool { return n.Start <= inner.Start && inner.End <= n.End+slack }

// nestFlatGraphs rebuilds from times the tree of an emitter that exports
// every span of a run, those of sub-agents too, as children of the root.
func (t *tree) nestFlatGraphs() {
	var graphs, tools []*node
	for _, n := range t.nodes {
		switch n.Role {
		case Graph:
			graphs = append(graphs, n)
		case Tool:
			tools = append(tools, n)
		}
	}
	if graphs == nil {
		return
	}
	for _, n := range t.nodes {
		hosts := graphs
		if n.Role == Graph {
			hosts = tools
		}
		// The nodes are in order of start, so the last host that fits is the innermost.
		for _, host := range slices.Backward(hosts) {
			if host.Parent == n.Parent && host.contains(n) && (n.Role != Tool || host.Start < n.Start) {
				n.up = host
				break
			}
		}
	}
}

func (t *tree) applyPhases() {
	for _, n := range t.nodes {
		if tool := n.up; n.Role == Phase && tool != nil && tool.Role == Tool && !tool.done {
			tool.NotRun = cmp.Or(tool.NotRun, n.NotRun)
			tool.Call.Error = cmp.Or(tool.Call.Error, n.Call.Error)
		}
	}
}

// mergeRepeats finds the calls and model turns that two instrumentations both
// reported. The outer span stands for both, unless the inner one is already released.
func (t *tree) mergeRepeats() {
	byID := map[string]*node{}
	for _, n := range t.nodes {
		if n.Role != Tool && n.Role != Model {
			continue
		}
		host, twin := n.host(), byID[n.Call.ID]
		switch {
		case n.Role == Model && host != nil && host.Role == Model:
			mergeTurns(host, n)
		case n.Role == Model:
		case host != nil && host.Role == Tool && sameCall(host, n):
			mergeCalls(host.standIn(), n.standIn())
		case twin != nil && twin.Call.Tool == n.Call.Tool && n.Start < twin.End && !argsDiffer(twin, n) && twin.host() == host:
			mergeCalls(twin.standIn(), n.standIn())
		}
		if n.Role == Tool && n.Call.ID != "" {
			byID[n.Call.ID] = n
		}
	}
}

func sameCall(outer, inner *node) bool {
	a, b := strings.ToLower(outer.Call.Tool), strings.ToLower(inner.Call.Tool)
	bothHaveIDs := outer.Call.ID != "" && inner.Call.ID != ""
	// Frameworks put the server's name before the name of an MCP tool.
	rest, isSuffix := strings.CutSuffix(a, b)
	sameName := a == "" || b == "" || isSuffix && (rest == "" || inner.Transport && strings.ContainsAny(rest[len(rest)-1:], "_-./:"))
	switch {
	case bothHaveIDs && outer.Call.ID == inner.Call.ID:
		return sameName || isSuffix || inner.Transport
	case inner.Transport || inner.Gated != "" || inner.NotRun != "":
		return sameName && !argsDiffer(outer, inner)
	}
	return sameName && !bothHaveIDs && !argsDiffer(outer, inner)
}

func argsDiffer(a, b *node) bool {
	x, y := a.Call.Args, b.Call.Args
	return x.State == Whole && y.State == Whole && x != y && a.canonicalArgs() != b.canonicalArgs()
}

// canonicalArgs parses the arguments, which must be whole, once for all their comparisons.
func (n *node) canonicalArgs() Content {
	if n.canonical.State == Missing {
		n.canonical = n.Call.Args.canonical()
	}
	return n.canonical
}

func mergeCalls(outer, inner *node) {
	if outer == inner {
		return
	}
	inner.same = outer
	if inner.done {
		outer.NotRun = "a span within it has reported the call"
	}
	if outer.done || inner.done {
		return
	}
	call := &outer.Call
	call.Tool, call.ID = cmp.Or(call.Tool, inner.Call.Tool), cmp.Or(call.ID, inner.Call.ID)
	call.Args, call.Result = fuller(call.Args, inner.Call.Args), fuller(call.Result, inner.Call.Result)
	call.Error = cmp.Or(call.Error, inner.Call.Error)
	outer.NotRun = cmp.Or(outer.NotRun, inner.NotRun)
	if inner.Gated != "" {
		outer.Gated, outer.gatedSpan, call.ID = inner.Gated, inner.Span, cmp.Or(inner.Call.ID, call.ID)
	}
}

func fuller(a, b Content) Content {
	if a.State == Missing || a.State != Whole && b.State == Whole {
		return b
	}
	return a
}

// mergeTurns keeps the inner span of two: it comes first, and an outer one may cover several.
func mergeTurns(outer, inner *node) {
	if outer.done && !inner.done {
		if outer.standIn() != inner {
			inner.same = outer
		}
		return
	}
	if outer.same == nil && inner.standIn() != outer {
		outer.same = inner
		inner.Tokens, inner.Uncounted = cmp.Or(inner.Tokens, outer.Tokens), inner.Uncounted && (inner.Tokens > 0 || outer.Uncounted)
		if !inner.done {
			inner.Output = fuller(inner.Output, outer.Output)
		}
	}
}

// findCallsWithinTurns notes the calls that ran while a model's span, above or beside them, was open.
func (t *tree) findCallsWithinTurns() {
	latestTurn := map[*node]*node{}
	for _, n := range t.nodes {
		switch n.Role {
		case Model:
			latestTurn[n.host()] = n
		case Tool:
			turn := n.host()
			if beside := latestTurn[turn]; beside != nil && beside.Start < n.Start && beside.contains(n) && (turn == nil || turn.Role != Model) {
				turn = beside
			}
			if turn != nil && turn.Role == Model {
				turn.firstCall, turn.lastCallEnd = cmp.Or(turn.firstCall, n), max(turn.lastCallEnd, n.End)
			}
		}
	}
}
