package assemble

import (
	"cmp"
	"slices"
	"time"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// maxOpenHints bounds the hints that a trace keeps for tool spans yet to come.
const maxOpenHints = 64

// tree is what a session knows of one trace: the pending facts, and the outline of the released ones.
type tree struct {
	id    fact.TraceID
	nodes []*node
	// prompts are the user's messages that have become events.
	prompts []prompt
	last    int64

	salt  uint64
	index map[fact.SpanID]*node
	// missingParents holds the parents that have not come.
	missingParents map[fact.SpanID]struct{}
	pending        int
	// newPrompts counts the pending model turns that follow a new user message.
	newPrompts int
	// suspects counts the pending spans that only look like calls or turns.
	suspects int
}

// node is a fact in its tree.
type node struct {
	fact.Fact
	arrived int64
	// released says that the fact was released, and only its outline is left.
	released bool
	// accountedFor says that a call has been matched with a model's request, or that a run's total has been counted.
	accountedFor bool
	// paired says that another instrumentation's span of the same call or turn has been found.
	paired bool

	// The fields below are not stored. They are worked out afresh for each release.

	// enclosing is the span within which this one ran.
	enclosing *node
	// duplicateOf is the span that stands for this one, when two spans report one call or turn.
	duplicateOf *node
	// canonical holds the arguments in one spelling, once they have been compared.
	canonical fact.Content
	// order is the call's place in the model's reply, from 1.
	order int
	// gatedSpan is the span of this call that the gate was told of.
	gatedSpan fact.SpanID
	// firstCall and lastCallEnd bound the calls that ran while a model's span was open.
	firstCall   *node
	lastCallEnd int64
	// asks says that a model turn asked for tools.
	asks bool
	// inBranch says that the span ran within a call of another trace, and mayBeBranch that it began within one.
	inBranch, mayBeBranch bool
	// hasInnerCalls says that a call has the span of another within it.
	hasInnerCalls bool
	// due says that the node is in the release under way.
	due bool
	// mentionedCalls holds what a model's turn says of calls, whichever spans take its hints.
	mentionedCalls []fact.Hint
	// inferred is the request from which this call's events were given before its span came.
	inferred *request
	// returned is the call's return event.
	returned *timedEvent
}

// markReleased drops a released fact's content. Its hints stay until they are taken.
func (n *node) markReleased() {
	n.released, n.due, n.returned, n.mentionedCalls, n.inferred = true, false, nil, nil, nil
	n.accountedFor = n.accountedFor || n.duplicateOf != nil
	if n.Role != fact.Phase {
		n.Call = fact.Call{Tool: n.Call.Tool, ID: n.Call.ID}
	}
	n.Input, n.Output, n.canonical = fact.Content{}, fact.Content{}, fact.Content{}
	n.UserText, n.Relayed = "", fact.Content{}
}

func (t *tree) key(span fact.SpanID) uint64 { return t.salt ^ uint64(span) }

func (t *tree) reindex() {
	nodes := t.nodes
	t.salt = fact.Hash(string(t.id[:]))
	t.nodes, t.pending, t.newPrompts, t.suspects = nil, 0, 0, 0
	t.index, t.missingParents = make(map[fact.SpanID]*node, len(nodes)), map[fact.SpanID]struct{}{}
	for _, n := range nodes {
		t.add(n)
	}
}

func (t *tree) add(n *node) {
	t.nodes, t.index[n.Span] = append(t.nodes, n), n
	delete(t.missingParents, n.Span)
	if n.Parent != 0 && t.index[n.Parent] == nil {
		t.missingParents[n.Parent] = struct{}{}
	}
	if !n.released {
		t.pending++
		if n.Suspect {
			t.suspects++
		}
		if n.Role == fact.Model && n.Input.State == fact.Whole && n.Turn == 1 {
			t.newPrompts++
		}
	}
}

// quietPeriod is how long the session must be quiet before this trace is released.
func (t *tree) quietPeriod(timing fact.Timing) time.Duration {
	switch {
	case t.pending == 0 || len(t.missingParents) == 0:
		return timing.Window
	case t.newPrompts > 0 && t.newPrompts+len(t.prompts) > 1:
		// A second conversation has begun in the trace, likely a sub-agent's.
		// Only its ancestors can tell its depth, and that its prompt is not the user's.
		return max(timing.Wait, 3*timing.Window)
	case t.suspects > 0:
		// A suspect may be a part of a call whose span has yet to end.
		return max(timing.Wait, 3*timing.Window)
	}
	return 3 * timing.Window
}

func byStart(a, b *node) int {
	return cmp.Or(cmp.Compare(a.Start, b.Start), cmp.Compare(a.End, b.End), cmp.Compare(a.Span, b.Span))
}

func byEnd(a, b *node) int { return cmp.Or(cmp.Compare(a.End, b.End), byStart(a, b)) }

// due returns the pending nodes that ended by upTo, in order of their start.
func (t *tree) due(upTo int64) (due []*node) {
	if t.pending == 0 {
		return nil
	}
	slices.SortFunc(t.nodes, byStart)
	t.newPrompts, t.suspects = 0, 0
	for _, n := range t.nodes {
		switch {
		case n.released:
		case n.End <= upTo:
			due = append(due, n)
		case n.Suspect:
			t.suspects++
		case n.Role == fact.Model && n.Input.State == fact.Whole && n.Turn == 1:
			t.newPrompts++
		}
	}
	t.pending -= len(due)
	return due
}

// prune bounds the outline, the oldest parts first.
func (t *tree) prune() {
	room, bytes := maxOpenHints, fact.MaxHintBytes
	for _, n := range slices.Backward(t.nodes) {
		if n.released && n.Hints != nil {
			room, bytes = room-len(n.Hints), bytes-n.Size()
			if room < 0 || bytes < 0 {
				n.Hints = nil
			}
		}
	}
	t.prompts = t.prompts[max(0, len(t.prompts)-maxOpenHints):]
	if len(t.nodes)-t.pending <= fact.MaxHeldFacts {
		return
	}
	// Spans that end last are the ancestors of what is still to come.
	slices.SortStableFunc(t.nodes, func(a, b *node) int { return cmp.Compare(a.End, b.End) })
	excess := len(t.nodes) - t.pending - fact.MaxHeldFacts/2
	t.nodes = slices.DeleteFunc(t.nodes, func(n *node) bool {
		if n.released {
			excess--
		}
		return n.released && excess >= 0
	})
	t.reindex()
}

// ancestors yields the spans within which n ran, the nearest first.
func (n *node) ancestors(yield func(*node) bool) {
	for steps, above := 0, n.enclosing; above != nil && above != n && steps < fact.MaxAncestors && yield(above); steps++ {
		above = above.enclosing
	}
}

// enclosingEventSpan is the nearest ancestor that is an agent, a model turn or a call.
func (n *node) enclosingEventSpan() *node {
	for above := range n.ancestors {
		if above.GivesEvents() {
			return above
		}
	}
	return nil
}

// run is the nearest run of an agent at or above n, or nil.
func (n *node) run() *node {
	if n.Role == fact.Agent {
		return n
	}
	for above := range n.ancestors {
		if above.Role == fact.Agent {
			return above
		}
	}
	return nil
}

// origin is where in the delegation of a run something happened.
type origin struct {
	agent, user string
	depth       int
	// inTool says that a call started it, so that its prompt is not the user's.
	inTool bool
}

// origin counts a delegation for each call above n, and for each agent that
// another agent ran directly. An agent used as a tool has both spans, and counts once.
func (n *node) origin() origin {
	p := origin{agent: n.Agent, user: n.User}
	var agent *node
	if n.Role == fact.Agent {
		agent = n
	}
	inBranch := n.inBranch
	for above := range n.ancestors {
		inBranch = inBranch || above.inBranch
		p.agent, p.user = cmp.Or(p.agent, above.Agent), cmp.Or(above.User, p.user)
		switch {
		case above.Role == fact.Tool && above.representative() == above && above != n.representative():
			p.depth, p.inTool, agent = p.depth+1, true, nil
		case above.Role == fact.Agent:
			if agent != nil && agent.Agent != above.Agent {
				p.depth++
			}
			agent = above
		}
	}
	if inBranch {
		p.depth, p.inTool = p.depth+1, true
	}
	return p
}

// representative is the span that gives this one's events.
func (n *node) representative() *node {
	for n.duplicateOf != nil {
		n = n.duplicateOf
	}
	return n
}
