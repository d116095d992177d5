package formula

import (
	"regexp"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/decimal"
)

var relations = [][2]string{
	{"<=", "<="}, {"≤", "<="}, {">=", ">="}, {"≥", ">="}, {"==", "=="}, {"!=", "!="}, {"≠", "!="},
	{"<", "<"}, {">", ">"}, {"=", "=="},
}

func (s *scanner) relation() string {
	if rest := s.rest(); strings.HasPrefix(rest, "<->") || strings.HasPrefix(rest, "=>") {
		return ""
	}
	for _, r := range relations {
		if s.take(r[0]) {
			return r[1]
		}
	}
	return ""
}

func (s *scanner) minus() bool { return !strings.HasPrefix(s.rest(), "->") && s.take("-") }

// continuesSum reports whether what precedes rest must be a number.
func continuesSum(rest string) bool {
	s := scanner{source: rest}
	return s.relation() != "" || s.take("+", "*", "/") || s.minus()
}

// Bare reports whether the sum is one quantity and nothing else.
func (s Sum) Bare() bool {
	return len(s.Addends) == 1 && s.Constant.Sign() == 0 && s.Addends[0].Factor.Equal(decimal.Int(1))
}

func (s Sum) times(factor decimal.Number) Sum {
	s.Constant = s.Constant.Mul(factor)
	for i := range s.Addends {
		s.Addends[i].Factor = s.Addends[i].Factor.Mul(factor)
	}
	return s
}

func (p *parser) sum() Sum {
	s := p.product()
	for {
		var next Sum
		switch {
		case p.take("+"):
			next = p.product()
		case p.minus():
			next = p.product().times(decimal.Int(-1))
		default:
			return s
		}
		s.Addends, s.Constant = append(s.Addends, next.Addends...), s.Constant.Add(next.Constant)
	}
}

func (p *parser) product() Sum {
	s := p.factor()
	for at := p.offset(); p.take("*"); at = p.offset() {
		other := p.factor()
		if len(other.Addends) > 0 {
			s, other = other, s
		}
		if len(other.Addends) > 0 {
			p.fail(at, "two quantities cannot be multiplied; sums are linear, so use Expr for this")
		}
		s = s.times(other.Constant)
		if len(s.Constant.String()) > 2*decimal.MaxDigits || len(s.Addends) > 0 && len(s.Addends[0].Factor.String()) > 2*decimal.MaxDigits {
			p.fail(at, "this product has more than %d digits", 2*decimal.MaxDigits)
		}
	}
	if at := p.offset(); p.take("/") {
		p.fail(at, "there is no division; multiply the other side instead")
	}
	return s
}

var numberPattern = regexp.MustCompile(`^(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?:(?:ms|s|m|h|d)\b)?`)

func (p *parser) factor() Sum {
	at := p.offset()
	p.node(Comparison, at, nil, nil)
	switch rest := p.rest(); {
	case p.minus():
		return nested(p, p.factor).times(decimal.Int(-1))
	case p.take("("):
		s := nested(p, p.sum)
		p.closing(")", "(", at)
		return s
	case rest != "" && isQuote(rest[0]):
		n, ok := decimal.Parse(p.argument().Text)
		if !ok {
			p.fail(at, "only numbers can be compared; for text use ArgHas, Subset or Ctx(key, value)")
		}
		return Sum{Constant: n}
	case rest != "" && (isDigit(rest[0]) || rest[0] == '.'):
		text := numberPattern.FindString(rest)
		n, ok := Seconds(text)
		if !ok {
			p.fail(at, "expected a number of at most %d digits", decimal.MaxDigits)
		}
		p.at += len(text)
		return Sum{Constant: n}
	}
	return Sum{Addends: []Addend{{decimal.Int(1), p.application()}}}
}

// Seconds reads a number, or a duration such as 500ms, 60s, 5m, 2h or 1d as seconds.
func Seconds(text string) (decimal.Number, bool) {
	digits := strings.TrimRight(text, "smhd")
	unit, known := map[string]decimal.Number{
		"": decimal.Int(1), "ms": decimal.Scaled(1, 3), "s": decimal.Int(1),
		"m": decimal.Int(60), "h": decimal.Int(3600), "d": decimal.Int(86400),
	}[text[len(digits):]]
	n, ok := decimal.Parse(digits)
	return n.Mul(unit), ok && known
}
