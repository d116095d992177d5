package spans

// group sends to their session the facts whose ancestry in the request settles
// it, and the rest to wait under their trace's id.
func group(readings []reading) []Batch {
	var batches batcher
	routes := make([]struct{ session, waiting *openBatch }, len(readings))
	for i, session := range settledSessions(readings) {
		route := &routes[i]
		route.waiting = batches.batchFor(readings[i].trace, "")
		route.waiting.Expect()
		if session != "" {
			route.session = batches.batchFor(readings[i].trace, session)
			route.session.Expect()
		}
	}

	for i, route := range routes {
		if route.session != nil {
			batches.addSettled(route.session, route.waiting, &readings[i].Fact)
		} else {
			batches.addTo(route.waiting, &readings[i].Fact)
		}
	}
	return batches.batches
}

// settledSessions gives the session of each reading, or "" where an ancestor that is not in the request may overrule it.
func settledSessions(readings []reading) []string {
	index := make(map[spanKey]*reading, len(readings))
	for i := range readings {
		index[readings[i].key()] = &readings[i]
	}

	sessions := make([]string, len(readings))
	for i := range readings {
		namer, above := &readings[i], &readings[i]
		for steps := 0; above != nil && steps < maxAncestors; steps++ {
			isSettled := above.Session != "" && above.Naming == Settled
			if isSettled || above.Session != "" && above.Naming >= namer.Naming {
				namer = above
			}
			if isSettled || above.Parent == 0 {
				sessions[i] = namer.Session
				break
			}
			above = index[spanKey{above.trace, above.Parent}]
		}
	}
	return sessions
}
