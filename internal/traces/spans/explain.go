package spans

// FlushExplained is [Assembler.Flush], and also says why a span that was read as a call or a turn gave no events.
func (a *Assembler) FlushExplained() (released []Released, whyNoEvent map[spanKey]string) {
	// Flush may forget nodes, so they are gathered first.
	nodes := map[spanKey]*node{}
	for _, t := range a.traces {
		for _, n := range t.nodes {
			nodes[spanKey{t.id, n.Span}] = n
		}
	}
	released = a.Flush()

	whyNoEvent = map[spanKey]string{}
	for key, n := range nodes {
		switch {
		case n.same != nil:
			whyNoEvent[key] = "counted once, with span " + n.standIn().Span.String()
		case n.Role == Tool && n.NotRun != "":
			whyNoEvent[key] = "no call: " + n.NotRun
		}
	}
	return released, whyNoEvent
}
