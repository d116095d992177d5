package assemble

import (
	"cmp"
	"slices"
	"sort"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// openHint is a hint that no call has taken yet.
type openHint struct {
	fact.Hint
	owner *node
	order int
	taken bool
	// lone is the value of the only argument, worked out when first needed.
	lone *fact.Content
}

// applyHints gives each call at most one hint from each source: by call id
// first, then by arguments, and only then by name.
func (t *tree) applyHints(due []*node) {
	var bySource [fact.Answered + 1][]*openHint
	for _, n := range t.nodes {
		if n.Hints == nil {
			continue
		}
		for i, hint := range n.Hints {
			if hint.Source <= fact.Answered {
				bySource[hint.Source] = append(bySource[hint.Source], &openHint{Hint: hint, owner: n, order: i + 1})
			}
		}
		n.Hints = slices.DeleteFunc(slices.Clone(n.Hints), func(h fact.Hint) bool { return h.Source <= fact.Answered })
	}
	for _, source := range []fact.Source{fact.Dispatched, fact.Asked, fact.Answered} {
		hints := bySource[source]
		if hints == nil {
			continue
		}
		calls := slices.DeleteFunc(slices.Clone(due), func(n *node) bool { return n.Role != fact.Tool || n.duplicateOf != nil || n.Suspect })
		for _, fits := range []func(*node, *openHint) bool{sameID, sameArgs, couldBe} {
			calls = slices.DeleteFunc(calls, func(call *node) bool { return takeHint(call, near(call, hints), fits) })
			hints = slices.DeleteFunc(hints, func(h *openHint) bool { return h.taken })
		}
		for _, h := range hints {
			h.owner.Hints = append(h.owner.Hints, h.Hint)
		}
	}
}

// near returns the hints around a call, of all those in order of their spans' starts.
func near(call *node, hints []*openHint) []*openHint {
	after := sort.Search(len(hints), func(i int) bool { return hints[i].owner.Start > call.Start })
	return hints[max(0, after-fact.HintReach):min(len(hints), after+fact.HintReach)]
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
	case fact.Asked:
		return h.owner.Start <= call.Start
	case fact.Dispatched:
		return h.owner.contains(call)
	}
	return h.owner.Start >= call.Start
}

func sameArgs(call *node, h *openHint) bool {
	args := call.Call.Args
	if h.Args.State != fact.Whole || args.State != fact.Whole && args.State != fact.Bare || !compatible(call, h) {
		return false
	}
	if args.State == fact.Whole {
		return args == h.Args || call.canonicalArgs() == h.Args
	}
	if h.lone == nil {
		h.lone = &fact.Content{}
		if object := h.Args.Object(); len(object) == 1 {
			for _, value := range object {
				*h.lone = fact.Content{State: fact.Bare, Text: fact.ContentOf(value).Text}
			}
		}
	}
	return *h.lone == args
}

func couldBe(call *node, h *openHint) bool {
	switch {
	case !compatible(call, h):
		return false
	case h.Source == fact.Answered:
		return h.Error != "" && call.Call.Error == fact.Unexplained
	}
	return h.owner == call.enclosing || h.Source == fact.Dispatched && call.Call.Tool == ""
}

// takeHint applies the nearest hint that fits, and reports whether there was one.
func takeHint(call *node, hints []*openHint, fits func(*node, *openHint) bool) bool {
	distance := func(h *openHint) int64 {
		if h.owner == call.enclosing {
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
	if best.Args.State == fact.Whole && (c.Args.State == fact.Elsewhere || c.Args.State == fact.Bare) {
		c.Args = best.Args
	}
	if best.Error != "" && (c.Error == fact.Unexplained || c.Error == "" && (c.Result.State != fact.Whole || c.Unflagged != "")) {
		c.Error = best.Error
	}
	if best.Source == fact.Asked {
		call.order = best.order
	}
	return true
}
