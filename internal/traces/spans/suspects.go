package spans

import "slices"

// clearSuspects makes a plain span of each suspect that is a part of a call or a turn, or a wrapper around one.
func (t *tree) clearSuspects() {
	if !slices.ContainsFunc(t.nodes, func(n *node) bool { return n.Suspect && !n.done }) {
		return
	}
	isAgentic := slices.ContainsFunc(t.nodes, func(n *node) bool { return n.givesEvents() && !n.Faint })
	var cleared []*node
	for _, inner := range t.nodes {
		if inner.Faint && !inner.done && !isAgentic {
			cleared = append(cleared, inner)
		}
		if !inner.givesEvents() {
			continue
		}
		for outer := range inner.ancestors {
			if outer.Suspect && !outer.done && outer.mayWrap(inner) {
				cleared = append(cleared, outer)
			} else if inner.Suspect && !inner.done && inner.mayBePartOf(outer) {
				cleared = append(cleared, inner)
			}
		}
	}
	for _, n := range cleared {
		n.Role, n.Suspect, n.Uncounted, n.Call, n.Input, n.Hints, n.told = Plain, false, false, Call{}, Content{}, nil, nil
	}
}

// mayWrap reports whether a span within a suspect explains why it looks as it does.
func (n *node) mayWrap(inner *node) bool {
	switch {
	case n.Role == Model:
		return inner.Role != Tool
	case n.Call.Tool == "":
		return true
	}
	return inner.Role == Tool && inner.Call.Tool != "" && namesMayAgree(n.Call.Tool, inner.Call.Tool)
}

// mayBePartOf reports whether a suspect is likely a step of the call or the turn around it.
func (n *node) mayBePartOf(outer *node) bool {
	if n.Role == Tool && n.Call.Tool != "" {
		return outer.Role == Tool && namesMayAgree(outer.Call.Tool, n.Call.Tool)
	}
	return outer == n.host() && (outer.Role == n.Role || outer.Role == Model && n.Faint)
}
