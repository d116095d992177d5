package predicate

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/suggest"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/command/effect"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/search"
	"github.com/proviso-agents/proviso/monitor/internal/semantics"
	"github.com/proviso-agents/proviso/monitor/internal/toolclass"
)

// Binder binds the formulas of one library, and holds what they share.
type Binder struct {
	Semantics semantics.Rules
	// Named holds the library's sets.
	Named map[string][]string
	// Trusted and Untrusted hold the sources that it declares.
	Trusted, Untrusted []*Source

	// Sets and Stores list, by index, every set of tools and every flow store in use.
	Sets   []*toolset.Set
	Stores []*Store
	// ReadsCall says that an Expr reads a call's arguments at its return.
	ReadsCall bool
	// ReadsDialogue says that what the model last said must be kept.
	ReadsDialogue bool

	sets     map[string]*toolset.Set
	shared   map[string]*Atom
	patterns map[string]*search.Pattern
	classes  toolclass.Cache
	kit      *toolkit
}

// NewBinder returns a binder for a library with these named sets.
func NewBinder(rules semantics.Rules, named map[string][]string) *Binder {
	return &Binder{Semantics: rules, Named: named, sets: map[string]*toolset.Set{}, shared: map[string]*Atom{}}
}

// NewFrame returns a frame for the atoms bound so far.
func (b *Binder) NewFrame() *Frame {
	return &Frame{Semantics: &b.Semantics, memos: make([]memo, len(b.shared))}
}

// Tools returns the library's one set of these names.
func (b *Binder) Tools(names ...string) *toolset.Set {
	set := toolset.New(names...)
	if known, ok := b.sets[set.Key()]; ok {
		return known
	}
	set.Index = len(b.Sets)
	b.sets[set.Key()], b.Sets = set, append(b.Sets, set)
	return set
}

// Scope holds the atoms and tallies of one contract.
type Scope struct {
	// Atoms is indexed by [formula.Formula.Atom]. The first is [logic.IsCall].
	Atoms   []*Atom
	Tallies []*Quantity
	// inputs read the numbers that a shared trace needs of an event; see [Grounding].
	inputs []input

	*Binder
	audience Audience
	numbers  map[string]int
}

var isCall = &Atom{Key: "call", Guards: []Guard{{Kinds: AtCall}}}

// NewScope starts a contract that sees the events of this audience.
func (b *Binder) NewScope(audience Audience) *Scope {
	return &Scope{Binder: b, Atoms: []*Atom{logic.IsCall: isCall}, audience: audience, numbers: map[string]int{}}
}

// Bind gives every leaf of f its atom. Its errors are of type [*formula.Error].
func (s *Scope) Bind(f *formula.Formula) (err error) {
	defer catch(&err)
	s.bind(f)
	return nil
}

// fail unwinds to catch, which keeps the definitions of predicates to their meaning.
func fail(offset int, format string, args ...any) { panic(formula.Errorf(offset, format, args...)) }

func catch(err *error) {
	switch r := recover().(type) {
	case nil:
	case *formula.Error:
		*err = r
	default:
		panic(r)
	}
}

func (s *Scope) bind(f *formula.Formula) {
	f.Walk(func(leaf *formula.Formula) {
		if !leaf.Leaf() {
			return
		}
		key := s.leafKey(leaf)
		if _, known := s.numbers[key]; !known {
			atom := s.atom(leaf, key)
			s.numbers[key], s.Atoms = len(s.Atoms), append(s.Atoms, atom)
		}
		leaf.Atom = s.numbers[key]
	})
}

func (s *Scope) bindCondition(f *formula.Formula, within string) (err error) {
	defer catch(&err)
	f.Walk(func(part *formula.Formula) {
		if part.Temporal() {
			fail(part.Offset, "%s takes a condition on one event, so it cannot use %s", within, part.Op)
		}
	})
	s.bind(f)
	return nil
}

func (s *Scope) atom(leaf *formula.Formula, key string) *Atom {
	if atom, ok := s.shared[key]; ok {
		return atom
	}
	var atom *Atom
	if leaf.Op == formula.Comparison {
		atom = s.comparison(leaf)
	} else {
		atom = s.predicate(leaf.Term)
	}
	atom.Text, atom.Key = strings.Join(strings.Fields(leaf.Text), " "), key+atom.Key
	if !atom.local {
		atom.memo, s.shared[key] = len(s.shared), atom
	}
	return atom
}

// definition says how a predicate or a quantity is written and built.
type definition[T any] struct {
	usage    string
	min, max int
	build    func(*Scope, []*formula.Term) T
}

func (d definition[T]) apply(s *Scope, t *formula.Term) T {
	if len(t.Items) < d.min || len(t.Items) > d.max {
		fail(t.Offset, "%s is written %s", t.Text, d.usage)
	}
	if slices.Contains(addedIn2, t.Text) {
		s.require(2, t.Text, t.Offset)
	}
	return d.build(s, t.Items)
}

var predicates = map[string]definition[*Atom]{
	"Call":      {"Call(tool)", 1, 1, (*Scope).call},
	"Ok":        {"Ok(tool)", 1, 1, (*Scope).ok},
	"Failed":    {"Failed(tool)", 1, 1, (*Scope).failed},
	"ArgHas":    {`ArgHas(tool, field, "pattern")`, 3, 3, (*Scope).argHas},
	"Path":      {`Path(tool, ["/folder"]) or Path(tool, field, ["/folder"])`, 2, 3, (*Scope).path},
	"Touches":   {`Touches(tool, ["/folder"]) or Touches(tool, field, ["/folder"])`, 2, 3, (*Scope).touches},
	"Subset":    {"Subset(field, [value, …]) or Subset(tool, field, [value, …])", 2, 3, (*Scope).subset},
	"Match":     {"Match(field, context_key)", 2, 2, (*Scope).match},
	"Shell":     {`Shell(tool, field, program, "pattern", …)`, 3, 64, (*Scope).shell},
	"Flow":      {"Flow(result(tool), arg(tool, field))", 2, 2, (*Scope).flow},
	"Untrusted": {"Untrusted(arg(tool, field))", 1, 1, (*Scope).untrusted},
	"Trusted":   {"Trusted(arg(tool, field))", 1, 1, (*Scope).trusted},
	"OutHas":    {`OutHas(tool, "pattern")`, 2, 2, (*Scope).outHas},
	"Has":       {"Has(field) or Has(tool, field)", 1, 2, (*Scope).has},
	"In":        {`In("pattern")`, 1, 1, (*Scope).in},
	"Said":      {`Said("pattern")`, 1, 1, (*Scope).said},
	"Ctx":       {"Ctx(key, value), or compared as a number: Ctx(key) <= 5", 2, 2, (*Scope).ctx},
	"Perm":      {"Perm(permission)", 1, 1, (*Scope).perm},
	"Expr":      {`Expr("a CEL expression")`, 1, 1, (*Scope).expr},
	"OutIs":     {"OutIs(tool, field, value) or OutIs(tool, field, [value, …])", 3, 3, (*Scope).outIs},
	"Answers":   {"Answers(tool)", 1, 1, (*Scope).answers},
	"Given":     {"Given(tool, field)", 2, 2, (*Scope).given},
	"IsUser":    {"IsUser(tool, field)", 2, 2, (*Scope).isUser},
	"Leaks":     {"Leaks(result(tool, field), arg(tool))", 2, 2, (*Scope).leaks},
	"Mentioned": {"Mentioned(tool, field)", 2, 2, (*Scope).mentioned},
	"Reads":     {`Reads([place, …]) or Reads([place, …], [exception, …])`, 1, 2, touching(effect.Read, "reads")},
	"Writes":    {`Writes([place, …]) or Writes([place, …], [exception, …])`, 1, 2, touching(effect.Write|effect.Delete, "changes")},
	"Deletes":   {`Deletes([place, …]) or Deletes([place, …], [exception, …])`, 1, 2, touching(effect.Delete, "deletes")},
	"Wipes":     {`Wipes([place, …])`, 1, 1, (*Scope).wipes},
	"Discards":  {"Discards(file), Discards(tree) or Discards(tree, [exception, …])", 1, 2, (*Scope).discards},
	"Runs":      {`Runs(program, "pattern", "!pattern", …)`, 1, 64, (*Scope).runs},
	"Does":      {"Does([class, …])", 1, 1, (*Scope).does},
	"Sql":       {"Sql(tool, [act, …])", 2, 2, (*Scope).sql},
	"During":    {`During("Mon-Fri 09:00-17:00", "Europe/Berlin")`, 2, 2, (*Scope).during},
}

// addedIn2 names the predicates and quantities that semantics 1 does not have.
var addedIn2 = strings.Fields("OutIs Answers Given IsUser Leaks Mentioned During Reads Writes Deletes Wipes Discards Runs Sql Does " +
	"OutNum Repeats Count CountSince Total Last Spent Open Refusals Unspent")

// require fails if something that came with the semantics number since is too new for the library.
func (b *Binder) require(since int, what string, offset int) {
	if err := b.Semantics.Require(since, what); err != nil {
		fail(offset, "%v", err)
	}
}

// Surely binds predicates in turn, so it cannot be in the table's initialiser.
func init() { predicates["Surely"] = definition[*Atom]{"Surely(condition)", 1, 1, (*Scope).surely} }

// surely is its condition, but false where that is unknown: an author's
// choice to let through what cannot be checked.
func (s *Scope) surely(args []*formula.Term) *Atom {
	condition := args[0].Condition
	if err := s.bindCondition(condition, "Surely"); err != nil {
		panic(err)
	}
	atom := &Atom{Environment: true, local: true, test: func(f *Frame) logic.Truth {
		return logic.Of(evaluate(condition, s.Atoms, f) == logic.True)
	}}
	condition.Walk(func(leaf *formula.Formula) {
		atom.Environment = atom.Environment && (!leaf.Leaf() || s.Atoms[leaf.Atom].Environment)
	})
	if condition.Leaf() {
		inner := s.Atoms[condition.Atom]
		atom.Guards, atom.Lasting = inner.Guards, inner.Lasting
	}
	return atom.phrased("it is {certain|not certain} that %s", s.English(condition))
}

func (s *Scope) predicate(t *formula.Term) *Atom {
	d, ok := predicates[t.Text]
	if !ok {
		if _, ok := quantities[t.Text]; ok {
			fail(t.Offset, "%s is a number; compare it, as in %s <= 3", t.Text, s.termText(t))
		}
		fail(t.Offset, "unknown predicate %q%s", t.Text, hint(t.Text))
	}
	atom := d.apply(s, t)
	atom.Name = t.Text
	return atom
}

func hint(name string) string {
	if len(name) <= 2 && strings.Contains(" g f x wx o h y gf fg ", " "+strings.ToLower(name)+" ") {
		return "; operators are capitals with a space between them, as in G F p"
	}
	return suggest.Hint(name, slices.Concat(slices.Sorted(maps.Keys(predicates)), slices.Sorted(maps.Keys(quantities))))
}

func (*Binder) termText(t *formula.Term) string {
	if t.Items == nil {
		return t.Text
	}
	return t.Text + "(…)"
}

// leafKey spells a leaf in one way, with its sets written out. A contract's
// identity is made from it, so it is part of the stored format.
func (b *Binder) leafKey(leaf *formula.Formula) string {
	if leaf.Op == formula.Predicate {
		return b.termKey(leaf.Term)
	}
	return b.sumKey(leaf.Sides[0]) + leaf.Relation + b.sumKey(leaf.Sides[1])
}

func (b *Binder) sumKey(sum formula.Sum) (key string) {
	for _, addend := range sum.Addends {
		key += fmt.Sprintf("%s*%s+", addend.Factor, b.termKey(addend.Quantity))
	}
	return key + sum.Constant.String()
}

func (b *Binder) termKey(t *formula.Term) string {
	items := make([]string, len(t.Items))
	for i, item := range t.Items {
		items[i] = b.termKey(item)
	}
	switch t.Shape {
	case formula.Condition:
		return t.Condition.Print(b.leafKey)
	case formula.Linear:
		return b.sumKey(t.Sum)
	case formula.List:
		return "[" + strings.Join(items, ",") + "]"
	case formula.Applied:
		return t.Text + "(" + strings.Join(items, ",") + ")"
	case formula.Word:
		if members, ok := b.Named[strings.TrimPrefix(t.Text, "$")]; ok {
			return fmt.Sprintf("%q=%q", t.Text, members)
		}
	}
	return strconv.Quote(t.Text)
}

// evaluate grounds a formula that has no temporal operator.
func evaluate(f *formula.Formula, atoms []*Atom, frame *Frame) logic.Truth {
	return valueOf(f, func(atom int) logic.Truth { return atoms[atom].Ground(frame) })
}

// conditionOn is such a formula's value as far as an event's kind and tool decide it. No guard selects kind 0.
func (s *Scope) conditionOn(f *formula.Formula, kind Kinds, tool string) logic.Truth {
	return valueOf(f, func(atom int) logic.Truth { return s.Atoms[atom].On(kind, tool) })
}

func valueOf(f *formula.Formula, leaf func(atom int) logic.Truth) logic.Truth {
	switch {
	case f.Leaf():
		return leaf(f.Atom)
	case f.Left == nil:
		return logic.Of(f.Op == formula.True)
	}
	p := valueOf(f.Left, leaf)
	switch {
	case f.Op == formula.Not:
		return p.Not()
	case f.Op == formula.And && p == logic.False, f.Op == formula.Or && p == logic.True:
		return p
	}
	switch q := valueOf(f.Right, leaf); f.Op {
	case formula.And:
		return p.And(q)
	case formula.Or:
		return p.Or(q)
	case formula.Implies:
		return p.Not().Or(q)
	default:
		return p.And(q).Or(p.Or(q).Not())
	}
}
