package predicate

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
)

// Reading says what sort of value a quantity has.
type Reading uint8

// The sorts of value.
const (
	Finite Reading = iota
	// Inexact is a lower bound. [Frame.SlackOf] says how much more the value may be.
	Inexact
	Infinite
	// Unknown comes with its reason in [Frame.Missing].
	Unknown
)

// Reader gives a number at the frame's event, as if that event were recorded.
type Reader func(*Frame) (decimal.Number, Reading)

// Quantity is a number that a comparison reads from an event or a session: a
// [QuantityKind] with its arguments bound. The kind's Bind must set English and
// Read, and Record too if the kind keeps a tally. Other fields are for the quantities that differ from the usual.
type Quantity struct {
	// conditional says that the quantity sees events through [Scope.Condition].
	conditional bool

	// Name is the kind's, and Key is equal for quantities that are written alike. The binder sets both.
	Name, Key string
	// Lineage is equal for quantities whose tallies can stand in for each other,
	// whatever their windows' lengths. The binder sets it, and Model.
	Lineage string
	Model   Model

	English string
	Read    Reader
	// Record adds the frame's event to the quantity's tally.
	Record func(*Frame, *Tally)

	// At selects the events at which the quantity exists; no kinds means all.
	At Guard
	// Tools and Path are the tools that the quantity is about, and the argument that it reads.
	Tools *toolset.Set
	Path  field.Path
	// Window is in nanoseconds, and 0 for the whole session.
	Window int64

	// Moves, Hears, Everywhere and Environment pass to a comparison of the quantity; see [Atom].
	Moves, Hears            []Guard
	Everywhere, Environment bool
	// OfEvent says that the quantity speaks of the event and not of the session, although it exists at every event.
	OfEvent bool
	// Elapses says that the quantity grows by one each second, without any event.
	Elapses bool
	// Renewal selects the events after which the quantity has the value Fresh.
	Renewal []Guard
	Fresh   decimal.Number

	// Used reads how much of a limit is spent before the frame's event, if that is not the tally's total.
	Used Reader
	// Includes says whether an entry of the window is part of the value at the frame's event, if not all are.
	Includes func(*Frame, Entry) bool
	// WhyInexact is the reason given when an inexact value leaves a comparison unknown, if there is a better one than the usual.
	WhyInexact string

	kind *QuantityKind
	// slot is the index of the quantity's tally.
	slot int
}

// Tally returns what the frame's instance keeps for the quantity.
func (q *Quantity) Tally(f *Frame) *Tally { return &f.Tallies[q.slot] }

// quantity binds a quantity, or returns the one that already keeps its tally.
func (s *Scope) quantity(t *formula.Term) *Quantity {
	kind, ok := s.quantities[t.Text]
	if !ok {
		if _, ok := predicates[t.Text]; ok {
			Fail(t.Offset, "%s is true or false, so it cannot be compared or added; use it alone, or with ! before it", t.Text)
		}
		Fail(t.Offset, "unknown quantity %q%s", t.Text, s.hint(t.Text))
	}
	key := s.termKey(t)
	if i := slices.IndexFunc(s.Tallies, func(q *Quantity) bool { return q.Key == key }); i >= 0 {
		return s.Tallies[i]
	}

	s.checkUse(&kind.Signature, t)
	q := &Quantity{Name: kind.Name, Key: key, kind: kind}
	q.Model = kind.Bind(s, q, t.Items)
	mustDeclare(kind.Name, q.undeclared())
	if kind.Tally == nil {
		q.Read = s.Input(q.At, q.Read)
		return q
	}
	q.Lineage = s.lineage(q, t)
	q.slot, s.Tallies = len(s.Tallies), append(s.Tallies, q)
	return q
}

// undeclared names something that the kind's Bind has left out, or returns "".
func (q *Quantity) undeclared() string {
	switch {
	case q.English == "":
		return "English"
	case q.Read == nil:
		return "Read"
	case (q.Record == nil) != (q.kind.Tally == nil):
		return "Record and Tally together"
	}
	return q.Model.undeclared()
}

// lineage is part of the stored format. It leaves out how tools and durations were spelled.
func (s *Scope) lineage(q *Quantity, t *formula.Term) string {
	rules, what := q.kind.Tally, *t
	if q.Window > 0 {
		what.Items = t.Items[:len(t.Items)-1]
	}
	text := s.termKey(&what)
	if q.Tools != nil {
		text = fmt.Sprintf("%s %q %q", cmp.Or(rules.StandsInFor, q.Name), q.Tools.Key(), q.Path)
	}
	return fmt.Sprint(text, q.Window > 0, s.audience.Over(slices.Concat(q.Moves, q.Hears), q.Everywhere || rules.DependsOn == AllEvents))
}
