package assemble

import (
	"slices"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// clearSuspects makes a plain span of each suspect that is a part of a call or a turn, or a wrapper around one.
func (t *tree) clearSuspects() {
	if !slices.ContainsFunc(t.nodes, func(n *node) bool { return n.Suspect && !n.released }) {
		return
	}
	isAgentic := slices.ContainsFunc(t.nodes, func(n *node) bool { return n.GivesEvents() && !n.WeakSuspect })
	var cleared []*node
	for _, inner := range t.nodes {
		if inner.WeakSuspect && !inner.released && !isAgentic {
			cleared = append(cleared, inner)
		}
		if !inner.GivesEvents() {
			continue
		}
		for outer := range inner.ancestors {
			if outer.Suspect && !outer.released && outer.mayWrap(inner) {
				cleared = append(cleared, outer)
			} else if inner.Suspect && !inner.released && inner.mayBePartOf(outer) {
				cleared = append(cleared, inner)
			}
		}
	}
	for _, n := range cleared {
		n.Role, n.Suspect, n.Uncounted, n.Call, n.Input, n.Hints, n.mentionedCalls = fact.Plain, false, false, fact.Call{}, fact.Content{}, nil, nil
	}
}

// mayWrap reports whether a span within a suspect explains why it looks as it does.
func (n *node) mayWrap(inner *node) bool {
	switch {
	case n.Role == fact.Model:
		return inner.Role != fact.Tool
	case n.Call.Tool == "":
		return true
	}
	return inner.Role == fact.Tool && inner.Call.Tool != "" && fact.NamesMayAgree(n.Call.Tool, inner.Call.Tool)
}

// mayBePartOf reports whether a suspect is likely a step of the call or the turn around it.
func (n *node) mayBePartOf(outer *node) bool {
	if n.Role == fact.Tool && n.Call.Tool != "" {
		return outer.Role == fact.Tool && fact.NamesMayAgree(outer.Call.Tool, n.Call.Tool)
	}
	return outer == n.enclosingEventSpan() && (outer.Role == n.Role || outer.Role == fact.Model && n.WeakSuspect)
}
