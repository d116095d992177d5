package engine

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/schemas"
)

// trial is an event that has been tried and not yet committed. Trials are
// pooled, so that an event allocates nothing.
type trial struct {
	*predicate.Frame
	plan  *plan
	agent string
	// answers is the open call that a return answers, or -1.
	answers int
	// repeats is the place in the ledger of what another gate has already brought of the event, or -1.
	repeats int
	moves   []move
	harmful bool
	// observing says that the event has already happened.
	observing bool
	// reaches lists the shared traces that the event must be put to.
	reaches []reach
	// redacted names the contracts that have mended the event, and mended says that they need not see it again.
	redacted []*contract
	mended   bool

	// doubt says why the event has two readings, and second is the frame that is kept for the other.
	doubt  string
	second *predicate.Frame
	// assumed says that the event is taken for a success only because the library is of version 1.
	assumed bool

	serial  uint64
	tried   []uint64 // the serial at which each contract was last tried
	keys    []string
	updates []predicate.Update
}

// move is what the event would do to one instance.
type move struct {
	contract *contract
	// instance is nil when a call cannot be given to any; missing then says why.
	instance *instance
	run      *run
	// given is the event as its own session grounded it, in a shared trace.
	given, givenSecond *predicate.Grounding
	leaves             [2]*logic.Branch
	harm               [2]logic.Truth
	missing            string
	key                string
	// born says that instance is the pattern, and a copy is to be made for key.
	born bool
	// doubtful says that the event's key is unknown, so the instance only may see it.
	doubtful bool
	about    bool
	// torn says that the two readings of the event do different things to the instance.
	torn bool
}

var noEvent schemas.Event

func (e *Engine) release(t *trial) {
	t.Event, t.Memory, t.Args, t.Tallies = nil, nil, nil, nil
	if f := t.Other; f != nil {
		f.Event, f.Memory, f.Args, f.Tallies, t.Other = nil, nil, nil, nil, nil
	}
	e.trials.Put(t)
}

// begin sets a trial up for an event that is a position of the trace.
func (s *Session) begin(ev *schemas.Event) *trial {
	e := s.engine
	t := e.trials.Get().(*trial)
	t.Begin(ev, &s.memory)
	t.Now, t.agent, t.answers = max(s.now, nanoseconds(ev.Time)), ev.Agent, -1
	t.observing, t.redacted, t.mended, t.assumed = false, nil, false, false
	switch t.Kind {
	case predicate.AtInput:
		t.plan = e.input
		s.readInput(t)
	case predicate.AtOutput:
		t.plan = e.output
	case predicate.AtCall:
		t.plan, t.Call = &s.toolPlans(ev.Tool).call, s.callIdentity(s.calls+1)
	default:
		s.pair(t)
	}
	t.Sets = t.plan.sets
	s.findRepeat(t)
	return t
}

// toolPlans saves a lookup when a return follows its call.
func (s *Session) toolPlans(tool string) *toolPlans {
	if s.latest == nil || s.latest.name != tool {
		s.latest = s.engine.toolPlans(tool)
	}
	return s.latest
}

func (s *Session) callIdentity(serial int64) uint64 { return s.origin + uint64(serial) + 1 }

// pair gives a return what it takes from its call.
func (s *Session) pair(t *trial) {
	plans := s.toolPlans(t.Tool)
	t.Args, t.ArgsPartial = nil, false
	t.answers = s.ledger.answeredThrough(t.Event)
	byOwnID := t.answers >= 0
	if !byOwnID {
		t.answers = answered(s.ledger.open, t.Event.CallID, plans.call.tool)
	}
	if t.answers >= 0 {
		c := &s.ledger.open[t.answers]
		if c.tool != plans.call.tool {
			t.Tool, plans = c.tool, s.engine.toolPlans(c.tool)
		}
		t.Call, t.CallFolder = s.callIdentity(c.serial), c.folder
		if t.agent == "" {
			t.agent = c.agent
		}
		if !s.ledger.lost || byOwnID || c.id != "" && c.id == t.Event.CallID {
			t.Args, t.ArgsPartial = c.args, c.partial
		}
	}
	t.plan = &plans.ok
	if t.Kind == predicate.AtFailed {
		t.plan = &plans.failed
	} else {
		s.readOutcome(t, plans)
	}
}

// nanoseconds is 0 for an event without a time, which leaves the clock where it was.
func nanoseconds(t time.Time) int64 {
	switch seconds := t.Unix(); {
	case seconds < 0:
		return 0
	case seconds >= math.MaxInt64/int64(time.Second):
		return math.MaxInt64
	}
	return t.UnixNano()
}

// try works out every move, and changes nothing in the session.
func (s *Session) try(t *trial) {
	t.moves, t.reaches, t.harmful = t.moves[:0], t.reaches[:0], false
	t.serial++
	if t.plan.second != nil {
		t.beginSecond(s.engine)
	}
	for _, index := range t.plan.unseen {
		t.tried[index] = t.serial
	}
	for i := range t.plan.targets {
		target := &t.plan.targets[i]
		t.tried[target.index] = t.serial
		switch r := &s.runs[target.index]; {
		case !target.Audience.Hears(t.agent), t.mended && target.Redaction != nil && !target.Shadow:
		case target.key != nil:
			t.tryKeyed(r, target)
		case !target.plain || !t.stays(&r.base, target.class):
			t.tryAll(r, target, false, nil)
		}
	}
	for i := range t.plan.shared {
		s.locate(t, &t.plan.shared[i])
	}
	planned := len(t.moves)
	for _, in := range s.restless {
		if c := in.contract; t.tried[c.index] != t.serial && c.Audience.Hears(t.agent) {
			m := t.newMove(in, in.key, false)
			t.walk(m, c.Other(t.Kind))
			if t.Other != nil {
				t.walkSecond(m, secondReading{class: c.Other(t.Other.Kind)})
			}
		}
	}
	// The order in which instances became restless is not stored, so nothing may depend on it.
	if woken := t.moves[planned:]; len(woken) > 1 {
		slices.SortFunc(woken, func(a, b move) int { return cmp.Or(a.contract.index-b.contract.index, strings.Compare(a.key, b.key)) })
	}
}

// stays is the short way for most events and contracts: it reports that the
// event leaves a plain contract as it is, so that there is no move to commit.
// If it does not, what it grounded is remembered for the long way.
func (t *trial) stays(in *instance, class int) bool {
	state := in.sides[library.Guarantee].state
	b := state.On(class)
	for b.Atom != 0 {
		truth := in.contract.Atoms[b.Atom].Ground(t.Frame)
		if truth == logic.Unknown {
			return false
		}
		b = b.When(truth)
	}
	return b.Next == state && b.Dooms == logic.False && in.quiet
}

func (t *trial) newMove(in *instance, key string, about bool) *move {
	t.moves = append(t.moves, move{})
	m := &t.moves[len(t.moves)-1]
	m.contract, m.instance, m.key, m.about = in.contract, in, key, about
	return m
}

func (t *trial) tryAll(r *run, target *target, doubtful bool, given *part) {
	for i, in := 0, &r.base; ; i++ {
		m := t.newMove(in, in.key, target.about)
		m.doubtful = doubtful
		t.walkTarget(m, target, given)
		if r.keyed == nil || i == len(r.keyed.instances) {
			return
		}
		in = r.keyed.instances[i]
	}
}

func (t *trial) tryKeyed(r *run, target *target) {
	var complete bool
	t.keys, complete = t.Keys(target.key, t.keys[:0])
	switch {
	case complete:
		t.tryKeys(r, target, t.keys, nil)
	case t.Kind == predicate.AtCall:
		t.unassigned(target.contract, t.Missing)
		t.tryAll(r, target, true, nil)
	case t.Kind == predicate.AtOk || !target.key.InResult(): // A failure names nothing, and is no key's.
		t.tryAll(r, target, true, nil)
	}
}

func (t *trial) tryKeys(r *run, target *target, keys []string, given *part) {
	room := MaxInstances
	if r.keyed != nil {
		room -= len(r.keyed.instances)
	}
	for _, key := range keys {
		in := r.find(key)
		born := in == nil
		if born {
			in, room = &r.base, room-1
			if room < 0 {
				t.unassigned(target.contract, fmt.Sprintf("the session has more than %d values of %s", MaxInstances, target.key.Name()))
				return
			}
		}
		m := t.newMove(in, key, target.about)
		m.born, m.run = born, r
		t.walkTarget(m, target, given)
	}
}

func (t *trial) unassigned(c *contract, missing string) {
	t.moves, t.harmful = append(t.moves, move{contract: c, missing: missing, harm: [2]logic.Truth{library.Guarantee: logic.Unknown}}), true
}

// focus turns the frame to a move's instance.
func (t *trial) focus(m *move) {
	t.Tallies, t.Key = m.instance.tallies, m.key
	if m.given != nil {
		m.contract.Assume(t.Frame, m.given)
	}
	if t.Other == nil {
		return
	}
	t.Other.Tallies, t.Other.Key = t.Tallies, t.Key
	if m.given != nil {
		m.contract.Assume(t.Other, m.givenSecond)
	}
}

// walkTarget takes, in a shared trace, the part of the proposal that stands in for the event.
func (t *trial) walkTarget(m *move, target *target, given *part) {
	if given != nil {
		m.given, m.givenSecond = &given.grounding, &given.secondGrounding
	}
	t.walk(m, target.class)
	if target.second != nil {
		t.walkSecond(m, *target.second)
	}
}

// walk grounds the atoms that each side's state asks for.
func (t *trial) walk(m *move, class int) {
	in := m.instance
	t.focus(m)
	for i := range in.sides {
		d := &in.sides[i]
		if d.state == nil {
			continue
		}
		b := d.state.On(class)
		for b.Atom != 0 {
			truth := m.contract.Atoms[b.Atom].Ground(t.Frame)
			if truth == logic.Unknown && m.missing == "" {
				m.missing = t.Missing
			}
			b = b.When(truth)
		}
		m.leaves[i] = b
		if b.Dooms != logic.False || m.born {
			m.harm[i] = m.harmTo(d, b)
			t.harmful = t.harmful || m.harm[i] != logic.False
		}
	}
	if m.doubtful && m.missing == "" {
		m.missing = "it is not known which " + m.contract.KeyName() + " an event belongs to"
	}
}

// harmTo says whether the event is to blame for dooming a side.
func (m *move) harmTo(d *side, leaf *logic.Branch) logic.Truth {
	switch {
	case m.born && d.failed:
		return logic.True
	case m.born && d.unsure:
		return leaf.Dooms.Or(logic.Unknown)
	case m.doubtful:
		return leaf.Dooms.And(logic.Unknown)
	}
	// A count that is over its bound stays over it. Once that has been reported
	// or approved, it is held only against the events that the contract is about.
	known := d.failed || d.waived || d.unsure && leaf.Dooms == logic.Unknown
	if known && !m.about && m.contract.Atoms[leaf.LastAtom()].Lasting {
		return logic.False
	}
	return leaf.Dooms
}

// onPattern reports a move of a for_each's pattern, which stands for no key and so fails nothing.
func (m *move) onPattern() bool {
	return m.contract.Audience.Keys != nil && m.instance != nil && m.key == "" && !m.doubtful
}
