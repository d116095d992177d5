package engine

import (
	"fmt"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// lineage describes a contract's state without its text. A contract of the same id and
// another text takes over each part of that state which it has too. It is part of the stored format.
type lineage struct {
	id uint64
	// keys names the entries of for_each, and across the trace.
	keys    []uint64
	across  string
	legends [2]logic.Legend
	tallies []talliedAs
}

type talliedAs struct {
	lineage uint64
	window  int64
}

// shortName tells apart the few things within one contract.
func shortName(text string) uint64 { return xxhash.Sum64String(text) >> 32 }

func lineageOf(c *library.Contract) lineage {
	l := lineage{id: xxhash.Sum64String(c.ID), across: c.Audience.Across}
	for _, rule := range c.Audience.Keys {
		l.keys = append(l.keys, shortName(rule.Tools.Key()+"="+rule.String()))
	}
	for i, side := range c.Sides {
		if side.Automaton != nil {
			l.legends[i] = side.Automaton.Legend()
		}
	}
	for _, q := range c.Tallies {
		l.tallies = append(l.tallies, talliedAs{shortName(q.Lineage), q.Window})
	}
	return l
}

func (l *lineage) carry(c *codec) {
	name := func(name *uint64) { wire.Int(&c.Codec, name) }
	c.word(&l.id)
	c.Text(&l.across)
	wire.List(&c.Codec, &l.keys, name)
	for i := range l.legends {
		wire.List(&c.Codec, &l.legends[i].Registers, name)
		wire.List(&c.Codec, &l.legends[i].Conjuncts, name)
	}
	wire.List(&c.Codec, &l.tallies, func(t *talliedAs) {
		name(&t.lineage)
		c.int(&t.window)
	})
}

func (l *lineage) saved() string {
	c := newCodec(wire.Encoder(nil), 0)
	l.carry(c)
	return string(c.Encoded())
}

// migration carries a changed contract's state from its old text to its new one.
type migration struct {
	from lineage
	to   *contract
	// sources has, for each of the new text's tallies, the index of the old one that it continues, or -1.
	sources []int
	states  [2]map[string]*logic.State
}

// newMigration returns nil if the two texts divide events differently, and so share nothing.
func newMigration(old lineage, to *contract) *migration {
	sameKeys := len(old.keys)+len(to.lineage.keys) == 0 ||
		slices.ContainsFunc(old.keys, func(key uint64) bool { return slices.Contains(to.lineage.keys, key) })
	if old.across != to.lineage.across || !sameKeys {
		return nil
	}
	m := &migration{from: old, to: to, states: [2]map[string]*logic.State{{}, {}}}
	for _, wanted := range to.lineage.tallies {
		// A window of the same length is best, and else the longest.
		best := slices.Index(old.tallies, wanted)
		for i, have := range old.tallies {
			if have.lineage == wanted.lineage && (best < 0 || old.tallies[best].window != wanted.window && have.window > old.tallies[best].window) {
				best = i
			}
		}
		m.sources = append(m.sources, best)
	}
	return m
}

// migrate reads the state of a contract that the library does not have in that text.
func (c *codec) migrate(e *Engine, saved []byte, parts runParts, now int64, place func(*contract) *run) (r *run, whole bool) {
	var old lineage
	if saved != nil {
		described := newCodec(wire.Decoder(saved), 0)
		old.carry(described)
		if described.Failed() {
			c.Fail()
		}
	}
	if changed := e.byID[old.id]; changed != nil && !e.Library.Semantics.NoMigration {
		c.migration = newMigration(old, changed)
	}
	if c.migration == nil {
		c.run(&run{}, parts)
		return nil, false
	}
	defer func() { c.migration = nil }()

	r = place(c.migration.to)
	c.run(r, parts)
	if c.Failed() {
		return nil, false
	}
	e.excuse(r, now)
	whole = len(c.migration.losses()) == 0
	if !whole {
		r.ensureReport().carried = true
	}
	return r, whole
}

func (m *migration) state(automaton *logic.Automaton, side int, key string) (state *logic.State, err error) {
	if key == "" { // The old text had no assumption.
		return automaton.Initial(), nil
	}
	state = m.states[side][key]
	if state == nil {
		state, err = automaton.Carry(key, m.from.legends[side])
		m.states[side][key] = state
	}
	return state, err
}

// reorder puts the old text's tallies in the new text's order.
func (m *migration) reorder(c *codec, old []predicate.Tally) []predicate.Tally {
	tallies := make([]predicate.Tally, len(m.sources))
	if len(old) != len(m.from.tallies) {
		c.Fail()
		return tallies
	}
	for i, source := range m.sources {
		if source >= 0 {
			tallies[i] = predicate.CloneTallies(old[source:][:1])[0]
		}
	}
	return tallies
}

// excuse finds the instances whose counts are already past a new limit, so that
// this is held only against the events that add to them.
func (e *Engine) excuse(r *run, now int64) {
	t := e.trials.Get().(*trial)
	defer e.release(t)
	t.Begin(&noEvent, &predicate.Memory{})
	t.Now = now
	excuse := func(in *instance) {
		t.Tallies = in.tallies
		for i := range in.sides {
			d := &in.sides[i]
			if d.state == nil {
				d.failed, d.unsure, d.waived = false, false, false
				continue
			}
			b := d.state.On(in.contract.OtherEvent)
			for b.Atom != 0 {
				b = b.When(in.contract.Atoms[b.Atom].Ground(t.Frame))
			}
			last := in.contract.Atoms[b.LastAtom()]
			d.waived = d.waived || b.Dooms == logic.True && last.Linear != nil && last.Local()
		}
	}
	excuse(&r.base)
	if r.keyed != nil {
		r.each(excuse)
	}
}

// losses names what the new text tracks and the old one cannot give it.
func (m *migration) losses() (lost []string) {
	for i, q := range m.to.Tallies {
		if source := m.sources[i]; source < 0 {
			lost = append(lost, q.English)
		} else if m.from.tallies[source].window < q.Window {
			lost = append(lost, "the older part of "+q.English)
		}
	}
	for i, side := range m.to.Sides {
		if side.Automaton == nil {
			continue
		}
		for _, part := range side.Automaton.Forgotten(m.from.legends[i]) {
			lost = append(lost, "whether "+m.to.English(part))
		}
		if side.Automaton.Restarts(m.from.legends[i]) {
			lost = append(lost, "what earlier events would have made due or forbidden")
		}
	}
	return slices.Compact(lost)
}

// Losses says what this library tracks that cannot be carried over from an older one.
func (e *Engine) Losses(old *Engine) (losses []string) {
	for _, c := range e.contracts {
		if old.byFingerprint[c.fingerprint] != nil {
			continue
		}
		var m *migration
		change := "is new"
		if before := old.byID[c.lineage.id]; before != nil {
			m, change = newMigration(before.lineage, c), "has changed"
		}
		if m == nil {
			m = newMigration(lineage{across: c.lineage.across, keys: c.lineage.keys}, c)
		}
		if lost := m.losses(); lost != nil {
			losses = append(losses, fmt.Sprintf("%s %s, and starts without %s.", c.ID, change, predicate.Series(lost, "and")))
		}
	}
	for _, store := range e.Library.Stores {
		if !slices.ContainsFunc(old.Library.Stores, func(before *predicate.Store) bool { return before.Key == store.Key }) {
			losses = append(losses, fmt.Sprintf("Flows start without the earlier text of %s.", store.English()))
		}
	}
	for _, latch := range e.Library.Latches {
		if !slices.ContainsFunc(old.Library.Latches, func(before *predicate.Latch) bool { return before.Key == latch.Key }) {
			losses = append(losses, fmt.Sprintf("Nothing is remembered as %s until its next event.", latch.Key))
		}
	}
	return slices.Compact(losses)
}
