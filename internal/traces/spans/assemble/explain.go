package assemble

import (
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// FlushExplained is [Assembler.Flush], and also says why a span that was read as a call or a turn gave no events.
func (a *Assembler) FlushExplained() (released []Released, whyNoEvent map[fact.SpanKey]string) {
	// Flush may forget nodes, so they are gathered first.
	nodes := map[fact.SpanKey]*node{}
	for _, t := range a.traces {
		for _, n := range t.nodes {
			nodes[fact.SpanKey{Trace: t.id, Span: n.Span}] = n
		}
	}
	released = a.Flush()

	whyNoEvent = map[fact.SpanKey]string{}
	for key, n := range nodes {
		switch {
		case n.duplicateOf != nil:
			whyNoEvent[key] = "counted once, with span " + n.representative().Span.String()
		case n.Role == fact.Tool && n.NotRun != "":
			whyNoEvent[key] = "no call: " + n.NotRun
		}
	}
	return released, whyNoEvent
}
