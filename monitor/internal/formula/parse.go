package formula

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Limits on one formula.
const (
	MaxBytes     = 256 << 10
	MaxNesting   = 200
	MaxOperators = 4000
)

var (
	unaryOps  = []Op{Always, Eventually, NextCall, WeakNextCall, NextEvent, Once, Historically, PreviousCall}
	binaryOps = []Op{Until, WeakUntil, Since}
)

type parser struct {
	scanner
	depth, operators int
	leading          func(name string) []Shape
}

// Parse reads a formula. Its errors are of type [*Error]. Leading gives the shapes of the
// first arguments of a predicate or a quantity, where those are not plain words, strings or lists.
func Parse(source string, leading func(name string) []Shape) (*Formula, error) {
	return parseAll(source, leading, (*parser).formula)
}

// ParseTerm reads one argument, such as result(read_email, sender).
func ParseTerm(source string) (*Term, error) { return parseAll(source, nil, (*parser).argument) }

func parseAll[T any](source string, leading func(string) []Shape, parse func(*parser) *T) (result *T, err error) {
	p := &parser{scanner: scanner{source: source}, leading: leading}
	defer func() {
		switch r := recover().(type) {
		case nil:
		case *Error:
			result, err = nil, r
		default:
			panic(r)
		}
	}()
	if len(source) > MaxBytes {
		p.fail(0, "the formula is longer than %d bytes; move long lists into sets, or split the contract", MaxBytes)
	}
	if i := strings.IndexFunc(source, func(r rune) bool {
		return r == utf8.RuneError || unicode.IsControl(r) && !unicode.IsSpace(r)
	}); i >= 0 {
		p.fail(i, `the formula holds a control character; YAML reads \b in double quotes as one, so use single quotes around the formula`)
	}
	result = parse(p)
	if p.rest() != "" {
		p.fail(p.at, "expected an operator or the end of the formula, found %s%s", p.found(), p.hint())
	}
	return result, nil
}

func (p *parser) node(op Op, offset int, left, right *Formula) *Formula {
	p.operators++
	if p.operators > MaxOperators {
		p.fail(offset, "the formula has more than %d operators and predicates; split it into several contracts", MaxOperators)
	}
	return &Formula{Op: op, Offset: offset, Left: left, Right: right}
}

func nested[T any](p *parser, parse func() T) T {
	p.depth++
	if p.depth > MaxNesting {
		p.fail(p.at, "the formula is nested more than %d deep; split it into several contracts", MaxNesting)
	}
	defer func() { p.depth-- }()
	return parse()
}

func (p *parser) formula() *Formula { return p.leftChain(Iff, p.implication, "<->", "↔") }

func (p *parser) implication() *Formula {
	left := p.leftChain(Or, p.conjunction, "||", "|", "∨")
	if at := p.offset(); p.take("->", "→") {
		return p.node(Implies, at, left, nested(p, p.implication))
	}
	return left
}

func (p *parser) conjunction() *Formula { return p.leftChain(And, p.until, "&&", "&", "∧") }

func (p *parser) leftChain(op Op, operand func() *Formula, symbols ...string) *Formula {
	f := operand()
	for at := p.offset(); p.take(symbols...); at = p.offset() {
		f = p.node(op, at, f, operand())
	}
	return f
}

func (p *parser) until() *Formula {
	left := p.unary()
	if at, op := p.offset(), Op(p.name()); slices.Contains(binaryOps, op) {
		p.at += len(op)
		return p.node(op, at, left, nested(p, p.until))
	}
	return left
}

func (p *parser) unary() *Formula {
	at, op := p.offset(), Op(p.name())
	switch {
	case p.take("!", "¬"):
		return p.node(Not, at, nested(p, p.unary), nil)
	case slices.Contains(unaryOps, op):
		p.at += len(op)
		return p.node(op, at, nested(p, p.unary), nil)
	case op == True || op == False:
		p.at += len(op)
		return p.node(op, at, nil, nil)
	case slices.Contains(binaryOps, op):
		p.fail(at, "%s needs a formula on each side, as in p %[1]s q", op)
	case strings.HasPrefix(p.rest(), "(") && !continuesSum(p.afterGroup()):
		p.at++
		f := nested(p, p.formula)
		p.closing(")", "(", at)
		return f
	}
	return p.leaf()
}

func (p *parser) leaf() *Formula {
	f := p.node(Comparison, p.offset(), nil, nil)
	f.Sides[0] = p.sum()
	f.Relation = p.relation()
	if f.Relation != "" {
		f.Sides[1] = p.sum()
		if at := p.offset(); p.relation() != "" {
			p.fail(at, "comparisons do not chain; join two with &")
		}
	} else if addends := f.Sides[0].Addends; len(addends) == 1 && addends[0].Quantity.Offset == f.Offset && f.Sides[0].Bare() {
		f.Op, f.Term, f.Sides = Predicate, addends[0].Quantity, [2]Sum{}
	} else {
		p.fail(p.at, "expected a comparison (<=, <, >=, >, == or !=), found %s", p.found())
	}
	f.Text = strings.TrimSpace(p.source[f.Offset:p.at])
	return f
}

// application reads a predicate or a quantity: a name, and its arguments if it has any.
func (p *parser) application() *Term {
	t := &Term{Shape: Applied, Offset: p.offset(), Text: p.name()}
	if t.Text == "" {
		p.fail(p.at, "expected a predicate such as Call(tool), found %s", p.found())
	}
	p.at += len(t.Text)
	opened := p.offset()
	switch {
	case !p.take("("):
		if next := p.name(); next != "" && !slices.Contains(binaryOps, Op(next)) && p.hint() == "" {
			p.fail(t.Offset, "%q is not an operator; those are ! & | -> <-> G F X WX Next O H Y U W S", t.Text)
		}
	default:
		t.Items = p.arguments(")", "(", opened, p.leading(t.Text)...)
	}
	return t
}

func (p *parser) arguments(closer, opener string, opened int, shapes ...Shape) (items []*Term) {
	for !strings.HasPrefix(p.rest(), closer) && p.rest() != "" {
		switch at := p.offset(); {
		case len(items) >= len(shapes):
			items = append(items, nested(p, p.argument))
		case shapes[len(items)] == Condition:
			items = append(items, &Term{Shape: Condition, Offset: at, Condition: nested(p, p.formula)})
		default:
			items = append(items, &Term{Shape: Linear, Offset: at, Sum: nested(p, p.sum)})
		}
		if !p.take(",") {
			break
		}
	}
	p.closing(closer, opener, opened)
	return items
}

func (p *parser) argument() *Term {
	t := &Term{Offset: p.offset()}
	switch rest := p.rest(); {
	case rest != "" && isQuote(rest[0]):
		end := p.stringEnd(p.at)
		if end < 0 {
			p.fail(p.at, "this string is never closed; add %c", rest[0])
		}
		t.Shape, t.Text, p.at = Quoted, p.source[p.at+1:end-1], end
	case strings.HasPrefix(rest, "[") && !continuesPath(p.afterGroup()):
		p.at++
		t.Shape, t.Items = List, p.arguments("]", "[", t.Offset)
		t.Text = p.source[t.Offset:p.at]
	default:
		t.Text = p.word()
		if t.Text == "" {
			p.fail(p.at, "expected an argument, found %s", p.found())
		}
		if opened := p.offset(); p.take("(") {
			t.Shape, t.Items = Applied, p.arguments(")", "(", opened)
		}
	}
	return t
}

func continuesPath(rest string) bool {
	return strings.HasPrefix(rest, ".") || strings.HasPrefix(rest, "[")
}
