package engine

import (
	"slices"

	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/schemas"

	"github.com/cespare/xxhash/v2"

	"github.com/proviso-agents/proviso/monitor/internal/flow"
)

// Limits on what a session keeps for one contract.
const (
	// MaxInstances bounds the keys of a for_each. A call with one more is unknown.
	MaxInstances = 100_000
	// MaxViolations bounds the violations listed. Later ones are counted.
	MaxViolations = 10_000
)

// Session is one agent session. It is used by one goroutine at a time.
type Session struct {
	engine *Engine
	id     string
	tenant *Tenant
	// origin sets the session's calls apart from those of others, in a shared trace.
	origin uint64
	// agent is the first that an event named, and anonymous counts the events that named none.
	agent     string
	anonymous int64
	// ways holds those by which recorded events came, and assumed the tools whose success was only assumed.
	ways    waySet
	assumed []string
	runs    []run
	memory  predicate.Memory
	ledger  ledger
	// restless holds the instances that an unrelated event may move.
	restless []*instance
	latest   *toolPlans

	now                   int64
	events, calls, tokens int64
	ended                 bool
	endID                 string
}

// run is one contract in one session. Under for_each, base is not an instance
// but their pattern: it sees only the events that all of them see, and each new
// key starts as a copy of it.
type run struct {
	base   instance
	keyed  *keyed
	report *runReport
}

type keyed struct {
	instances []*instance
	byKey     map[string]*instance
}

type instance struct {
	contract *contract
	sides    [2]side
	tallies  []predicate.Tally
	key      string
	// denials has a bit for each OutIs that the latest answer did not meet.
	denials int64
	// listed says that the instance is in Session.restless, and quiet that it need not be.
	listed, quiet bool
}

// side follows an assumption or a guarantee. Its state goes on past a failure,
// as if the failing event had been refused, so that later ones are found too.
type side struct {
	state                  *logic.State
	failed, unsure, waived bool
}

// runReport is what a run has to report; most never have any.
type runReport struct {
	// unread says why the latest event that left the contract in doubt had two readings.
	unread       string
	violations   []schemas.Violation
	omitted      int64
	startedAfter int64
	// unsure says that a call could not be given to an instance.
	unsure bool
	// failed and idle are the session's own standing in a contract across sessions.
	failed, idle bool
	// carried says that the contract took over the state of an earlier text.
	carried bool
	// missing, at the event missingAt, is the reason for the value unknown, and breach that for idle.
	missing, missingAt, breach string
}

// ensureReport returns the run's report, and starts one if there is none.
func (r *run) ensureReport() *runReport {
	if r.report == nil {
		r.report = &runReport{}
	}
	return r.report
}

// each visits the instances that count toward the contract's value.
func (r *run) each(visit func(*instance)) {
	if r.base.contract.Audience.Keys == nil {
		visit(&r.base)
	} else if r.keyed != nil {
		for _, in := range r.keyed.instances {
			visit(in)
		}
	}
}

func (r *run) find(key string) *instance {
	if r.keyed == nil {
		return nil
	}
	return r.keyed.byKey[key]
}

func (r *run) add(in *instance) *instance {
	if r.keyed == nil {
		r.keyed = &keyed{byKey: map[string]*instance{}}
	}
	r.keyed.instances, r.keyed.byKey[in.key] = append(r.keyed.instances, in), in
	return in
}

// NewSession returns a session with an empty trace.
func (e *Engine) NewSession(id string) *Session {
	s, settled := e.blankSession(id), e.settled()
	for i := range s.runs {
		in, like := &s.runs[i].base, &settled.runs[i].base
		in.quiet, in.listed = like.quiet, like.listed
		if in.listed {
			s.restless = append(s.restless, in)
		}
	}
	return s
}

func (e *Engine) blankSession(id string) *Session {
	s := &Session{engine: e, id: id, tenant: e.tenant, origin: originOf(id), runs: make([]run, len(e.contracts))}
	s.memory.Flows = make([]flow.Index, len(e.Library.Stores))
	tallies := make([]predicate.Tally, e.tallies)
	for i, c := range e.contracts {
		s.runs[i].base, tallies = c.blank(tallies[:len(c.Tallies):len(c.Tallies)]), tallies[len(c.Tallies):]
	}
	return s
}

func originOf(id string) uint64 { return xxhash.Sum64String(id) >> 1 }

// blank returns an instance as it starts.
func (c *contract) blank(tallies []predicate.Tally) instance {
	in := instance{contract: c, tallies: tallies}
	for i, compiled := range c.Sides {
		if compiled.Automaton != nil {
			in.sides[i].state = compiled.Automaton.Initial()
		}
	}
	return in
}

// settleAll works out which instances are restless; that is never stored.
func (s *Session) settleAll() {
	t := s.engine.trials.Get().(*trial)
	defer s.engine.release(t)
	t.Begin(&noEvent, &s.memory)
	t.Now = s.now
	for i := range s.runs {
		r := &s.runs[i]
		if r.base.contract.shared() {
			continue
		}
		s.settle(t, &r.base)
		if r.keyed != nil {
			r.each(func(in *instance) { s.settle(t, in) })
		}
	}
}

// settle finds out whether unrelated events would leave an instance as it is.
// The frame must be between events.
func (s *Session) settle(t *trial, in *instance) {
	c := in.contract
	t.Tallies = in.tallies
	in.quiet = len(in.tallies) == 0 || c.Resting(t.Frame)
	for i := range in.sides {
		if state := in.sides[i].state; state != nil && in.quiet {
			in.quiet = c.loops(t, state, c.OtherCall) && c.loops(t, state, c.OtherEvent)
		}
	}
	if !in.quiet && !in.listed {
		in.listed, s.restless = true, append(s.restless, in)
	}
}

func (c *contract) loops(t *trial, state *logic.State, class int) bool {
	b := state.On(class)
	for b.Atom != 0 {
		atom := c.Atoms[b.Atom]
		if !atom.Steady(t.Frame) {
			return false
		}
		b = b.When(atom.Ground(t.Frame))
	}
	return b.Dooms == logic.False && (b.Next == state || b.Next.Key == state.Key)
}

func (s *Session) dropQuiet() {
	s.restless = slices.DeleteFunc(s.restless, func(in *instance) bool {
		in.listed = !in.quiet
		return in.quiet
	})
}

// holds says whether a side can still be satisfied or, once the session has ended, is.
func (d *side) holds(ended bool) logic.Truth {
	switch {
	case d.state == nil:
		return logic.True
	case d.failed || d.state.Doomed() || ended && d.state.Accepts == logic.False:
		return logic.False
	case d.unsure || ended && d.state.Accepts == logic.Unknown:
		return logic.Unknown
	}
	return logic.True
}

func (in *instance) value(ended bool) schemas.Value {
	assumed, guaranteed := in.sides[library.Assumption].holds(ended), in.sides[library.Guarantee].holds(ended)
	switch {
	case assumed == logic.False:
		return schemas.Idle
	case assumed == logic.Unknown || guaranteed == logic.Unknown:
		return schemas.Unknown
	case guaranteed == logic.False:
		return schemas.Fail
	}
	return schemas.Active
}
