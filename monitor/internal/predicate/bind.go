package predicate

import (
	"strings"

	"github.com/proviso-agents/proviso/internal/value/toolset"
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
	// Trusted and Untrusted hold the sources that the library declares.
	Trusted, Untrusted []*Source

	// Sets and Stores list, by index, every set of tools and every flow store in use.
	Sets   []*toolset.Set
	Stores []*Store
	// ReadsCall says that an Expr reads a call's arguments at its return.
	ReadsCall bool
	// ReadsDialogue says that what the model last said must be kept.
	ReadsDialogue bool

	quantities Quantities
	sets       map[string]*toolset.Set
	shared     map[string]*Atom
	patterns   map[string]*search.Pattern
	classes    toolclass.Cache
	kit        *toolkit
}

// NewBinder returns a binder for a library with these quantities and named sets.
func NewBinder(rules semantics.Rules, quantities Quantities, named map[string][]string) *Binder {
	return &Binder{Semantics: rules, Named: named, quantities: quantities, sets: map[string]*toolset.Set{}, shared: map[string]*Atom{}}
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
	set.Index, set.OnlyMCPPrefix = len(b.Sets), b.Semantics.OnlyMCPPrefix
	b.sets[set.Key()], b.Sets = set, append(b.Sets, set)
	return set
}

// Scope holds the atoms and tallies of one contract.
type Scope struct {
	// Needs is what the kinds that were bound here have declared. See [Scope.AllNeeds].
	Needs Needs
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

// Fail abandons the binding of a formula, with a mistake at this offset in it.
// It unwinds to catch, so that binders need not pass errors on.
func Fail(offset int, format string, args ...any) { panic(formula.Errorf(offset, format, args...)) }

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
