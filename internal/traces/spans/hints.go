package spans

import (
	"cmp"
	"slices"
	"sort"
)

// openHint is a hint that no call has taken yet.
type openHint struct {
	Hint
	owner *node
	place int
	taken bool
	// lone is the value of the only argument, worked out when first needed.
	lone *Content
}

// applyHints gives each call at most one hint from each source: by call id
// first, then by arguments, and only then by name.
func (t *tree) applyHints(due []*node) {
	var bySource [Answered + 1][]*openHint
	for _, n := range t.nodes {
		if n.Hints == nil {
			continue
		}
		for i, hint := range n.Hints {
			if hint.Source <= Answered {
				bySource[hint.Source] = append(bySource[hint.Source], &openHint{Hint: hint, owner: n, place: i + 1})
			}
		}
		n.Hints = slices.DeleteFunc(slices.Clone(n.Hints), func(h Hint) bool { return h.Source <= Answered })
	}
	for _, source := range []Source{Dispatched, Asked, Answered} {
		hints := bySource[source]
		if hints == nil {
			continue
		}
		calls := slices.DeleteFunc(slices.Clone(due), func(n *node) bool { return n.Role != Tool || n.same != nil || n.Suspect })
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
	return hints[max(0, after-hintReach):min(len(hints), after+hintReach)]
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
		return args == h.Args || call.canonicalArgs() == h.Args
	}
	if h.lone == nil {
		h.lone = &Content{}
		if object := h.Args.object(); len(object) == 1 {
			for _, value := range object {
				*h.lone = Content{Bare, contentOf(value).Text}
			}
		}
	}
	return *h.lone == args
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
