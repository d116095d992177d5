package engine

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/schemas"
)

// Some events have two readings. A return of unknown outcome is a success or a failure, and doubtful text is
// an input or a result. Such an event has a plan of its own, which joins those of its readings. Each instance
// is walked under both, and where they lead apart it follows both, as it does for an unknown value.

// secondReading is how a target sees the second reading of an event.
type secondReading struct {
	class int
	// unseen says, for each reading, that the contract's instances do not see the event at all.
	unseen [2]bool
}

// joinPlans returns the plan for an event that is of one plan or the other.
func joinPlans(first, second *plan) *plan {
	joined := &plan{kind: first.kind, tool: first.tool, sets: first.sets, second: second}
	joined.targets = joinTargets(first, second, first.targets, second.targets)
	joined.shared = joinTargets(first, second, first.shared, second.shared)
	joined.redacting = union(first.redacting, second.redacting)
	joined.latches = union(first.latches, second.latches)
	joined.feeds = slices.Clone(first.feeds)
	for _, f := range second.feeds {
		joined.alsoFeed(f.store)
	}
	return joined
}

func (e *Engine) planDoubtfulInput() *plan {
	joined := joinPlans(e.input, &e.toolPlans(schemas.RelayedTool).ok)
	for _, store := range e.Library.Stores {
		if store.TakesDoubtfulText() {
			joined.alsoFeed(store)
		}
	}
	return joined
}

func (p *plan) alsoFeed(store *predicate.Store) {
	if !slices.ContainsFunc(p.feeds, func(known feed) bool { return known.store == store }) {
		p.feeds = append(p.feeds, feed{store: store})
	}
}

func union[T comparable](first, second []T) []T {
	joined := slices.Clone(first)
	for _, item := range second {
		if !slices.Contains(first, item) {
			joined = append(joined, item)
		}
	}
	return joined
}

func joinTargets(first, second *plan, ofFirst, ofSecond []target) (joined []target) {
	for _, t := range ofFirst {
		t.second = &secondReading{class: t.Other(second.kind), unseen: [2]bool{false, t.shared()}}
		joined = append(joined, t)
	}
	for _, t := range ofSecond {
		i, found := slices.BinarySearchFunc(joined, t.index, func(known target, index int) int { return known.index - index })
		if !found {
			only := target{contract: t.contract, class: t.Other(first.kind), second: &secondReading{unseen: [2]bool{t.shared(), false}}}
			only.key, _ = keyRule(&t.Audience, first.kind, first.tool)
			joined = slices.Insert(joined, i, only)
		}
		both := &joined[i]
		both.about = both.about || t.about
		// A failure names nothing, so no instance that takes its key from the result sees it.
		both.second.class, both.second.unseen[1] = t.class, both.key != nil && both.key.InResult()
	}
	for i := range joined {
		joined[i].plain = false
	}
	return joined
}

// readInput gives a doubtful input its second reading.
func (s *Session) readInput(t *trial) {
	if t.Event.Doubtful && !t.Semantics.OneReading {
		t.plan = s.engine.doubtfulInput()
		t.doubt = "it is not known whether a message was the user's, or text that was relayed to the model"
	}
}

// readOutcome settles whether a return without an error is a success, a failure, or either.
func (s *Session) readOutcome(t *trial, plans *toolPlans) {
	if t.Semantics.OneReading || t.Event.Unflagged == "" && plans.results == nil {
		return
	}
	switch succeeded, why := s.engine.Library.Succeeded(t.Event, plans.results); succeeded {
	case logic.False:
		t.Kind, t.plan = predicate.AtFailed, &plans.failed
	case logic.Unknown:
		t.plan = plans.unknownOutcome()
		t.doubt = fmt.Sprintf("it is not known whether %.80s succeeded: %s; the library can say which results are a success, as in %s", plans.ok.tool, why, resultsLine(plans.ok.tool))
	case logic.True:
		t.assumed = t.Event.Unflagged == schemas.UnflaggedPlain && plans.results == nil
	}
}

// beginSecond sets up the frame of the event's second reading. It comes after redaction, which replaces the event.
func (t *trial) beginSecond(e *Engine) {
	if t.second == nil {
		t.second = e.Library.NewFrame()
	}
	f, ev := t.second, t.Event
	if t.Kind == predicate.AtInput {
		ev = &schemas.Event{Kind: schemas.Return, ID: ev.ID, Agent: ev.Agent, Depth: ev.Depth, Tool: schemas.RelayedTool, Result: ev.Text, Partial: ev.Partial}
	}
	f.Begin(ev, t.Memory)
	f.Kind, f.Sets, f.Now = t.plan.second.kind, t.plan.second.sets, t.Now
	if t.Kind != predicate.AtInput {
		f.Tool, f.Args, f.ArgsPartial, f.Call, f.CallFolder = t.Tool, t.Args, t.ArgsPartial, t.Call, t.CallFolder
	}
	t.Other, f.Other = f, t.Frame
}

// walkSecond walks a move under the second reading too, and joins the two.
func (t *trial) walkSecond(m *move, reading secondReading) {
	first, second := t.Frame, *m
	second.given, second.givenSecond = m.givenSecond, m.given
	second.harm, second.missing = [2]logic.Truth{}, ""
	t.Frame = first.Other
	t.walk(&second, reading.class)
	t.Frame = first

	for side := range m.leaves {
		if m.leaves[side] == nil {
			continue
		}
		for i, walked := range [...]*move{m, &second} {
			if reading.unseen[i] {
				walked.leaves[side], walked.harm[side] = walked.leaves[side].Unmoved(), logic.False
			}
		}
		joined := m.leaves[side].Either(second.leaves[side])
		m.torn = m.torn || joined != m.leaves[side]
		m.leaves[side] = joined
		if m.harm[side] != second.harm[side] {
			m.harm[side] = logic.Unknown
		}
	}
	m.missing = cmp.Or(m.missing, second.missing)
	if m.torn {
		m.missing = t.doubt
	}
}

// noteReadings keeps, for the contracts that an event has left in doubt, what a later refusal must say of it.
func (s *Session) noteReadings(t *trial) {
	for i := range t.moves {
		if m := &t.moves[i]; m.torn {
			s.runs[m.contract.index].ensureReport().unread = t.doubt
		}
	}
	for _, r := range t.reaches {
		if t.Kind == predicate.AtInput || r.needs&predicate.NeedsFailures != 0 {
			s.runs[r.index].ensureReport().unread = t.doubt
		}
	}
}

// earlierReading is the end of a sentence that says why a contract is unknown, or "".
func (s *Session) earlierReading(c *contract, missing string) string {
	report := s.runs[c.index].report
	if report == nil || report.unread == "" || strings.Contains(missing, report.unread) {
		return ""
	}
	return "at an earlier event, " + report.unread
}
