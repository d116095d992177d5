// Package formula parses and prints the syntax of formulas. What each
// predicate means is the business of package predicate.
package formula

import (
	"fmt"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/decimal"
)

// Op is an operator, as it is spelled.
type Op string

// The operators, and the two sorts of leaf.
const (
	True         Op = "true"
	False        Op = "false"
	Not          Op = "!"
	And          Op = "&"
	Or           Op = "|"
	Implies      Op = "->"
	Iff          Op = "<->"
	Always       Op = "G"
	Eventually   Op = "F"
	NextCall     Op = "X"
	WeakNextCall Op = "WX"
	NextEvent    Op = "Next"
	Once         Op = "O"
	Historically Op = "H"
	PreviousCall Op = "Y"
	Until        Op = "U"
	WeakUntil    Op = "W"
	Since        Op = "S"
	Predicate    Op = "predicate"
	Comparison   Op = "comparison"
)

// Formula is a node of the syntax tree. A unary operator has only Left.
type Formula struct {
	Op          Op
	Left, Right *Formula
	// Offset is the place in the source, in bytes.
	Offset int

	// Text is a leaf as it was written.
	Text string
	// Term is a Predicate's name and arguments.
	Term *Term
	// A Comparison holds when "Sides[0] Relation Sides[1]" does.
	Sides    [2]Sum
	Relation string
	// Atom numbers a leaf within its contract, once it is bound.
	Atom int
}

// Sum is a linear sum of quantities.
type Sum struct {
	Addends  []Addend
	Constant decimal.Number
}

// Addend is a quantity and its coefficient.
type Addend struct {
	Factor   decimal.Number
	Quantity *Term
}

// Shape says how a [Term] was written.
type Shape uint8

// The shapes.
const (
	Word      Shape = iota // issue_refund, order.id, 60s
	Quoted                 // "text"
	List                   // [a, b]
	Applied                // Call(a), arg(a, f)
	Condition              // the argument of Since or Surely
	Linear                 // the argument of Last
)

// Term is a predicate, a quantity or an argument of one.
type Term struct {
	Shape Shape
	// Text is the word, the text within the quotes, the list as written, or the name applied.
	Text      string
	Items     []*Term
	Condition *Formula
	Sum       Sum
	Offset    int
}

// Error is a mistake at a place in a formula's source.
type Error struct {
	Offset  int
	Message string
}

func (e *Error) Error() string { return e.Message }

// Errorf returns an [*Error].
func Errorf(offset int, format string, args ...any) error {
	return &Error{offset, fmt.Sprintf(format, args...)}
}

// Leaf reports whether f is a predicate or a comparison.
func (f *Formula) Leaf() bool { return f.Op == Predicate || f.Op == Comparison }

// Temporal reports whether f's operator looks at other events.
func (f *Formula) Temporal() bool { return 'A' <= f.Op[0] && f.Op[0] <= 'Z' }

// Past reports whether f's operator looks at earlier events.
func (f *Formula) Past() bool {
	return f.Op == Once || f.Op == Historically || f.Op == Since || f.Op == PreviousCall
}

// Walk visits f and its subformulas, parents first.
func (f *Formula) Walk(visit func(*Formula)) {
	if f != nil {
		visit(f)
		f.Left.Walk(visit)
		f.Right.Walk(visit)
	}
}

func (f *Formula) String() string {
	return f.Print(func(leaf *Formula) string { return leaf.Text })
}

// Print writes f with every operand that has a binary operator in parentheses.
func (f *Formula) Print(leaf func(*Formula) string) string {
	var out strings.Builder
	var write func(f *Formula, operand bool)
	write = func(f *Formula, operand bool) {
		switch {
		case f.Leaf():
			out.WriteString(leaf(f))
		case f.Left == nil:
			out.WriteString(string(f.Op))
		case f.Right == nil:
			out.WriteString(string(f.Op) + "(")
			write(f.Left, false)
			out.WriteString(")")
		case operand:
			out.WriteString("(")
			write(f, false)
			out.WriteString(")")
		default:
			write(f.Left, true)
			out.WriteString(" " + string(f.Op) + " ")
			write(f.Right, true)
		}
	}
	write(f, false)
	return out.String()
}

// Polarities visits f and its subformulas, each with whether it stands under an even number of negations.
// An operand of <-> is visited both ways.
func (f *Formula) Polarities(positive bool, visit func(f *Formula, positive bool)) {
	type visited struct {
		f        *Formula
		positive bool
	}
	seen := map[visited]bool{}
	var walk func(f *Formula, positive bool)
	walk = func(f *Formula, positive bool) {
		if f == nil || seen[visited{f, positive}] {
			return
		}
		seen[visited{f, positive}] = true
		visit(f, positive)
		if f.Op == Iff {
			walk(f.Left, !positive)
			walk(f.Right, !positive)
		}
		walk(f.Left, positive != (f.Op == Not || f.Op == Implies))
		walk(f.Right, positive)
	}
	walk(f, positive)
}
