package engine

import (
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// maxPlans bounds the tool names whose plans are cached; past it the cache starts again.
const maxPlans = 4096

// plan is what events of one kind and tool do.
type plan struct {
	kind    predicate.Kinds
	tool    string // normalised
	sets    []bool
	targets []target
	feeds   []feed
	latches []*predicate.Latch
	// shared holds the contracts that run across sessions, and redacting those that mend the event.
	shared    []target
	redacting []*contract
	// unseen lists the contracts that take the tool's key from its result, and so do not see its call.
	unseen []int
	// keep lists the arguments that a call holds on to for its return.
	keep    []string
	keepAll bool
	// keepFolder says that the call's return resolves a path.
	keepFolder bool
	// second is the plan of the other reading, for an event that has two.
	second *plan
}

type toolPlans struct {
	name             string // as events write it
	call, ok, failed plan
	// results holds the library's entries for the tool.
	results []*library.Result
	// unknownOutcome joins ok and failed, and readOutcome lists the contracts that tell those apart.
	unknownOutcome func() *plan
	readOutcome    func() []string
}

type target struct {
	*contract
	class int
	// key picks the instance, if for_each lists the tool.
	key *predicate.KeyRule
	// about says that the contract speaks of such events.
	about bool
	// plain says that the contract has only a guarantee, one instance, and no atom of its own.
	plain bool
	// second is set in the plan of an event that has two readings.
	second *secondReading
}

type feed struct {
	store *predicate.Store
	key   *predicate.KeyRule
}

func (e *Engine) toolPlans(tool string) *toolPlans {
	if plans := (*e.plans.Load())[tool]; plans != nil {
		return plans
	}
	return e.newToolPlans(tool)
}

func (e *Engine) newToolPlans(tool string) *toolPlans {
	tool = strings.Clone(tool) // It may be a part of its event's text.
	name, sets := toolset.Normalize(tool), make([]bool, len(e.Library.Sets))
	for i, set := range e.Library.Sets {
		sets[i] = set.Matches(name)
	}
	plans := &toolPlans{
		name: tool, results: e.Library.ResultsOf(name),
		call: e.newPlan(predicate.AtCall, name, sets), ok: e.newPlan(predicate.AtOk, name, sets), failed: e.newPlan(predicate.AtFailed, name, sets),
	}
	plans.unknownOutcome = sync.OnceValue(func() *plan { return joinPlans(&plans.ok, &plans.failed) })
	plans.readOutcome = sync.OnceValue(func() (ids []string) {
		for _, c := range e.contracts {
			if slices.ContainsFunc(c.outcomesOf, func(set *toolset.Set) bool { return sets[set.Index] }) {
				ids = append(ids, c.ID)
			}
		}
		return ids
	})
	plans.call.keepFor(&plans.ok)
	if !e.Library.Semantics.FailuresKeepNoArguments {
		plans.call.keepFor(&plans.failed)
	}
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
	p := plan{kind: kind, tool: tool, sets: sets}
	admits := (&predicate.Frame{Kind: kind, Sets: sets}).Admits
	for _, c := range e.contracts {
		t := target{contract: c, class: c.Other(kind), about: c.About(admits)}
		var sees bool
		t.key, sees = keyRule(&c.Audience, kind, tool)
		if !sees {
			p.unseen = append(p.unseen, c.index)
			continue
		}
		t.plain = c.Audience.Keys == nil && c.Sides[library.Assumption].Formula == nil && !slices.ContainsFunc(c.Atoms, (*predicate.Atom).Local)
		if t.about {
			t.class = c.ClassOf(kind, tool)
		}
		switch mentioned := t.about || c.Overhears(admits); {
		case c.shared() && mentioned:
			p.shared = append(p.shared, t)
		case !c.shared() && (mentioned || t.key != nil || c.hearsAll):
			p.targets = append(p.targets, t)
		}
		if c.Redaction != nil && slices.ContainsFunc(c.Redaction.Guards, admits) {
			p.redacting = append(p.redacting, c)
		}
	}
	for _, store := range e.Library.Stores {
		key, sees := keyRule(&store.Audience, kind, tool)
		if sees && slices.ContainsFunc(store.Sources, func(s *predicate.Source) bool { return admits(s.Guard) }) {
			p.feeds = append(p.feeds, feed{store, key})
		}
	}
	for _, latch := range e.Library.Latches {
		if admits(latch.Guard()) {
			p.latches = append(p.latches, latch)
		}
	}
	return p
}

func keyRule(audience *predicate.Audience, kind predicate.Kinds, tool string) (rule *predicate.KeyRule, sees bool) {
	if kind&predicate.AtTool != 0 {
		rule = audience.Rule(tool)
	}
	return rule, rule == nil || kind != predicate.AtCall || !rule.InResult()
}

// mentionsUnlisted reports that the contract mentions an event which its for_each does not list, and which every key must see.
func (c *contract) mentionsUnlisted() bool {
	mentions := c.Mentions
	return mentions(predicate.AtInput, "") || mentions(predicate.AtOutput, "") || slices.ContainsFunc(c.Tools, func(tool string) bool {
		return c.Audience.Rule(tool) == nil && (mentions(predicate.AtCall, tool) || mentions(predicate.AtOk, tool) || mentions(predicate.AtFailed, tool))
	})
}

// keepFor notes the arguments that the plan of the call's return reads.
func (p *plan) keepFor(answer *plan) {
	var paths []field.Path
	for _, t := range slices.Concat(answer.targets, answer.shared) {
		if t.key == nil {
			continue
		}
		for _, part := range t.key.Parts {
			p.keepFolder = p.keepFolder || part.AsPath
			if !part.InResult {
				paths = append(paths, part.Path)
			}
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
