package predicate

import (
	"maps"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/suggest"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/semantics"
)

// Signature says how a predicate or a quantity is written.
type Signature struct {
	Name string
	// Usage completes the message "Name is written …".
	Usage string
	// Min and Max bound the number of arguments.
	Min, Max int
	// Leading gives the shapes of the first arguments, where those are conditions or sums.
	Leading []formula.Shape
	// Since is the semantics number that brought it.
	Since int
}

func (s *Signature) undeclared() string {
	switch {
	case s.Name == "":
		return "Signature.Name"
	case s.Usage == "":
		return "Signature.Usage"
	case s.Max < s.Min:
		return "Signature.Max"
	case s.Since < 1 || s.Since > semantics.Latest:
		return "Signature.Since"
	}
	return ""
}

// mustDeclare panics if a kind lacks something. That is a mistake in the program, which its first test shows.
func mustDeclare(kind, lacking string) {
	if lacking != "" {
		panic(kind + " does not declare " + lacking)
	}
}

// checkUse fails unless a term has the arguments that its signature asks for, and the library's semantics know it.
func (b *Binder) checkUse(signature *Signature, t *formula.Term) {
	if len(t.Items) < signature.Min || len(t.Items) > signature.Max {
		Fail(t.Offset, "%s is written %s", signature.Name, signature.Usage)
	}
	b.require(signature.Since, signature.Name, t.Offset)
}

// require fails if something that came with the semantics number since is too new for the library.
func (b *Binder) require(since int, what string, offset int) {
	if err := b.Semantics.Require(since, what); err != nil {
		Fail(offset, "%v", err)
	}
}

// Parse reads a formula, with the arguments of each name in the shapes that its signature gives.
// Its errors are of type [*formula.Error].
func (b *Binder) Parse(source string) (*formula.Formula, error) {
	return formula.Parse(source, func(name string) []formula.Shape {
		if kind, ok := predicates[name]; ok && kind.Leading != nil {
			return kind.Leading
		}
		if kind, ok := b.quantities[name]; ok {
			return kind.Leading
		}
		return nil
	})
}

// hint suggests what was meant by a name that is neither a predicate nor a quantity.
func (b *Binder) hint(name string) string {
	if len(name) <= 2 && strings.Contains(" g f x wx o h y gf fg ", " "+strings.ToLower(name)+" ") {
		return "; operators are capitals with a space between them, as in G F p"
	}
	return suggest.Hint(name, slices.Concat(Predicates(), slices.Sorted(maps.Keys(b.quantities))))
}
