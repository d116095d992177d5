package engine

import (
	"slices"
	"time"

	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/schemas"
)

// Trace is what the contracts across sessions keep for one user, agent or tenant, or for one key of theirs.
//
// It is asked in two steps. Try adds its objections to a proposal and changes
// nothing. Settle, once every trace has been tried, records the event or its
// refusal. In between the trace must be given no other proposal.
type Trace struct {
	engine *Engine
	runs   []*run // in the library's order
	// now is the time of its latest event, refused or not.
	now int64
}

// NewTrace returns an empty trace.
func (e *Engine) NewTrace() *Trace { return &Trace{engine: e} }

func (tr *Trace) runOf(c *contract) *run {
	i, found := slices.BinarySearchFunc(tr.runs, c.index, func(r *run, index int) int { return r.base.contract.index - index })
	if !found {
		tr.runs = slices.Insert(tr.runs, i, &run{base: c.blank(make([]predicate.Tally, len(c.Tallies)))})
	}
	return tr.runs[i]
}

// noMemory stands for the session's, which the groundings have already consulted.
var noMemory predicate.Memory

// begin sets a trial up with what a proposal says of its event.
func (tr *Trace) begin(p *Proposal) *trial {
	e := tr.engine
	ev := &schemas.Event{Kind: schemas.Return, Tool: p.tool, Tokens: p.tokens, TokensUnknown: p.tokensUnknown}
	t := e.trials.Get().(*trial)
	switch p.kind {
	case predicate.AtInput:
		ev.Kind, t.plan = schemas.Input, e.input
	case predicate.AtOutput:
		ev.Kind, t.plan = schemas.Output, e.output
	case predicate.AtCall:
		ev.Kind, t.plan = schemas.Call, &e.toolPlans(p.tool).call
	case predicate.AtFailed:
		ev.Error, t.plan = "error", &e.toolPlans(p.tool).failed
	default:
		t.plan = &e.toolPlans(p.tool).ok
	}
	t.Begin(ev, &noMemory)
	t.Sets, t.Now, t.Call, t.observing = t.plan.sets, max(tr.now, p.now), p.call, p.observing
	if p.doubt != "" {
		t.doubt, t.plan = p.doubt, e.doubtfulInput()
		if p.kind != predicate.AtInput {
			t.plan = e.toolPlans(p.tool).unknownOutcome()
		}
		t.beginSecond(e)
	}
	return t
}

func (tr *Trace) try(t *trial, p *Proposal, step int) {
	t.moves, t.harmful = t.moves[:0], false
	for _, v := range p.steps[step].visits {
		part := &p.parts[v.part]
		c := tr.engine.contracts[part.contract]
		target := &target{contract: c, class: part.class, about: part.about, second: part.second}
		if part.keyed && !part.doubtful {
			target.key = c.Audience.Rule(p.tool)
			t.tryKeys(tr.runOf(c), target, v.keys, part)
		} else {
			t.tryAll(tr.runOf(c), target, part.doubtful, part)
		}
	}
}

// Try adds the trace's objections to a proposal. Step is its place in [Proposal.Traces].
func (tr *Trace) Try(p *Proposal, step int) {
	t := tr.begin(p)
	defer tr.engine.release(t)
	tr.try(t, p, step)

	refuses, timed := false, true
	t.blamed(p.waived, p.observing, func(m *move, side int) {
		help, r := t.helpFor(m, side), ruling{contract: m.contract.index, missing: m.missing}
		if help.cure != nil {
			r.cure, help.cure = *help.cure, nil // Whether it is given depends on the other contracts.
		}
		r.finding = t.explain(&noOutcome, m, side, help, "").findings[0]
		p.rulings = append(p.rulings, r)
		p.object(m.contract)
		if !m.contract.Shadow {
			// This very refusal would put off a contract that counts refusals.
			refuses, timed = true, timed && m.contract.timed && !m.contract.countsRefusals
		}
	})
	switch {
	case !refuses || p.kind != predicate.AtCall || p.observing:
	case timed:
		p.ready = max(p.ready, t.whenReady(p.waived, func() { tr.try(t, p, step) }))
	default:
		p.ready = never
	}
}

// Settle records the event of a proposal that every trace has tried, or else what its refusal spends.
func (tr *Trace) Settle(p *Proposal, step int) {
	t := tr.begin(p)
	defer tr.engine.release(t)
	tr.try(t, p, step)
	tr.now = t.Now
	if p.action != "" {
		t.spend(p.action)
		return
	}
	for i := range t.moves {
		m := &t.moves[i]
		if m.instance == nil {
			continue
		}
		t.advance(m, p.waived)
		// A violation is its session's. Here it only keeps later events from being blamed for it.
		for j := range m.instance.sides {
			if d := &m.instance.sides[j]; (d.failed || d.unsure) && !m.onPattern() {
				d.failed, d.unsure, d.waived = false, false, true
			}
		}
	}
}

// each visits every instance, the patterns too, with a frame between events that is turned to it.
func (tr *Trace) each(now int64, visit func(*predicate.Frame, *instance)) {
	t := tr.engine.trials.Get().(*trial)
	defer tr.engine.release(t)
	t.Begin(&noEvent, &noMemory)
	t.Now = max(now, tr.now)
	one := func(in *instance) {
		t.Tallies, t.Key = in.tallies, in.key
		visit(t.Frame, in)
	}
	for _, r := range tr.runs {
		one(&r.base)
		if r.keyed != nil {
			r.each(one)
		}
	}
}

// Lapses returns when the trace can be forgotten, if it hears nothing more: once
// its windows have passed, or after keep if it holds anything else.
func (tr *Trace) Lapses(keep time.Duration) time.Time {
	at := tr.now
	tr.each(0, func(f *predicate.Frame, in *instance) {
		windows, ever := in.contract.Lapses(f)
		for i, d := range in.sides {
			ever = ever && (d.state == nil || d.state.Key == in.contract.Sides[i].Automaton.Initial().Key && !d.failed)
		}
		at = max(at, windows)
		if !ever {
			at = max(at, tr.now+min(int64(keep), never-tr.now))
		}
	})
	return time.Unix(0, at)
}

// Usage is how much of one limit a trace has spent.
type Usage struct {
	Contract, Key, Quantity string
	// Used and Limit are decimal numbers. They are "" for a contract that has no limit but remembers something, or if they are unknown.
	Used, Limit string
}

// Usage lists what the trace holds at a time.
func (tr *Trace) Usage(now time.Time) (all []Usage) {
	tr.each(nanoseconds(now), func(f *predicate.Frame, in *instance) {
		c := in.contract
		if !in.moved() || c.Audience.Keys != nil && in.key == "" {
			return
		}
		before := len(all)
		for _, atom := range c.Atoms {
			if atom.Linear == nil || atom.Linear.Limited() == nil {
				continue
			}
			limited := atom.Linear.Limited()
			usage := Usage{Contract: c.ID, Key: in.key, Quantity: limited.Quantity.English}
			if gauge, ok := atom.Linear.Gauge(f, limited); ok {
				usage.Used, usage.Limit = gauge.Used.String(), gauge.Limit.String()
			}
			all = append(all, usage)
		}
		if len(all) == before {
			all = append(all, Usage{Contract: c.ID, Key: in.key, Quantity: "earlier events"})
		}
	})
	return all
}

// Reset forgets what one contract holds: all of it, or with a key that key's. It reports whether there was anything.
func (tr *Trace) Reset(id, key string) bool {
	i := slices.IndexFunc(tr.runs, func(r *run) bool { return r.base.contract.ID == id })
	switch {
	case i < 0:
		return false
	case key == "":
		held := tr.runs[i].base.moved() || tr.runs[i].keyed != nil
		tr.runs = slices.Delete(tr.runs, i, i+1)
		return held
	case tr.runs[i].find(key) == nil:
		return false
	}
	keyed := tr.runs[i].keyed
	delete(keyed.byKey, key)
	keyed.instances = slices.DeleteFunc(keyed.instances, func(in *instance) bool { return in.key == key })
	if len(keyed.instances) == 0 {
		tr.runs[i].keyed = nil
	}
	return true
}

// Save appends the trace to b.
func (tr *Trace) Save(b []byte) []byte { return seal(b, tr.engine.Library.Semantics.Number, tr.carry) }

// RestoreTrace returns a saved trace, which may have been saved under another library.
func (e *Engine) RestoreTrace(saved []byte) (*Trace, error) {
	tr := e.NewTrace()
	if err := unseal(saved, tr.carry); err != nil {
		return nil, err
	}
	return tr, nil
}

func (tr *Trace) carry(c *codec) {
	c.int(&tr.now)
	if c.Decoding() {
		for range c.Count(0) {
			if r, _ := c.readRun(tr.engine, 0, tr.now, tr.runOf); r != nil {
				r.report = nil
			}
		}
		return
	}
	moved := slices.DeleteFunc(slices.Clone(tr.runs), func(r *run) bool { return !r.base.moved() && r.keyed == nil })
	c.Count(len(moved))
	for _, r := range moved {
		c.writeRun(r)
	}
}
