// Package engine advances sessions through a library's contracts.
//
// An event is first tried: each contract that it can move walks its decision
// trees to a leaf, and nothing changes. Then it is judged, and only if it is
// not refused is it committed. That order is why a refusal leaves no trace.
//
// An event tries the contracts in the plan for its kind and tool, and the
// instances that are restless: those that even an unrelated event would move,
// such as one waiting for a particular next call. All others cost nothing.
package engine

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/monitor/internal/semantics"
)

// Engine runs one library. It is safe for concurrent use.
type Engine struct {
	Library *library.Library
	Digest  string

	contracts     []*contract
	byFingerprint map[[8]byte]*contract
	byID          map[uint64]*contract
	tallies       int
	// shares says that some contract runs across sessions, and byAgent lists those that hear only some agents.
	shares    bool
	byAgent   []string
	redacting []*contract
	// tenant is the one that sessions belong to unless they are given another.
	tenant        *Tenant
	input, output *plan
	doubtfulInput func() *plan
	trials        sync.Pool
	handle        Handle
	// settled returns an empty session, which new ones take after.
	settled func() *Session
	// earlier holds what [Engine.Under] has made, by number.
	earlier sync.Map

	// plans is replaced, never changed, so that reading it takes no lock.
	plans atomic.Pointer[map[string]*toolPlans]
}

type contract struct {
	*library.Contract
	index       int
	fingerprint [8]byte
	// prompts says that the guarantee can ask for a particular next call.
	prompts bool
	// hearsAll says that any event can change a tally.
	hearsAll bool
	// timed says that an atom can change with time alone. The other three are traits of its atoms and tallies.
	timed, countsRefusals, judgesAnswers, pairsReturns bool
	// spread says that each key of a contract across sessions is a trace of its own.
	spread bool
	// needs is what a way in must supply, and outcomesOf holds the tools whose success the contract tells from their failure.
	needs      predicate.Needs
	outcomesOf []*toolset.Set
	// lineage is saved beside its state, so that a changed contract can take that over.
	lineage      lineage
	savedLineage string
}

// New returns the engine for a library.
func New(l *library.Library) *Engine {
	e := &Engine{Library: l, Digest: l.Digest(), byFingerprint: map[[8]byte]*contract{}, byID: map[uint64]*contract{}}
	e.tenant = e.NewTenant()
	e.handle.engine = e
	e.plans.Store(&map[string]*toolPlans{})
	for i, compiled := range l.Contracts {
		c := newContract(compiled, i)
		e.contracts, e.byFingerprint[c.fingerprint], e.byID[c.lineage.id] = append(e.contracts, c), c, c
		e.tallies += len(c.Tallies)
		e.shares = e.shares || c.shared()
		if c.Redaction != nil {
			e.redacting = append(e.redacting, c)
		}
		if c.Audience.Agents != nil {
			e.byAgent = append(e.byAgent, c.ID)
		}
	}
	e.input, e.output = new(e.newPlan(predicate.AtInput, "", nil)), new(e.newPlan(predicate.AtOutput, "", nil))
	e.doubtfulInput = sync.OnceValue(e.planDoubtfulInput)
	e.trials.New = func() any { return &trial{Frame: l.NewFrame(), tried: make([]uint64, len(e.contracts))} }
	e.settled = sync.OnceValue(func() *Session {
		s := e.blankSession("")
		s.settleAll()
		return s
	})
	return e
}

func newContract(compiled *library.Contract, index int) *contract {
	c := &contract{Contract: compiled, index: index, fingerprint: compiled.Fingerprint()}
	c.Sides[library.Guarantee].Formula.Walk(func(f *formula.Formula) {
		c.prompts = c.prompts || f.Op == formula.NextCall || f.Op == formula.WeakNextCall || f.Op == formula.NextEvent
	})
	c.hearsAll = !c.shared() && slices.ContainsFunc(c.Atoms, func(a *predicate.Atom) bool { return a.Everywhere })
	c.timed = slices.ContainsFunc(c.Atoms, func(a *predicate.Atom) bool { return a.Wake != nil })
	c.judgesAnswers = slices.ContainsFunc(c.Atoms, func(a *predicate.Atom) bool { return a.JudgesAnswer })
	c.pairsReturns = slices.ContainsFunc(c.Atoms, func(a *predicate.Atom) bool { return a.PairsReturns })
	c.countsRefusals = c.CountsRefusals()
	c.spread = c.shared() && c.Audience.Keys != nil && !c.mentionsUnlisted()
	c.needs, c.outcomesOf = c.AllNeeds()
	c.lineage = lineageOf(compiled)
	c.savedLineage = c.lineage.saved()
	return c
}

func (c *contract) shared() bool { return c.Audience.Across != "" }

// Under returns the engine for the same library under a semantics number.
func (e *Engine) Under(number int) (*Engine, error) {
	if number == e.Library.Semantics.Number {
		return e, nil
	}
	if number < 1 || number > semantics.Latest {
		return nil, fmt.Errorf("this release knows semantics 1 to %d, not %d", semantics.Latest, number)
	}
	made, _ := e.earlier.LoadOrStore(number, sync.OnceValues(func() (*Engine, error) {
		l, err := library.LoadUnder(number, e.Digest, e.Library.Source, nil)
		if err != nil {
			return nil, err
		}
		return New(l), nil
	}))
	return made.(func() (*Engine, error))()
}

// Handle is what monitor.Library is made of. It shows nothing to users, and
// converting a Library to it lets package analysis look inside.
type Handle struct{ engine *Engine }

// Handle returns a handle on the engine.
func (e *Engine) Handle() *Handle { return &e.handle }

// Engine returns the engine behind the handle.
func (h *Handle) Engine() *Engine { return h.engine }
