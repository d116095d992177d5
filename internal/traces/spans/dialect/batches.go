package dialect

import (
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// Batches sends to their session the facts whose ancestry in the request settles
// it, and the rest to wait under their trace's id.
func Batches(readings []Reading) []fact.Batch {
	var batches fact.Batcher
	routes := make([]struct{ session, waiting *fact.OpenBatch }, len(readings))
	for i, session := range settledSessions(readings) {
		route := &routes[i]
		route.waiting = batches.BatchFor(readings[i].Trace, "")
		route.waiting.Expect()
		if session != "" {
			route.session = batches.BatchFor(readings[i].Trace, session)
			route.session.Expect()
		}
	}

	for i, route := range routes {
		if route.session != nil {
			batches.AddSettled(route.session, route.waiting, &readings[i].Fact)
		} else {
			batches.AddTo(route.waiting, &readings[i].Fact)
		}
	}
	return batches.Batches
}

// settledSessions gives the session of each reading, or "" where an ancestor that is not in the request may overrule it.
func settledSessions(readings []Reading) []string {
	index := make(map[fact.SpanKey]*Reading, len(readings))
	for i := range readings {
		index[readings[i].Key()] = &readings[i]
	}

	sessions := make([]string, len(readings))
	for i := range readings {
		namer, above := &readings[i], &readings[i]
		for steps := 0; above != nil && steps < fact.MaxAncestors; steps++ {
			isSettled := above.Session != "" && above.Naming == fact.Settled
			if isSettled || above.Session != "" && above.Naming >= namer.Naming {
				namer = above
			}
			if isSettled || above.Parent == 0 {
				sessions[i] = namer.Session
				break
			}
			above = index[fact.SpanKey{Trace: above.Trace, Span: above.Parent}]
		}
	}
	return sessions
}
