package assemble

import (
	"github.com/proviso-agents/proviso/internal/traces/messages"
	"github.com/proviso-agents/proviso/internal/traces/unread"
	"github.com/proviso-agents/proviso/schemas"
)

// findCarried notes on each call and return the calls that its tool carries. A call that the gate
// saw stays as the gate saw it, and one with spans of calls within it has those to stand for what it carries.
func findCarried(events []*timedEvent) {
	for _, m := range events {
		switch {
		case m.Gated != "", m.hasInnerCalls, m.Tool == schemas.RelayedTool:
		case m.Kind == schemas.Call:
			m.carried = messages.Open(&m.Event)
		case m.Kind == schemas.Return && m.call != nil && m.call.carried != nil:
			m.carried = m.call.carried
		case m.Kind == schemas.Return:
			call := schemas.Event{Tool: m.Tool}
			call.Args, call.Partial = eventArgs(m.args)
			m.carried = messages.Open(&call)
		}
	}
}

// openCarriers puts in each event's place those of the calls that it carries.
func openCarriers(events []*timedEvent) []*timedEvent {
	opened := make([]*timedEvent, 0, len(events))
	for _, m := range events {
		if m.carried == nil {
			opened = append(opened, m)
			continue
		}
		recorded := m.Released
		for i := range m.carried {
			inner := m
			if i > 0 {
				inner = &timedEvent{Released: recorded, at: m.at}
			}
			inner.Event = m.carried.Event(i, recorded.Event)
			if inner.Kind == schemas.Call && inner.Tool == schemas.UnknownTool && inner.Unread == unread.None {
				inner.Unread = unread.ToolName
			}
			opened = append(opened, inner)
		}
	}
	return opened
}
