package spans

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// unexplained is the error of a call that is only known to have failed.
const unexplained = "the tool failed"

// slack allows for clocks that round a span's start down to a millisecond,
// which lets a child seem to end after its parent.
const slack = int64(2 * time.Millisecond)

// complete fills in each due span from the spans around it.
func (t *tree) complete(due []*node) {
	for _, n := range t.nodes {
		*n = node{Fact: n.Fact, arrived: n.arrived, done: n.done, up: t.index[n.Parent], asks: asksForTools(n.Hints)}
	}
	t.nestFlatGraphs()
	t.applyPhases()
	t.mergeRepeats()
	t.applyHints(due)
	t.findCallsWithinTurns()
}

func asksForTools(hints []Hint) bool {
	return slices.ContainsFunc(hints, func(h Hint) bool { return h.Source == Asked })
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
	return x.State == Whole && y.State == Whole && x != y && x.canonical() != y.canonical()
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
		inner.Tokens = cmp.Or(inner.Tokens, outer.Tokens)
		if !inner.done {
			inner.Output = fuller(inner.Output, outer.Output)
		}
	}
}

// openHint is a hint that no call has taken yet.
type openHint struct {
	Hint
	owner *node
	place int
	taken bool
}

// applyHints gives each call at most one hint from each source: by call id
// first, then by arguments, and only then by name.
func (t *tree) applyHints(due []*node) {
	var bySource [Answered + 1][]*openHint
	for _, n := range t.nodes {
		for i, hint := range n.Hints {
			source := min(hint.Source, Answered)
			bySource[source] = append(bySource[source], &openHint{Hint: hint, owner: n, place: i + 1})
		}
		n.Hints = nil
	}
	for _, source := range []Source{Dispatched, Asked, Answered} {
		hints := bySource[source]
		if hints == nil {
			continue
		}
		calls := slices.DeleteFunc(slices.Clone(due), func(n *node) bool { return n.Role != Tool || n.same != nil })
		for _, fits := range []func(*node, *openHint) bool{sameID, sameArgs, couldBe} {
			calls = slices.DeleteFunc(calls, func(call *node) bool { return takeHint(call, hints, fits) })
			hints = slices.DeleteFunc(hints, func(h *openHint) bool { return h.taken })
		}
		for _, h := range hints {
			h.owner.Hints = append(h.owner.Hints, h.Hint)
		}
	}
}

func sameID(call *node, h *openHint) bool {
	return h.ID != "" && h.ID == call.Call.ID && (call.Call.Tool == "" || call.Call.Tool == h.Tool)
}

// compatible reports whether nothing rules out that the hint is about the call.
func compatible(call *node, h *openHint) bool {
	if call.Call.Tool != "" && call.Call.Tool != h.Tool || call.Call.ID != "" && h.ID != "" {
		return false
	}
	switch h.Source {
	case Asked:
		return h.owner.Start <= call.Start
	case Dispatched:
		return h.owner.contains(call)
	}
	return h.owner.Start >= call.Start
}

func sameArgs(call *node, h *openHint) bool {
	args := call.Call.Args
	if h.Args.State != Whole || args.State != Whole && args.State != Bare || !compatible(call, h) {
		return false
	}
	if args.State == Whole {
		return args == h.Args || args.canonical() == h.Args
	}
	object := h.Args.object()
	for _, value := range object {
		return len(object) == 1 && contentOf(value).Text == args.Text
	}
	return false
}

func couldBe(call *node, h *openHint) bool {
	switch {
	case !compatible(call, h):
		return false
	case h.Source == Answered:
		return h.Error != "" && call.Call.Error == unexplained
	}
	return h.owner == call.up || h.Source == Dispatched && call.Call.Tool == ""
}

// takeHint applies the nearest hint that fits, and reports whether there was one.
func takeHint(call *node, hints []*openHint, fits func(*node, *openHint) bool) bool {
	distance := func(h *openHint) int64 {
		if h.owner == call.up {
			return 0
		}
		return 1 + max(h.owner.Start-call.Start, call.Start-h.owner.Start)
	}
	var best *openHint
	for _, h := range hints {
		if !h.taken && (best == nil || distance(h) < distance(best)) && fits(call, h) {
			best = h
		}
	}
	if best == nil {
		return false
	}
	best.taken = true
	c := &call.Call
	c.Tool, c.ID = cmp.Or(c.Tool, best.Tool), cmp.Or(c.ID, best.ID)
	// What a model asked for is not always what ran, so it never replaces arguments that were hidden or cut.
	if best.Args.State == Whole && (c.Args.State == Elsewhere || c.Args.State == Bare) {
		c.Args = best.Args
	}
	if best.Error != "" && (c.Error == unexplained || c.Error == "" && c.Result.State != Whole) {
		c.Error = best.Error
	}
	if best.Source == Asked {
		call.order = best.place
	}
	return true
}

// findCallsWithinTurns notes the calls that began while the model's span above them was open.
func (t *tree) findCallsWithinTurns() {
	for _, n := range t.nodes {
		if n.Role != Tool {
			continue
		}
		if turn := n.host(); turn != nil && turn.Role == Model {
			turn.firstCall, turn.lastCallEnd = cmp.Or(turn.firstCall, n), max(turn.lastCallEnd, n.End)
		}
	}
}
