package analysis

import (
	"encoding/binary"
	"slices"

	"math/big"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// manyOpen stands for two or more unanswered calls, however many are then answered.
const manyOpen = 2

// node is a state of a model, and the trace that reached it.
type node struct {
	states []*logic.State
	values []interval // of each form
	awake  []bool     // of each view
	open   []uint8
	// met says that the event which the question asks for has occurred.
	met bool

	parent *node
	depth  int
	via    *letter
	facts  []fact
}

// fact is the value chosen for an atom that the event's content decides.
type fact struct {
	key   string
	atom  *predicate.Atom
	holds bool
}

func (m *model) start(opens int) *node {
	n := &node{open: make([]uint8, opens)}
	for _, tracker := range m.monitors {
		n.states = append(n.states, tracker.automaton.Initial())
	}
	for range m.forms {
		n.values = append(n.values, point(decimal.Number{}))
	}
	for _, v := range m.views {
		n.awake = append(n.awake, v.Keys == nil)
	}
	return n
}

// unmet counts the monitors that would fail if the trace ended at n.
func (m *model) unmet(n *node) (count int) {
	for i, state := range n.states {
		if n.awake[m.monitors[i].view] && state.Accepts != logic.True {
			count++
		}
	}
	return count
}

// key identifies a node. Its first `control` bytes leave the numbers out.
func (n *node) key() (key string, control int) {
	b := append(make([]byte, 0, 64), byte(logic.Of(n.met)))
	for _, state := range n.states {
		b = append(binary.AppendUvarint(b, uint64(len(state.Key))), state.Key...)
	}
	for _, awake := range n.awake {
		b = append(b, byte(logic.Of(awake)))
	}
	b = append(b, n.open...)
	control = len(b)
	for _, value := range n.values {
		for _, end := range []bound{value.lo, value.hi} {
			b = append(b, byte(logic.Of(end.open)))
			if end.finite {
				b = end.at.AppendExact(b)
			}
		}
	}
	return string(b), control
}

// step finds the successors of a node on one letter: it walks every monitor's
// decision tree, tries both values of each atom, and drops the choices that
// contradict one another.
type step struct {
	*model
	*budget
	exact bool
	next  node
	// formValues holds each form's value after the event. Its value before, if
	// that is not one number, is a variable with an interval in before.
	formValues []sum
	before     map[string]interval
	system     []inequality
	emit       func(*node)
}

func (m *model) successors(b *budget, from *node, l *letter, exact bool, emit func(*node)) {
	s := step{model: m, budget: b, exact: exact, emit: emit, next: *from}
	s.next.parent, s.next.depth, s.next.via, s.next.facts = from, from.depth+1, l, nil
	b.spend(8 + len(m.monitors)/4)
	if !s.pair() || !s.wake() {
		return
	}
	s.next.states = slices.Clone(from.states)
	for i := range m.forms {
		s.formValues = append(s.formValues, s.advance(i))
	}
	s.walk(0, nil)
}

// pair keeps a return from coming before its call.
func (s *step) pair() bool {
	l := s.next.via
	if l.open < 0 {
		return true
	}
	s.next.open = slices.Clone(s.next.open)
	switch open := &s.next.open[l.open]; {
	case *open == manyOpen:
	case l.kind == predicate.AtCall:
		*open++
	case *open == 0:
		return false
	default:
		*open--
	}
	return true
}

func (s *step) wake() bool {
	l := s.next.via
	for i, v := range s.views {
		if s.next.awake[i] || l.kind != predicate.AtCall || !v.Hears(l.agent) || !v.lists(l.event) || v.follows != nil && !v.follows.Matches(l.tool) {
			continue
		}
		if l.sees[i] {
			s.next.awake = slices.Clone(s.next.awake)
			s.next.awake[i] = true
		} else if v.follows != nil {
			return false
		}
	}
	return true
}

// walk goes on from a branch of monitor i's tree, or from its root if b is nil.
func (s *step) walk(i int, b *logic.Branch) {
	for l := s.next.via; i < len(s.monitors); i, b = i+1, nil {
		tracker := s.monitors[i]
		if b == nil && l.sees[tracker.view] {
			b = s.next.parent.states[i].On(l.classes[i])
		}
		if b != nil && b.Atom != 0 {
			s.choose(i, b)
			return
		}
		if b != nil {
			s.next.states[i] = b.Next
		}
		if s.next.awake[tracker.view] && s.next.states[i].Doomed() {
			return
		}
	}
	s.finish()
}

func (s *step) choose(i int, b *logic.Branch) {
	if !s.spend(4) {
		return
	}
	view, atom := s.monitors[i].view, s.monitors[i].rule.Atoms[b.Atom]
	key := atom.Key
	if atom.Local() {
		key = s.views[view].name + key
	}
	if at := slices.IndexFunc(s.next.facts, func(f fact) bool { return f.key == key }); at >= 0 {
		s.walk(i, b.When(logic.Of(s.next.facts[at].holds)))
		return
	}
	facts, system := len(s.next.facts), len(s.system)
	defer func() { s.next.facts, s.system = s.next.facts[:facts], s.system[:system] }()
	var total sum
	if atom.Linear != nil {
		total = s.total(view, atom)
		if truth := s.settled(total, atom.Linear.Holds); truth != logic.Unknown {
			s.walk(i, b.When(truth))
			return
		}
	}
	bounds := len(s.system)
	for _, holds := range []bool{false, true} {
		chosen := fact{key, atom, holds}
		s.next.facts = s.next.facts[:facts]
		if slices.ContainsFunc(s.next.facts, chosen.contradicts) {
			continue
		}
		if atom.Linear == nil {
			s.next.facts = append(s.next.facts, chosen)
			s.walk(i, b.When(logic.Of(holds)))
			continue
		}
		for _, piece := range pieces(atom.Linear.Holds, holds) {
			s.next.facts, s.system = append(s.next.facts[:facts], chosen), append(s.system[:bounds], piece.on(total)...)
			if _, feasible := s.project(s.around(total), ""); feasible {
				s.walk(i, b.When(logic.Of(holds)))
			}
		}
	}
}

// contradicts knows that a context key has one value, and that one set of values may contain another.
func (f fact) contradicts(g fact) bool {
	a, b := f.atom, g.atom
	if a.Minutes != nil && b.Minutes != nil && a.Subject == b.Subject {
		return clash(f, g)
	}
	if a.ValuesOf == "" || a.ValuesOf != b.ValuesOf {
		return false
	}
	if !f.holds {
		return g.holds && g.contradicts(f)
	}
	if g.holds {
		return a.OneValue && !slices.ContainsFunc(a.Values, func(x string) bool {
			return slices.ContainsFunc(b.Values, func(y string) bool { return sameValue(x, y) })
		})
	}
	return !slices.ContainsFunc(a.Values, func(x string) bool { return !slices.Contains(b.Values, x) })
}

// clash reports that no minute of the week agrees with two facts about the time.
func clash(f, g fact) bool {
	switch both := new(big.Int); {
	case f.holds && g.holds:
		return both.And(f.atom.Minutes, g.atom.Minutes).Sign() == 0
	case f.holds:
		return both.AndNot(f.atom.Minutes, g.atom.Minutes).Sign() == 0
	}
	return g.holds && clash(g, f)
}

func sameValue(x, y string) bool {
	n, numberX := decimal.Parse(x)
	m, numberY := decimal.Parse(y)
	return x == y || numberX && numberY && n.Equal(m)
}

func (s *step) finish() {
	n := s.next
	n.states, n.facts, n.values = slices.Clone(n.states), slices.Clone(n.facts), make([]interval, len(s.forms))
	for i, value := range s.formValues {
		f := s.forms[i]
		mentioned := func(q inequality) bool { return q.factors[f.name].Sign() != 0 }
		switch {
		case len(value.factors) == 0:
			n.values[i] = point(value.constant)
		case len(value.factors) == 1 && value.factors[f.name].Equal(one) && value.constant.Sign() == 0 && !slices.ContainsFunc(s.system, mentioned):
			n.values[i] = s.before[f.name]
		default:
			after, feasible := f.name+" after", false
			tie := point(decimal.Number{}).on(value.plus(one.Neg(), variable(after)))
			n.values[i], feasible = s.project(append(tie, s.around(value)...), after)
			if !feasible {
				return
			}
		}
		n.values[i] = n.values[i].widened(s.forms[i].marks, s.exact)
	}
	s.emit(&n)
}
