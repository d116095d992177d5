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
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// maxPlans bounds the tool names whose plans are cached; past it the cache starts again.
const maxPlans = 4096

// Engine runs one library. It is safe for concurrent use.
type Engine struct {
	Library *library.Library
	Digest  string

	contracts     []*contract
	byFingerprint map[[8]byte]*contract
	tallies       int
	input, output *plan
	trials        sync.Pool
	handle        Handle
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
}

// plan is what events of one kind and tool do.
type plan struct {
	tool    string // normalised
	sets    []bool
	targets []target
	feeds   []feed
	latches []*predicate.Latch
	// keep lists the arguments that a call holds on to for its return.
	keep    []string
	keepAll bool
}

type toolPlans struct{ call, ok, failed plan }

type target struct {
	*contract
	class int
	// key is the argument that picks the instance, if for_each lists the tool.
	key *field.Path
	// about says that the contract speaks of such events.
	about bool
	// plain says that it has only a guarantee, one instance, and no atom of its own.
	plain bool
}

type feed struct {
	store *predicate.Store
	key   *field.Path
}

// New returns the engine for a library.
func New(l *library.Library) *Engine {
	e := &Engine{Library: l, Digest: l.Digest(), byFingerprint: map[[8]byte]*contract{}}
	e.handle.engine = e
	e.plans.Store(&map[string]*toolPlans{})
	for i, compiled := range l.Contracts {
		c := &contract{Contract: compiled, index: i, fingerprint: compiled.Fingerprint()}
		c.Sides[library.Guarantee].Formula.Walk(func(f *formula.Formula) {
			c.prompts = c.prompts || f.Op == formula.NextCall || f.Op == formula.WeakNextCall || f.Op == formula.NextEvent
		})
		c.hearsAll = slices.ContainsFunc(c.Atoms, func(a *predicate.Atom) bool { return a.Everywhere })
		e.contracts, e.byFingerprint[c.fingerprint] = append(e.contracts, c), c
		e.tallies += len(c.Tallies)
	}
	e.input, e.output = new(e.newPlan(predicate.AtInput, "", nil)), new(e.newPlan(predicate.AtOutput, "", nil))
	e.trials.New = func() any { return &trial{Frame: l.NewFrame(), tried: make([]uint64, len(e.contracts))} }
	return e
}

// Under returns the engine for the same library under a semantics number.
func (e *Engine) Under(semantics int) (*Engine, error) {
	if semantics == e.Library.Semantics {
		return e, nil
	}
	if semantics < 1 || semantics > predicate.Latest {
		return nil, fmt.Errorf("this release knows semantics 1 to %d, not %d", predicate.Latest, semantics)
	}
	made, _ := e.earlier.LoadOrStore(semantics, sync.OnceValues(func() (*Engine, error) {
		l, err := library.LoadUnder(semantics, e.Digest, e.Library.Source, nil)
		if err != nil {
			return nil, err
		}
		return New(l), nil
	}))
	return made.(func() (*Engine, error))()
}

func (e *Engine) toolPlans(tool string) *toolPlans {
	if plans := (*e.plans.Load())[tool]; plans != nil {
		return plans
	}
	return e.newToolPlans(tool)
}

func (e *Engine) newToolPlans(tool string) *toolPlans {
	name, sets := toolset.Normalize(tool), make([]bool, len(e.Library.Sets))
	for i, set := range e.Library.Sets {
		sets[i] = set.Matches(name)
	}
	plans := &toolPlans{e.newPlan(predicate.AtCall, name, sets), e.newPlan(predicate.AtOk, name, sets), e.newPlan(predicate.AtFailed, name, sets)}
	plans.call.keepFor(&plans.ok)
	plans.call.keepAll = plans.call.keepAll || e.Library.ReadsCall

	// If two goroutines do this at once, one's plans are only made again.
	grown := map[string]*toolPlans{tool: plans}
	if known := *e.plans.Load(); len(known) < maxPlans {
		maps.Copy(grown, known)
	}
	e.plans.Store(&grown)
	return plans
}

func (e *Engine) newPlan(kind predicate.Kinds, tool string, sets []bool) plan {
	p := plan{tool: tool, sets: sets}
	admits := (&predicate.Frame{Kind: kind, Sets: sets}).Admits
	keyPath := func(audience predicate.Audience) *field.Path {
		if kind&predicate.AtTool == 0 {
			return nil
		}
		return audience.KeyPath(tool)
	}
	for _, c := range e.contracts {
		t := target{contract: c, class: c.Other(kind), key: keyPath(c.Audience)}
		t.about = slices.ContainsFunc(c.Atoms[1:], func(a *predicate.Atom) bool {
			return len(a.Guards) > 0 && !slices.ContainsFunc(a.Guards, func(g predicate.Guard) bool { return !admits(g) }) ||
				slices.ContainsFunc(a.Moves, admits)
		})
		t.plain = c.Audience.Keys == nil && c.Sides[library.Assumption].Formula == nil && !slices.ContainsFunc(c.Atoms, (*predicate.Atom).Local)
		if t.about {
			t.class = c.ClassOf(kind, tool)
		}
		if t.about || t.key != nil || c.hearsAll {
			p.targets = append(p.targets, t)
		}
	}
	for _, store := range e.Library.Stores {
		if slices.ContainsFunc(store.Sources, func(s *predicate.Source) bool { return admits(s.Guard) }) {
			p.feeds = append(p.feeds, feed{store, keyPath(store.Audience)})
		}
	}
	for _, latch := range e.Library.Latches {
		if admits(latch.Guard()) {
			p.latches = append(p.latches, latch)
		}
	}
	return p
}

// keepFor notes the arguments that the plan of the call's return reads.
func (p *plan) keepFor(answer *plan) {
	var paths []field.Path
	for _, t := range answer.targets {
		if t.key != nil {
			paths = append(paths, *t.key)
		}
	}
	for _, latch := range answer.latches {
		paths = append(paths, latch.Needs()...)
	}
	for _, path := range paths {
		if keys := path.Keys(); len(keys) == 0 {
			p.keepAll = true
		} else if !slices.Contains(p.keep, keys[0]) {
			p.keep = append(p.keep, keys[0])
		}
	}
}

// Handle is what monitor.Library is made of. It shows nothing to users, and
// converting a Library to it lets package analysis look inside.
type Handle struct{ engine *Engine }

// Handle returns a handle on the engine.
func (e *Engine) Handle() *Handle { return &e.handle }

// Engine returns the engine behind the handle.
func (h *Handle) Engine() *Engine { return h.engine }
