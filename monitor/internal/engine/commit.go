package engine

import (
	"slices"

	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/schemas"
)

// commit records the event. Harm to a waived contract is not a failure.
func (s *Session) commit(t *trial, waived []string) {
	for i := range t.moves {
		m := &t.moves[i]
		if m.instance == nil {
			continue
		}
		t.advance(m, waived)
		if m.missing != "" && !m.instance.certain() {
			report := s.runs[m.contract.index].ensureReport()
			report.missing, report.missingAt = m.missing, t.Event.ID
			report.unsure = report.unsure || t.orphans(m)
		}
	}
	if t.Other != nil {
		s.noteReadings(t)
	}
	s.noteWay(t)
	s.remember(t)
	s.now = t.Now
	s.events++
	if t.agent == "" && s.engine.byAgent != nil && !t.Semantics.NoIdentity {
		s.noteAnonymous(t)
	}
	s.tokens += t.Event.Tokens
	if t.Kind == predicate.AtCall {
		s.calls++
		s.ledger.add(t, s.calls)
	} else if t.answers >= 0 {
		s.ledger.awaitOtherReturns(&s.ledger.open[t.answers], t.Event.Way)
		s.ledger.close(t.answers)
	}
	s.resettle(t)
}

// advance carries out one move.
func (t *trial) advance(m *move, waived []string) {
	m.bear()
	t.focus(m)
	for j, leaf := range m.leaves {
		if leaf == nil {
			continue
		}
		if d := &m.instance.sides[j]; leaf.Dooms == logic.False && !m.doubtful {
			d.state = leaf.Next
		} else {
			t.stumble(m, j, m.contract.waivedBy(waived))
		}
	}
	if m.contract.judgesAnswers && t.Kind == predicate.AtOk && !m.doubtful && t.Other == nil {
		t.noteDenials(m)
	}
	switch {
	case len(t.Tallies) == 0:
	case t.Other != nil:
		m.torn = m.contract.RecordBoth(t.Frame, !m.doubtful) || m.torn
	default:
		m.contract.Record(t.Frame, !m.doubtful)
	}
}

// bear gives a move on the pattern the instance of its key.
func (m *move) bear() {
	if pattern := m.instance; m.born {
		m.instance = m.run.add(&instance{
			contract: m.contract, sides: pattern.sides, tallies: predicate.CloneTallies(pattern.tallies), key: m.key, denials: pattern.denials,
		})
	}
}

// orphans reports a result without its key that may have started something which is then owed, with no instance to owe it.
func (t *trial) orphans(m *move) bool {
	if !m.doubtful || m.key != "" || m.instance.sides[library.Guarantee].state.Accepts == logic.True {
		return false
	}
	rule := m.contract.Audience.Rule(t.plan.tool)
	return rule != nil && rule.InResult()
}

func (in *instance) certain() bool {
	return !slices.ContainsFunc(in.sides[:], func(d side) bool { return d.unsure || d.state != nil && !d.state.Certain() })
}

// stumble advances a side that the event dooms, or may doom, or may not reach.
func (t *trial) stumble(m *move, j int, waived bool) {
	d, leaf := &m.instance.sides[j], m.leaves[j]
	switch {
	case m.doubtful:
		d.state = d.state.Either(leaf.Next)
		return
	case waived:
		d.waived = true
	case m.harm[j] == logic.True:
		d.failed = true
	case m.harm[j] == logic.Unknown:
		d.unsure = true
	}
	if leaf.Dooms == logic.Unknown {
		d.state = leaf.Next
	} else if !waived && m.contract.Urgent(d.state) {
		// The call that was due has been missed, which is one violation and not one for every later call.
		d.state = d.state.Restarted()
		b := d.state.On(leaf.Class())
		for b.Atom != 0 {
			b = b.When(m.contract.Atoms[b.Atom].Ground(t.Frame))
		}
		if b.Dooms != logic.True {
			d.state = b.Next
		}
	}
}

// remember feeds the flow stores and the latches. It comes after the contracts,
// which see both as they were before the event.
func (s *Session) remember(t *trial) {
	for _, f := range t.plan.feeds {
		switch {
		case !f.store.Audience.Hears(t.agent):
		case t.Other != nil:
			f.store.FeedBoth(t.Frame, f.key)
		default:
			f.store.Feed(t.Frame, f.key)
		}
	}
	if s.engine.Library.ReadsDialogue {
		s.memory.Converse(t.Frame)
	}
	t.updates = t.updates[:0]
	for _, latch := range t.plan.latches {
		read := latch.Read
		if t.Other != nil {
			read = latch.ReadBoth
		}
		if update, ok := read(t.Frame); ok {
			t.updates = append(t.updates, update)
		}
	}
	for _, update := range t.updates {
		s.memory.Store(update)
	}
}

// discard is all that a refused event does: its tokens are spent, a refusal is counted,
// and the ledger notes it so that a later return is not taken for another call's.
func (s *Session) discard(t *trial, action schemas.Action) {
	if t.Kind == predicate.AtCall {
		s.ledger.refuse(t)
	} else if t.answers >= 0 {
		s.ledger.open[t.answers].suppressed = true
	}
	s.tokens += t.Event.Tokens
	if t.spend(action) || t.Event.Tokens > 0 {
		s.now = t.Now
		s.resettle(t)
	}
}

// spend moves the tallies that even a refused event moves, and reports whether there were any.
func (t *trial) spend(action schemas.Action) (moved bool) {
	counted, tokens := action == schemas.Block || action == schemas.Redirect, t.Event.Tokens > 0 || t.Event.TokensUnknown
	for i := range t.moves {
		switch m := &t.moves[i]; {
		case m.instance == nil:
		case tokens:
			t.focus(m)
			m.contract.RecordTokens(t.Frame)
			moved = true
		case counted && m.contract.countsRefusals:
			m.bear()
			t.focus(m)
			m.contract.RecordRefusal(t.Frame, !m.doubtful)
			moved = true
		}
	}
	return moved
}

func (s *Session) resettle(t *trial) {
	t.Kind = 0
	for i := range t.moves {
		if in := t.moves[i].instance; in != nil {
			s.settle(t, in)
		}
	}
	if len(s.restless) > 0 {
		s.dropQuiet()
	}
}

// prompts returns what the contracts that the event moved ask for next.
func (t *trial) prompts() (all string) {
	for i := range t.moves {
		m := &t.moves[i]
		if !m.contract.prompts || m.contract.Shadow || m.instance == nil || m.onPattern() {
			continue
		}
		if prompt := m.contract.prompt(m.instance.sides[library.Guarantee].state); all == "" {
			all = prompt
		} else if prompt != "" && !containsLine(all, prompt) {
			all += "\n" + prompt
		}
	}
	return all
}
