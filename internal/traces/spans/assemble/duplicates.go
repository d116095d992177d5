package assemble

import (
	"cmp"
	"strings"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/schemas"
)

// mergeDuplicates finds the calls and model turns that two instrumentations both
// reported. The outer span stands for both, unless the inner one is already released.
func (t *tree) mergeDuplicates() {
	byID := map[string]*node{}
	for _, n := range t.nodes {
		if n.Role != fact.Tool && n.Role != fact.Model {
			continue
		}
		host, earlier := n.enclosingEventSpan(), byID[n.Call.ID]
		switch {
		case n.Role == fact.Model && host != nil && host.Role == fact.Model:
			mergeTurns(host, n)
		case n.Role == fact.Model:
		case host != nil && host.Role == fact.Tool && sameCall(host, n):
			mergeCalls(host.representative(), n.representative())
		case earlier != nil && earlier.Call.Tool == n.Call.Tool && n.Start < earlier.End && !argsDiffer(earlier, n) && earlier.enclosingEventSpan() == host:
			mergeCalls(earlier.representative(), n.representative())
		}
		if n.Role == fact.Tool && n.Call.ID != "" {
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
	return x.State == fact.Whole && y.State == fact.Whole && x != y && a.canonicalArgs() != b.canonicalArgs()
}

// canonicalArgs parses the arguments, which must be whole, once for all their comparisons.
func (n *node) canonicalArgs() fact.Content {
	if n.canonical.State == fact.Missing {
		n.canonical = n.Call.Args.Canonical()
	}
	return n.canonical
}

func mergeCalls(outer, inner *node) {
	if outer == inner {
		return
	}
	inner.duplicateOf = outer
	if inner.released {
		outer.NotRun = "a span within it has reported the call"
	}
	if outer.released || inner.released {
		return
	}
	call := &outer.Call
	call.Tool, call.ID = cmp.Or(call.Tool, inner.Call.Tool), cmp.Or(call.ID, inner.Call.ID)
	// Plain text yields to what the other span knows, and a suspect result stays suspect.
	if call.Unflagged == schemas.UnflaggedPlain || inner.Call.Unflagged == schemas.UnflaggedSuspect {
		call.Unflagged = inner.Call.Unflagged
	}
	call.Args, call.Result = fuller(call.Args, inner.Call.Args), fuller(call.Result, inner.Call.Result)
	call.Error = cmp.Or(call.Error, inner.Call.Error)
	outer.NotRun = cmp.Or(outer.NotRun, inner.NotRun)
	if inner.Gated != "" {
		outer.Gated, outer.gatedSpan, call.ID = inner.Gated, inner.Span, cmp.Or(inner.Call.ID, call.ID)
	}
}

func fuller(a, b fact.Content) fact.Content {
	if a.State == fact.Missing || a.State != fact.Whole && b.State == fact.Whole {
		return b
	}
	return a
}

// mergeTurns keeps the inner span of two: it comes first, and an outer one may cover several.
func mergeTurns(outer, inner *node) {
	if outer.released && !inner.released {
		if outer.representative() != inner {
			inner.duplicateOf = outer
		}
		return
	}
	if outer.duplicateOf == nil && inner.representative() != outer {
		outer.duplicateOf = inner
		inner.Tokens, inner.Uncounted = cmp.Or(inner.Tokens, outer.Tokens), inner.Uncounted && (inner.Tokens > 0 || outer.Uncounted)
		if !inner.released {
			inner.Output = fuller(inner.Output, outer.Output)
		}
	}
}
