package engine

import (
	"slices"

	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// commit records the event. Harm to a waived contract is not a failure.
func (s *Session) commit(t *trial, waived []string) {
	for i := range t.moves {
		m := &t.moves[i]
		if m.instance == nil {
			continue
		}
		if m.born {
			m.instance = s.runs[m.contract.index].add(&instance{
				contract: m.contract, sides: m.instance.sides, tallies: predicate.CloneTallies(m.instance.tallies), key: m.key,
			})
		}
		t.Tallies, t.Key = m.instance.tallies, m.key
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
		if m.missing != "" && !m.instance.certain() {
			h := s.runs[m.contract.index].note()
			h.missing, h.missingAt = m.missing, t.Event.ID
		}
		if len(t.Tallies) > 0 {
			m.contract.Record(t.Frame, !m.doubtful)
		}
	}
	s.remember(t)
	s.now = t.Now
	s.events++
	s.tokens += t.Event.Tokens
	if t.Kind == predicate.AtCall {
		s.calls++
		s.ledger.add(t)
	} else if t.answers >= 0 {
		s.ledger.close(t.answers)
	}
	s.resettle(t)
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
		if f.store.Audience.Hears(t.agent) {
			f.store.Feed(t.Frame, f.key)
		}
	}
	t.updates = t.updates[:0]
	for _, latch := range t.plan.latches {
		if update, ok := latch.Read(t.Frame); ok {
			t.updates = append(t.updates, update)
		}
	}
	for _, update := range t.updates {
		s.memory.Store(update)
	}
}

// discard is all that a refused event does: its tokens are spent, and the
// ledger notes it so that a later return is not taken for another call's.
func (s *Session) discard(t *trial) {
	switch {
	case t.Kind == predicate.AtCall:
		s.ledger.refuse(t)
	case t.answers >= 0:
		s.ledger.open[t.answers].suppressed = true
	case t.Event.Tokens > 0:
		s.tokens += t.Event.Tokens
		s.now = t.Now
		for _, m := range t.moves {
			t.Tallies = m.instance.tallies
			m.contract.RecordTokens(t.Frame)
		}
		s.resettle(t)
	}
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
