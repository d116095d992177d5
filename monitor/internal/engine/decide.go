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
// contracts do not refuse it. The decision, which must be empty, is filled in place: copying it shows in a profile.
func (s *Session) Gate(d *schemas.Decision, ev *schemas.Event, waived []string) {
	if s.engine.shares {
		if p := s.Propose(ev, waived, false); p != nil {
			s.tenant.decide(p)
			*d = s.Conclude(ev, p)
			return
		}
	}
	s.gate(d, ev, waived, nil)
}

// gate takes what the shared traces have said, if any had a say.
func (s *Session) gate(d *schemas.Decision, ev *schemas.Event, waived []string, p *Proposal) {
	d.Session, d.Event, d.Action, d.Contracts, d.Library = s.id, ev.ID, schemas.Pass, noContracts, s.engine.Digest
	switch problem := s.admit(ev); {
	case problem != "":
		turnAway(d, ev, "Refused: "+problem+".")
	case ev.Kind == schemas.Context:
		s.memory.Apply(ev)
	case ev.Kind == schemas.End:
		d.Findings = s.end(ev)
	case s.ended:
		s.tokens += ev.Tokens
		turnAway(d, ev, "Refused: the session has ended. Start a new one.")
	default:
		t := s.begin(ev)
		s.decide(d, t, waived, p)
		s.engine.release(t)
	}
}

// decide is gate for an event that is a position of the trace.
func (s *Session) decide(d *schemas.Decision, t *trial, waived []string, p *Proposal) {
	if t.repeats >= 0 {
		s.decideRepeat(d, t)
		return
	}
	if message := s.stray(t); message != "" {
		turnAway(d, t.Event, message)
		return
	}
	found := s.prepare(t)
	s.try(t)
	if found == nil && (t.harmful || p != nil) {
		found = s.judge(t, waived, p)
	}
	if found != nil && found.refuses() {
		s.refuse(d, t, found, waived, p)
		return
	}

	if found != nil {
		d.Findings = found.findings
		s.reportHarm(t, waived, p)
	}
	s.commit(t, waived)
	if t.redacted != nil {
		*d = t.withRedaction(*d)
	} else {
		d.Message = t.prompts()
	}
}

// stray says why a return is turned away whatever the contracts think of it, or returns "".
func (s *Session) stray(t *trial) string {
	switch {
	case t.Kind&predicate.AtReturn == 0 || t.answers >= 0:
	case answered(s.ledger.refused, t.Event.CallID, t.plan.tool) >= 0:
		return "Withheld: this answers a call that was refused."
	case t.plan.tool == "":
		return "Withheld: this names no tool, and its call_id belongs to no open call."
	}
	return ""
}

// prepare redacts the event. It returns an outcome if the event is refused before any contract is asked.
func (s *Session) prepare(t *trial) *outcome {
	if t.plan.redacting != nil {
		return s.redact(t)
	}
	if t.Kind == predicate.AtCall {
		if lack := s.lacks(t); lack != "" {
			return &outcome{action: schemas.Block, contracts: noContracts, message: "Refused: " + lack + "."}
		}
	}
	return nil
}

func (s *Session) refuse(d *schemas.Decision, t *trial, o *outcome, waived []string, p *Proposal) {
	d.Action, d.Contracts, d.Findings, d.Message, d.Redirect = o.action, o.contracts, o.findings, o.message, o.redirect
	ev, call := t.Event, t.Kind == predicate.AtCall
	s.discard(t, o.action)
	if call && o.timed && !t.Semantics.NoHelp {
		if wait := s.wait(ev, waived, p); wait > 0 {
			d.RetryAfter, d.Message = wait.Seconds(), d.Message+"\nTry again in "+spoken(wait)+"."
		}
	}
}

// waivedBy reports that an approval covers the contract. One that blocks or
// redirects is not a person's to waive, even if it was named beside one that is.
func (c *contract) waivedBy(approved []string) bool {
	return c.Action == schemas.Escalate && slices.Contains(approved, c.ID)
}

func turnAway(d *schemas.Decision, ev *schemas.Event, message string) {
	d.Action, d.Message = schemas.Block, message
	if ev.Kind == schemas.Return || ev.Kind == schemas.Input || ev.Kind == schemas.Output {
		d.Action = schemas.Suppress
	}
}

// malformed returns what is wrong with an event that did not come through the decoder.
func malformed(ev *schemas.Event) string {
	if ev.Session == "" {
		return malformedOnceNamed(*ev)
	}
	if err := ev.Validate(); err != nil {
		return err.Error()
	}
	return ""
}

func malformedOnceNamed(ev schemas.Event) string {
	ev.Session = "-"
	return malformed(&ev)
}

// Observe records an event that has already happened, and returns what it broke.
func (s *Session) Observe(ev *schemas.Event) []schemas.Finding {
	var p *Proposal
	if s.engine.shares {
		p = s.Propose(ev, nil, true)
		if p != nil {
			s.tenant.decide(p)
		}
	}
	return s.observe(ev, p)
}

func (s *Session) observe(ev *schemas.Event, p *Proposal) (findings []schemas.Finding) {
	switch problem := s.admitObserved(ev); {
	case problem != "":
		for i, c := range s.engine.contracts {
			report := s.runs[i].ensureReport()
			report.unsure, report.missing, report.missingAt = true, "the event could not be read: "+problem, ev.ID
			findings = append(findings, c.unknown(library.Guarantee, nil, report.missing))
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
	if t.repeats >= 0 {
		s.noteRepeat(t)
		return nil
	}
	t.observing = true
	s.try(t)
	var doubts []schemas.Finding
	if t.ofUnknownTool() {
		doubts = s.observeUnknownTool(t)
	}
	if t.harmful || p != nil {
		findings = s.judge(t, nil, p).findings
		s.reportHarm(t, nil, p)
	}
	s.commit(t, nil)
	if doubts != nil {
		s.settleAll()
		return slices.Concat(findings, doubts)
	}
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

// reportHarm adds the harm of an event that is about to be recorded to the contracts' reports.
func (s *Session) reportHarm(t *trial, waived []string, p *Proposal) {
	t.blamed(waived, true, func(m *move, side int) {
		report := s.runs[m.contract.index].ensureReport()
		if m.harm[side] == logic.Unknown {
			report.unsure = report.unsure || m.instance == nil || m.doubtful
			report.doubt(t, m.missing)
		} else {
			report.breaks(t, side, func() string { return t.explain(&noOutcome, m, side, t.helpFor(m, side), "").findings[0].Message })
		}
	})
	for _, r := range p.rulingsOrNone() {
		report := s.runs[r.contract].ensureReport()
		if r.finding.Value == schemas.Unknown {
			report.unsure = true
			report.doubt(t, r.missing)
			continue
		}
		side := library.Guarantee
		if r.finding.Value == schemas.Idle {
			side = library.Assumption
		}
		report.failed, report.idle = report.failed || side == library.Guarantee && !report.idle, report.idle || side == library.Assumption
		report.breaks(t, side, func() string { return r.finding.Message })
	}
}

func (report *runReport) doubt(t *trial, missing string) {
	if missing != "" {
		report.missing, report.missingAt = missing, t.Event.ID
	}
}

func (report *runReport) breaks(t *trial, side int, message func() string) {
	switch {
	case side == library.Assumption:
		report.breach = cmp.Or(report.breach, "the assumption was broken by event "+t.Event.ID)
	case len(report.violations) == MaxViolations:
		report.omitted++
	default:
		report.violations = append(report.violations, schemas.Violation{Event: t.Event.ID, Kind: t.Event.Kind, Tool: t.Tool, Message: message()})
	}
}
