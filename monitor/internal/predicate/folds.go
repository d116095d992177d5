package predicate

import (
	"fmt"
	"slices"

	"math"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// condition binds a condition within a quantity, which takes on its traits. It is false between events.
func (s *Scope) condition(q *Quantity, condition *formula.Formula, within string) func(*Frame) logic.Truth {
	if err := s.bindCondition(condition, within); err != nil {
		panic(err)
	}
	q.everywhere = q.everywhere || s.conditionOn(condition, 0, "") != logic.False
	condition.Walk(func(leaf *formula.Formula) {
		if leaf.Leaf() {
			atom := s.Atoms[leaf.Atom]
			q.environment, q.moves = q.environment && atom.Environment, append(q.moves, atom.Guards...)
		}
	})
	return func(f *Frame) logic.Truth {
		if f.Kind == 0 {
			return logic.False
		}
		return evaluate(condition, s.Atoms, f)
	}
}

// bringing returns an event that an agent can bring about to meet a condition, if one will do.
func (s *Scope) bringing(condition *formula.Formula) []Guard {
	for condition.Op == formula.And || condition.Op == formula.Or {
		condition = condition.Left
	}
	if !condition.Leaf() || len(s.Atoms[condition.Atom].Guards) == 0 || s.Atoms[condition.Atom].Guards[0].Kinds == AtFailed {
		return nil
	}
	return s.Atoms[condition.Atom].Guards[:1]
}

// measure is a linear sum that stands within a quantity.
type measure struct {
	Linear
	// at holds the guards that must all admit an event for the sum to exist at it.
	at      []Guard
	english string
}

func (s *Scope) measure(q *Quantity, sum formula.Sum) *measure {
	m, traits := &measure{}, &Atom{Environment: true}
	m.english = s.addSide(&m.Linear, traits, sum, unit)
	m.at, q.environment = traits.Guards, q.environment && traits.Environment
	return m
}

func (m *measure) read(f *Frame) (decimal.Number, reading) {
	if slices.ContainsFunc(m.at, func(g Guard) bool { return !f.Admits(g) }) {
		f.unknown("%s does not exist at the event that should give it", m.english)
		return decimal.Number{}, unknown
	}
	low, high, state := m.value(f)
	switch state {
	case infinite:
		f.unknown("%s is endless, since it counts from something that never happened", m.english)
		return low, unknown
	case inexact:
		return f.atLeast(low, high.Add(low.Neg()))
	}
	return low, state
}

// fold is a quantity that adds an amount at each event at which a condition holds.
func (s *Scope) fold(q *Quantity, name string, condition *formula.Formula, window []*formula.Term, amount reader) *Quantity {
	holds := s.condition(q, condition, name)
	q.English += " at which " + s.English(condition)
	moves := q.moves
	accumulated(q, Guard{Kinds: AtAny}, window, func(f *Frame) (decimal.Number, reading) {
		truth := holds(f)
		if truth == logic.False {
			return decimal.Number{}, finite
		}
		n, state := amount(f)
		switch {
		case truth == logic.True || state == unknown:
			return n, state
		case n.Sign() < 0:
			return n, unknown
		}
		return f.atLeast(decimal.Number{}, n.Add(f.slackOf(state)))
	})
	q.moves = moves
	return q
}

func (s *Scope) countOf(args []*formula.Term) *Quantity {
	q := s.fold(&Quantity{English: "the number of events", environment: true}, "Count", args[0].Condition, args[1:], one)
	q.Counted = func(kind Kinds, tool string) logic.Truth { return s.conditionOn(args[0].Condition, kind, tool) }
	return q
}

func (s *Scope) total(args []*formula.Term) *Quantity {
	q := &Quantity{environment: true}
	amount := s.measure(q, args[1].Sum)
	q.English = fmt.Sprintf("the total of %s over the events", amount.english)
	return s.fold(q, "Total", args[0].Condition, args[2:], amount.read)
}

func (s *Scope) countSince(args []*formula.Term) *Quantity {
	q := s.fold(&Quantity{English: "the number of events", environment: true}, "CountSince", args[0].Condition, nil, one)
	restarts := s.condition(q, args[1].Condition, "CountSince")
	q.English += " since " + s.English(args[1].Condition)
	q.renewal, q.fresh = s.bringing(args[1].Condition), unit

	read, record := q.read, q.record
	q.read = func(f *Frame) (decimal.Number, reading) {
		restart := restarts(f)
		if restart == logic.True {
			return decimal.Number{}, finite
		}
		n, state := read(f)
		if restart == logic.False || state == unknown {
			return n, state
		}
		return f.atLeast(decimal.Number{}, n.Add(f.slackOf(state)))
	}
	q.record = func(f *Frame, t *Tally) {
		record(f, t)
		switch restarts(f) {
		case logic.True:
			*t = Tally{}
		case logic.Unknown:
			t.Total, t.Slack = decimal.Number{}, t.Total.Add(t.Slack)
		}
	}
	return q
}

func (s *Scope) last(args []*formula.Term) *Quantity {
	q := &Quantity{environment: true}
	value := s.measure(q, args[0].Sum)
	if len(value.at) == 0 {
		fail(args[0].Offset, "Last takes a quantity of one kind of event, such as Num(tool, field) or OutNum(tool, field)")
	}
	q.English = "the latest value of " + value.english
	// A failure is the latest return too, so that an old number does not stand in for it.
	q.moves = slices.Clone(value.at)
	for i := range q.moves {
		if q.moves[i].Kinds == AtOk {
			q.moves[i].Kinds = AtReturn
		}
	}
	replaces := func(f *Frame) bool { return !slices.ContainsFunc(q.moves, func(g Guard) bool { return !f.Admits(g) }) }

	q.read = func(f *Frame) (decimal.Number, reading) {
		switch t := &f.Tallies[q.slot]; {
		case replaces(f):
			return value.read(f)
		case t.Doubted:
			f.unknown("%s was missing from the latest event that should have given it", value.english)
		case !t.Held:
			f.unknown("no event has given %s yet", value.english)
		default:
			return f.atLeast(t.Total, t.Slack)
		}
		return decimal.Number{}, unknown
	}
	q.record = func(f *Frame, t *Tally) {
		if !replaces(f) {
			return
		}
		if n, state := value.read(f); state == unknown {
			*t = Tally{Held: true, At: f.Now, Doubted: true}
		} else {
			*t = Tally{Held: true, At: f.Now, Total: n, Slack: f.slackOf(state)}
		}
	}
	return q
}

// unspent counts credits, as they stand before the event. Each is earned by one event and pays for one other, oldest first.
func (s *Scope) unspent(args []*formula.Term) *Quantity {
	q := &Quantity{environment: true, fresh: unit}
	earns, spends := s.condition(q, args[0].Condition, "Unspent"), s.condition(q, args[1].Condition, "Unspent")
	voids := s.condition(q, args[2].Condition, "Unspent")
	q.English = "the number of unused events at which " + s.English(args[0].Condition)
	q.renewal, q.read = s.bringing(args[0].Condition), q.recorded
	q.within(args[3:])
	if q.Window > 0 && q.Window < math.MaxInt64 {
		q.Window++ // A credit of exactly this age still pays.
	}

	// doubt turns every credit into one that may be there.
	doubt := func(t *Tally) {
		for i := t.First; i < len(t.Entries); i++ {
			t.Entries[i].Unsure = true
		}
		t.Total, t.Slack = decimal.Number{}, t.Total.Add(t.Slack)
	}
	q.record = func(f *Frame, t *Tally) {
		t.slide(f.Now, q.Window)
		switch void, spend := voids(f), spends(f); {
		case void == logic.True:
			*t = Tally{}
		case void == logic.Unknown || spend == logic.Unknown:
			doubt(t)
		case spend == logic.True:
			t.spend()
		}
		if earn := earns(f); earn != logic.False {
			t.add(q, Entry{At: f.Now, Amount: unit, Unsure: earn == logic.Unknown})
		}
	}
	return q
}

// spend takes the oldest certain credit, or else the oldest that may be there.
func (t *Tally) spend() {
	from := &t.Total
	if from.Sign() == 0 {
		from = &t.Slack
	}
	if from.Sign() == 0 {
		return
	}
	*from = from.Add(unit.Neg())
	if i := slices.IndexFunc(t.Entries[t.First:], func(e Entry) bool { return e.Unsure == (from == &t.Slack) }); i >= 0 {
		copy(t.Entries[t.First+1:], t.Entries[t.First:][:i])
		t.First++
	}
}
