package engine

import (
	"cmp"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/schemas"
)

var noContracts = []string{}

// Gate decides an event, and records it unless it is refused. The waived
// contracts do not refuse it.
func (s *Session) Gate(ev *schemas.Event, waived []string) schemas.Decision {
	d := schemas.Decision{Session: s.id, Event: ev.ID, Action: schemas.Pass, Contracts: noContracts, Library: s.engine.Digest}
	switch problem := malformed(ev); {
	case problem != "":
		return refused(d, ev, "Refused: "+problem+".")
	case ev.Kind == schemas.Context:
		s.memory.Apply(ev)
		return d
	case ev.Kind == schemas.End:
		d.Findings = s.end(ev)
		return d
	case s.ended:
		s.tokens += ev.Tokens
		return refused(d, ev, "Refused: the session has ended. Start a new one.")
	}
	t := s.begin(ev)
	defer s.engine.release(t)
	if t.Kind&predicate.AtReturn != 0 && t.answers < 0 {
		if i := answered(s.ledger.refused, ev.CallID, t.plan.tool); i >= 0 {
			return refused(d, ev, "Withheld: this answers a call that was refused.")
		} else if t.plan.tool == "" {
			return refused(d, ev, "Withheld: this names no tool, and its call_id belongs to no open call.")
		}
	}
	if s.try(t); t.harmful {
		outcome := s.judge(t, waived, false)
		if d.Findings = outcome.findings; len(outcome.contracts) > 0 {
			d.Action, d.Contracts, d.Message, d.Redirect = outcome.action, outcome.contracts, outcome.message, outcome.redirect
			s.discard(t)
			return d
		}
		s.report(t, waived)
	}
	s.commit(t, waived)
	d.Message = t.prompts()
	return d
}

// waivedBy reports that an approval covers the contract. One that blocks or
// redirects is not a person's to waive, even if it was named beside one that is.
func (c *contract) waivedBy(approved []string) bool {
	return c.Action == schemas.Escalate && slices.Contains(approved, c.ID)
}

func refused(d schemas.Decision, ev *schemas.Event, message string) schemas.Decision {
	d.Action, d.Message = schemas.Block, message
	if ev.Kind == schemas.Return || ev.Kind == schemas.Input || ev.Kind == schemas.Output {
		d.Action = schemas.Suppress
	}
	return d
}

// malformed returns what is wrong with an event that did not come through the decoder.
func malformed(ev *schemas.Event) string {
	if ev.Session == "" {
		named := *ev
		named.Session = "-"
		return malformed(&named)
	}
	if err := ev.Validate(); err != nil {
		return err.Error()
	}
	return ""
}

// Observe records an event that has already happened, and returns what it broke.
func (s *Session) Observe(ev *schemas.Event) (findings []schemas.Finding) {
	switch problem := malformed(ev); {
	case problem != "":
		for i, c := range s.engine.contracts {
			h := s.runs[i].note()
			h.unsure, h.missing, h.missingAt = true, "the event could not be read: "+problem, ev.ID
			findings = append(findings, c.unknown(library.Guarantee, nil, h.missing))
		}
		return findings
	case ev.Kind == schemas.Context:
		s.memory.Apply(ev)
		return nil
	case ev.Kind == schemas.End:
		return s.end(ev)
	}
	t := s.begin(ev)
	defer s.engine.release(t)
	if s.try(t); t.harmful {
		findings = s.judge(t, nil, true).findings
		s.report(t, nil)
	}
	s.commit(t, nil)
	return findings
}

// blame returns the side that a move harms most, or -1. A contract that is idle
// is owed nothing, but the gate goes on holding the agent to it.
func (m *move) blame(enforced bool) int {
	switch {
	case m.harm == [2]logic.Truth{} || m.onPattern():
		return -1
	case m.harm[library.Assumption] == logic.True:
		return library.Assumption
	case m.harm[library.Guarantee] != logic.False && (enforced || m.instance == nil || !m.instance.sides[library.Assumption].failed):
		return library.Guarantee
	case m.harm[library.Assumption] != logic.False:
		return library.Assumption
	}
	return -1
}

// blamed visits, in library order, the worst move of each contract that the event harms.
func (t *trial) blamed(waived []string, observing bool, visit func(m *move, side int)) {
	var buffer [8]*move
	harmed := buffer[:0]
	for i := range t.moves {
		if m := &t.moves[i]; m.blame(!observing && !m.contract.Shadow) >= 0 && !m.contract.waivedBy(waived) {
			harmed = append(harmed, m)
		}
	}
	certainty := func(m *move) int {
		return int(logic.Of(m.harm[library.Guarantee] == logic.True))*2 + int(logic.Of(m.harm[library.Assumption] == logic.True))
	}
	slices.SortStableFunc(harmed, func(a, b *move) int {
		return cmp.Or(a.contract.index-b.contract.index, certainty(b)-certainty(a), strings.Compare(a.key, b.key))
	})
	for i, m := range harmed {
		if i == 0 || harmed[i-1].contract != m.contract {
			visit(m, m.blame(!observing && !m.contract.Shadow))
		}
	}
}

// judge puts the harm into words.
func (s *Session) judge(t *trial, waived []string, observing bool) *outcome {
	o := &noOutcome
	t.blamed(waived, observing, func(m *move, side int) { o = s.explain(o, m, side, t.Event.Kind == schemas.Call) })
	return o
}

// report adds the harm of an event that is about to be recorded to the contracts' histories.
func (s *Session) report(t *trial, waived []string) {
	t.blamed(waived, true, func(m *move, side int) {
		h := s.runs[m.contract.index].note()
		switch {
		case m.harm[side] == logic.Unknown:
			h.unsure = h.unsure || m.instance == nil || m.doubtful
			if m.missing != "" {
				h.missing, h.missingAt = m.missing, t.Event.ID
			}
		case side == library.Assumption:
			h.breach = cmp.Or(h.breach, "the assumption was broken by event "+t.Event.ID)
		case len(h.violations) == MaxViolations:
			h.omitted++
		default:
			message := s.explain(&noOutcome, m, side, t.Event.Kind == schemas.Call).findings[0].Message
			h.violations = append(h.violations, schemas.Violation{Event: t.Event.ID, Kind: t.Event.Kind, Tool: t.Tool, Message: message})
		}
	})
}
