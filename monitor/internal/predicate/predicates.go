package predicate

import (
	"maps"
	"slices"

	"github.com/proviso-agents/proviso/monitor/internal/formula"
)

// kind declares one predicate. Nothing else asks a predicate's name: what the
// engine or analysis must know of it, bind states in the fields of its [Atom].
type kind struct {
	Signature
	// bind must put the atom in English, with [Atom.phrased].
	bind func(s *Scope, args []*formula.Term) *Atom
}

// predicates holds every kind by name. Each adds itself, in the file that binds it.
var predicates = map[string]*kind{}

// define adds a predicate. It panics if the signature is incomplete, or the name is taken.
func define(bind func(*Scope, []*formula.Term) *Atom, signature Signature) {
	mustDeclare(signature.Name, signature.undeclared())
	if predicates[signature.Name] != nil {
		panic("the predicate " + signature.Name + " is defined twice")
	}
	predicates[signature.Name] = &kind{signature, bind}
}

// Predicates lists the names of the predicates, in order.
func Predicates() []string { return slices.Sorted(maps.Keys(predicates)) }

func (s *Scope) predicate(t *formula.Term) *Atom {
	kind, ok := predicates[t.Text]
	if !ok {
		if _, ok := s.quantities[t.Text]; ok {
			Fail(t.Offset, "%s is a number; compare it, as in %s <= 3", t.Text, abbreviated(t))
		}
		Fail(t.Offset, "unknown predicate %q%s", t.Text, s.hint(t.Text))
	}
	s.checkUse(&kind.Signature, t)
	atom := kind.bind(s, t.Items)
	if atom.Says == "" {
		mustDeclare(kind.Name, "its English")
	}
	return atom
}

func abbreviated(t *formula.Term) string {
	if t.Items == nil {
		return t.Text
	}
	return t.Text + "(…)"
}
