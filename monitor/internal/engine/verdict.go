package engine

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/schemas"
)

// Ended reports whether the session is closed.
func (s *Session) Ended() bool { return s.ended }

// Reopen undoes the end. Nothing was lost by it: end values are worked out when asked for.
func (s *Session) Reopen() { s.ended, s.endID = false, "" }

func (s *Session) end(ev *schemas.Event) (findings []schemas.Finding) {
	if s.ended {
		return nil
	}
	for i, c := range s.engine.contracts {
		r := &s.runs[i]
		if len(s.pending(r)) > 0 && s.value(r, true) == schemas.Fail {
			findings = append(findings, c.finding(library.Guarantee, nil, unmet))
		} else if s.value(r, true) == schemas.Unknown && s.value(r, false) != schemas.Unknown {
			findings = append(findings, c.unknown(library.Guarantee, nil, r.ensureReport().missing))
		}
	}
	s.ended, s.endID = true, ev.ID
	return findings
}

const unmet = "The session ended before this was met."

// pending returns the instances that have not failed, and would if the session ended now.
func (s *Session) pending(r *run) (instances []*instance) {
	if s.unstarted(r) {
		return nil
	}
	r.each(func(in *instance) {
		d := &in.sides[library.Guarantee]
		if !d.failed && d.state.Accepts != logic.True && in.value(true) != schemas.Idle {
			instances = append(instances, in)
		}
	})
	return instances
}

// unstarted reports a contract that came into force after the session's last event.
func (s *Session) unstarted(r *run) bool {
	return r.report != nil && r.report.startedAfter > 0 && r.report.startedAfter == s.events && !r.report.carried
}

// worstFirst orders the values of a contract's instances.
var worstFirst = []schemas.Value{schemas.Fail, schemas.Unknown, schemas.Idle, schemas.Active}

func (s *Session) value(r *run, ended bool) schemas.Value {
	value := schemas.Active
	switch report := r.report; {
	case report == nil:
	case report.failed:
		value = schemas.Fail
	case report.unsure:
		value = schemas.Unknown
	case report.idle:
		value = schemas.Idle
	}
	if s.unstarted(r) {
		return value
	}
	r.each(func(in *instance) {
		if v := in.value(ended); v != value && slices.Index(worstFirst, v) < slices.Index(worstFirst, value) {
			value = v
		}
	})
	return value
}

var noViolations = []schemas.Violation{}

// Verdict returns the session's standing.
func (s *Session) Verdict() schemas.Verdict {
	v := schemas.Verdict{
		Session: s.id, User: s.memory.User, Warnings: s.Warnings(), Calls: s.calls, Tokens: s.tokens, Ended: s.ended, Library: s.engine.Digest,
		Contracts: make([]schemas.ContractVerdict, len(s.runs)),
	}
	var fail, unknown, active, idle, mayBeIdle bool
	for i := range s.runs {
		r := &s.runs[i]
		v.Contracts[i] = s.contractVerdict(r)
		switch v.Contracts[i].Value {
		case schemas.Fail:
			fail = true
		case schemas.Active:
			active = true
		case schemas.Idle:
			idle = true
		case schemas.Unknown:
			unknown = true
			r.each(func(in *instance) {
				mayBeIdle = mayBeIdle || in.sides[library.Assumption].holds(s.ended) == logic.Unknown
			})
		}
	}
	when := func(present bool, value schemas.Value) schemas.Value {
		if present {
			return value
		}
		return ""
	}
	v.Agent = cmp.Or(when(fail, schemas.Fail), when(unknown, schemas.Unknown), when(active, schemas.Active), schemas.Idle)
	v.Environment = cmp.Or(when(idle, schemas.Idle), when(mayBeIdle, schemas.Unknown), when(active, schemas.Active), when(unknown, schemas.Unknown), schemas.Fail)
	return v
}

func (s *Session) contractVerdict(r *run) schemas.ContractVerdict {
	c := r.base.contract
	v := schemas.ContractVerdict{ID: c.ID, Value: s.value(r, s.ended), Violations: noViolations, Shadow: c.Shadow}
	var report runReport
	if r.report != nil {
		report = *r.report
	}
	v.Omitted, v.StartedAfter = report.omitted, report.startedAfter
	if report.violations != nil {
		v.Violations = slices.Clone(report.violations)
	}
	switch v.Value {
	case schemas.Unknown:
		v.Reason = report.missing
		if report.missingAt != "" {
			v.Reason = "at event " + report.missingAt + ", " + report.missing
		}
	case schemas.Idle:
		v.Reason = cmp.Or(report.breach, "the trace does not satisfy the assumption")
	case schemas.Fail:
		if s.ended && slices.ContainsFunc(s.pending(r), func(in *instance) bool { return in.value(true) == schemas.Fail }) {
			v.Violations = append(v.Violations, schemas.Violation{Event: s.endID, Kind: schemas.End, Message: c.rule() + " " + unmet})
		}
	case schemas.Active:
		// A contract that was never told what it needs has not been kept: it has not been checked.
		if unseen := c.unseen(s.ways.lacks()); unseen != "" {
			v.Value, v.Reason = schemas.Unknown, unseen
		}
	}
	return v
}

// Owed returns a prompt for each guarantee that ending now would fail, or might.
func (s *Session) Owed() []schemas.Obligation {
	owed := []schemas.Obligation{}
	for i, c := range s.engine.contracts {
		// Keys in one state are owed the same thing.
		var states []*logic.State
		keys := map[string][]string{}
		for _, in := range s.pending(&s.runs[i]) {
			state := in.sides[library.Guarantee].state
			if keys[state.Key] == nil {
				states = append(states, state)
			}
			keys[state.Key] = append(keys[state.Key], strconv.Quote(fmt.Sprintf("%.80s", in.key)))
		}
		for _, state := range states {
			steps := cmp.Or(c.Completion(state), "see that this is met")
			if c.Audience.Keys != nil {
				steps += " for " + c.KeyName() + " " + predicate.Series(keys[state.Key], "and")
			}
			owed = append(owed, schemas.Obligation{
				Contract: c.ID, Shadow: c.Shadow,
				Prompt: fmt.Sprintf("Contract %s: %s Before you finish, %s.", c.ID, c.rule(), steps),
			})
		}
	}
	return owed
}
