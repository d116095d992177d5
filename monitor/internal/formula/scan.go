package formula

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// scanner reads a formula's characters. There is no token stream, because an
// argument such as items[*].sku or get-user is one word where a formula would
// see operators. A mistake unwinds to Parse as a panic with an *Error.
type scanner struct {
	source string
	at     int
}

func (s *scanner) fail(offset int, format string, args ...any) {
	panic(&Error{offset, fmt.Sprintf(format, args...)})
}

// rest skips space and returns what is left.
func (s *scanner) rest() string {
	rest := strings.TrimLeftFunc(s.source[s.at:], unicode.IsSpace)
	s.at = len(s.source) - len(rest)
	return rest
}

func (s *scanner) offset() int {
	s.rest()
	return s.at
}

// take consumes the first of the symbols that comes next.
func (s *scanner) take(symbols ...string) bool {
	for _, symbol := range symbols {
		if strings.HasPrefix(s.rest(), symbol) {
			s.at += len(symbol)
			return true
		}
	}
	return false
}

func (s *scanner) closing(symbol, opener string, opened int) {
	if s.take(symbol) {
		return
	}
	if s.rest() == "" {
		s.fail(opened, "this %q is never closed; add %q", opener, symbol)
	}
	s.fail(s.at, "expected %q, found %s%s", symbol, s.found(), s.hint())
}

// found describes what comes next, for an error.
func (s *scanner) found() string {
	if name := s.name(); name != "" {
		return fmt.Sprintf("%q", name)
	}
	if r, size := utf8.DecodeRuneInString(s.rest()); size > 0 {
		return fmt.Sprintf("%q", string(r))
	}
	return "the end of the formula"
}

// hint suggests our spelling of an operator from another language.
func (s *scanner) hint() string {
	ours := map[string]string{"and": "&", "or": "|", "implies": "->", "until": "U", "since": "S"}[strings.ToLower(s.name())]
	if strings.HasPrefix(s.rest(), "=>") {
		ours = "->"
	}
	if ours == "" {
		return ""
	}
	return fmt.Sprintf("; did you mean %q?", ours)
}

// name returns the identifier that comes next, without consuming it.
func (s *scanner) name() string {
	rest := s.rest()
	end := 0
	for end < len(rest) && (isLetter(rest[end]) || end > 0 && isDigit(rest[end])) {
		end++
	}
	return rest[:end]
}

func isLetter(c byte) bool { return c == '_' || 'a' <= c|0x20 && c|0x20 <= 'z' }
func isDigit(c byte) bool  { return '0' <= c && c <= '9' }
func isQuote(c byte) bool  { return c == '"' || c == '\'' }

// stringEnd returns the offset after the string that starts at an offset, or
// -1. A backslash keeps the next character from ending it.
func (s *scanner) stringEnd(start int) int {
	for i := start + 1; i < len(s.source); i++ {
		switch s.source[i] {
		case '\\':
			i++
		case s.source[start]:
			return i + 1
		}
	}
	return -1
}

// afterGroup returns what follows the bracket that comes next and its partner.
func (s *scanner) afterGroup() string {
	depth := 0
	for i := s.offset(); i < len(s.source); i++ {
		switch c := s.source[i]; {
		case isQuote(c):
			i = s.stringEnd(i) - 1
			if i < 0 {
				return ""
			}
		case c == '(' || c == '[':
			depth++
		case c == ')' || c == ']':
			depth--
			if depth == 0 {
				return s.source[i+1:]
			}
		}
	}
	return ""
}

// word consumes a bare argument.
func (s *scanner) word() string {
	start := s.offset()
	for s.at < len(s.source) {
		r, size := utf8.DecodeRuneInString(s.source[s.at:])
		switch {
		case r == '[':
			s.at = len(s.source) - len(s.afterGroup())
		case unicode.IsSpace(r) || strings.ContainsRune(`,()]"'`, r):
			return s.source[start:s.at]
		default:
			s.at += size
		}
	}
	return s.source[start:]
}
