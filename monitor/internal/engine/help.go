package engine

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/schemas"
)

// help is what a refusal says beyond the rule. Refusals with equal help have equal words.
type help struct {
	// gauged says that a limit was passed, of which so much remains.
	gauged           bool
	remaining, limit decimal.Number
	// denied says that a tool has been asked, and said no.
	denied bool
	cure   *cure
}

// cure is what to do before the event would pass.
type cure struct {
	// advice is a sentence, or "" if nothing would help. tool is the first to call, if that is the first step.
	advice, tool string
}

func (c *cure) sentence() string {
	if c == nil {
		return ""
	}
	return c.advice
}

func (h help) sentences() (sentences []string) {
	if h.gauged {
		sentences = append(sentences, fmt.Sprintf("%s of %s remains.", h.remaining, h.limit))
	}
	if h.denied {
		sentences = append(sentences, "The latest answer did not allow it.")
	}
	if advice := h.cure.sentence(); advice != "" {
		sentences = append(sentences, advice)
	}
	return sentences
}

// leafNote caches what follows from a leaf at which a contract is harmed.
type leafNote struct {
	first outcome

	once sync.Once
	// passed is the comparison whose limit the event passes, if there is one.
	passed  *predicate.Linear
	limited *predicate.Addend
	// hopeful says that some cure exists if the atoms that were not asked for turn out well.
	hopeful bool
	// cures is replaced, never changed. Its key has two bits for the value of each atom.
	cures atomic.Pointer[map[uint64]*cure]
}

// maxCuredAtoms is how many atoms fit in the key of a cure.
const maxCuredAtoms = 32

// helpFor works out the help for one harmed contract, as if it were the only one.
func (t *trial) helpFor(m *move, side int) (h help) {
	leaf := m.leaves[side]
	if t.Semantics.NoHelp || side == library.Assumption || m.harm[side] != logic.True || leaf.Dooms != logic.True {
		return h
	}
	note := noteOn(leaf)
	note.once.Do(func() { note.study(m.contract, leaf) })
	t.focus(m)
	if note.passed != nil && !t.observing {
		if gauge, ok := note.passed.Gauge(t.Frame, note.limited); ok {
			h.gauged, h.remaining, h.limit = true, gauge.Remaining(), gauge.Limit
		}
	}
	h.denied = m.instance.denials != 0
	if note.hopeful && !h.denied {
		h.cure = t.cureAt(m.contract, leaf, note)
	}
	return h
}

func (n *leafNote) study(c *contract, leaf *logic.Branch) {
	answers := leaf.Answers()
	for _, answer := range answers {
		linear := c.Atoms[answer.Atom].Linear
		if linear == nil || answer.Truth == logic.Unknown {
			continue
		}
		if limited := linear.Limited(); limited != nil && logic.Of(linear.Under(limited)) != answer.Truth {
			n.passed, n.limited = linear, limited
		}
	}
	n.hopeful = len(c.Cure(leaf, answers)) > 0
}

// cureAt grounds every atom, since one that the refusal did not need may refuse the event once it is cured.
func (t *trial) cureAt(c *contract, leaf *logic.Branch, note *leafNote) *cure {
	var buffer [maxCuredAtoms]logic.Answer
	given, key := buffer[:0], uint64(0)
	for i, open := range c.Classes[leaf.Class()] {
		if open != logic.Unknown {
			continue
		}
		truth := c.Atoms[i].Ground(t.Frame)
		if truth == logic.Unknown && !c.Atoms[i].Local() || len(given) == maxCuredAtoms {
			return nil
		}
		given, key = append(given, logic.Answer{Atom: i, Truth: truth}), key<<2|uint64(truth)
	}
	var known map[uint64]*cure
	if cures := note.cures.Load(); cures != nil {
		known = *cures
	}
	if found := known[key]; found != nil {
		return found
	}

	var words []string
	steps := c.Cure(leaf, slices.Clone(given))
	for _, step := range steps {
		words = append(words, step.Words)
	}
	found := &cure{}
	if len(steps) > 0 {
		found = c.cureOf(strings.Join(words, ", then "), steps[0].Tool, t.Kind == predicate.AtCall)
	}
	if len(known) < maxSuccessors {
		grown := map[uint64]*cure{key: found}
		maps.Copy(grown, known)
		note.cures.Store(&grown)
	}
	return found
}

func (c *contract) cureOf(steps, tool string, call bool) *cure {
	switch {
	case steps == "" || !call && strings.HasPrefix(steps, "reply"):
		return &cure{}
	case strings.Contains(steps, ", then "):
		steps = "first " + steps
	default:
		steps += " first"
	}
	return &cure{"To go ahead, " + steps + c.sameKey(steps) + ".", tool}
}

// noteDenials remembers which fields of an answer were not as the contract wants them.
func (t *trial) noteDenials(m *move) {
	for i, atom := range m.contract.Atoms {
		if !atom.JudgesAnswer || !t.Admits(atom.Guards[0]) {
			continue
		}
		bit := int64(1) << (i % 63)
		m.instance.denials &^= bit
		if atom.Ground(t.Frame) == logic.False {
			m.instance.denials |= bit
		}
	}
}

// curable reports that an objection has a cure, whose first call no contract is sure to refuse.
func (s *Session) curable(t *trial, o *objection) bool {
	if o.help.cure.sentence() == "" {
		return false
	}
	if o.help.cure.tool == "" {
		return true
	}
	plan := &s.engine.toolPlans(o.help.cure.tool).call
	if !slices.ContainsFunc(plan.targets, func(target target) bool { return target.about }) {
		return true
	}
	probe := s.begin(&schemas.Event{Kind: schemas.Call, Tool: o.help.cure.tool, Agent: t.agent, Time: t.Event.Time})
	defer s.engine.release(probe)
	probe.moves = probe.moves[:0]
	for i := range plan.targets {
		target, r := &plan.targets[i], &s.runs[plan.targets[i].index]
		in := &r.base
		if target.key != nil && o.move != nil {
			in = r.find(o.move.key)
		}
		if in == nil || !target.about || target.Shadow || !target.Audience.Hears(t.agent) {
			continue
		}
		m := probe.newMove(in, in.key, true)
		probe.walk(m, target.class)
		if m.harm[library.Guarantee] == logic.True && !m.onPattern() {
			return false
		}
	}
	return true
}

// wait returns how long a refused call must wait before it would pass, or 0 if waiting alone would not do.
func (s *Session) wait(ev *schemas.Event, waived []string, p *Proposal) time.Duration {
	t := s.begin(ev)
	defer s.engine.release(t)
	start := t.Now
	if p != nil {
		t.Now = max(t.Now, p.ready)
	}
	ready := t.whenReady(waived, func() { s.try(t) })
	if ready == never || ready == start {
		return 0
	}
	unit := time.Second
	if ready-start < int64(unit) {
		unit = time.Millisecond
	}
	return (time.Duration(ready-start) + unit - 1).Truncate(unit)
}

const never = math.MaxInt64

// whenReady moves the trial's clock to the first time at which no contract refuses, and returns it.
func (t *trial) whenReady(waived []string, try func()) int64 {
	const maxSteps = 32
	for step := 0; step < maxSteps && t.Now != never; step++ {
		try()
		// Each refusing contract must change, so the clock goes to the last of their next changes.
		next := t.Now
		for i := range t.moves {
			if m := &t.moves[i]; !m.contract.Shadow && !m.contract.waivedBy(waived) && m.blame(true) >= 0 {
				next = max(next, t.nextChange(m))
			}
		}
		if next == t.Now {
			return next
		}
		t.Now = next
	}
	return never
}

func (t *trial) nextChange(m *move) int64 {
	next := int64(never)
	if m.instance == nil {
		return next
	}
	t.focus(m)
	for _, atom := range m.contract.Atoms {
		if atom.Wake == nil || atom.On(t.Kind, t.plan.tool) == logic.False {
			continue
		}
		if at := atom.Wake(t.Frame); at > t.Now {
			next = min(next, at)
		}
	}
	return next
}

// spoken writes a wait as 1h 5m 30s.
func spoken(wait time.Duration) string {
	if wait < time.Second {
		return wait.String()
	}
	var parts []string
	for i, unit := range []time.Duration{24 * time.Hour, time.Hour, time.Minute, time.Second} {
		if wait >= unit {
			parts, wait = append(parts, fmt.Sprintf("%d%c", int64(wait/unit), "dhms"[i])), wait%unit
		}
	}
	return strings.Join(parts, " ")
}
