// Package search runs RE2 patterns over long texts. Where every match must begin with one
// of some literals, it finds those in one pass, and runs the pattern only where they stand.
package search

import (
	"iter"
	"regexp"
	"regexp/syntax"
	"strings"
	"unicode/utf8"

	"github.com/proviso-agents/proviso/internal/text/lazy"
)

// Pattern gives the same matches as its [regexp.Regexp]. It is safe for concurrent use.
type Pattern struct {
	// whole is compiled only if it is needed, and so are those that must match at a text's first and second character.
	whole, atFirst, atSecond func() *regexp.Regexp
	starts                   *starts
	// literal is set if the pattern is nothing else.
	literal string
	// Accept, if set, is asked about each match, and may rule it out.
	Accept func(match string) bool
}

// Compile parses a pattern. Its errors are of type [*syntax.Error].
func Compile(source string) (*Pattern, error) {
	tree, err := syntax.Parse(source, syntax.Perl)
	if err != nil {
		return nil, err
	}
	p := &Pattern{whole: lazy.Regexp(source)}
	if tree.Op == syntax.OpLiteral && tree.Flags&syntax.FoldCase == 0 {
		p.literal = string(tree.Rune)
	}
	// Wrapped, a pattern may pass the parser's limits, or end within \Q.
	if _, err := syntax.Parse(`^(?s:.)(?:`+source+`)`, syntax.Perl); err == nil {
		p.starts, p.atFirst, p.atSecond = startsOf(tree), lazy.Regexp(`^(?:`+source+`)`), lazy.Regexp(`^(?s:.)(?:`+source+`)`)
	}
	return p, nil
}

// Matches reports whether the text holds a match.
func (p *Pattern) Matches(text string) bool {
	switch {
	case p.Accept == nil && p.literal != "":
		return strings.Contains(text, p.literal)
	case p.Accept == nil && p.starts == nil:
		return p.whole().MatchString(text)
	}
	for range p.All(text) {
		return true
	}
	return false
}

// All yields the start and end of each match, as [regexp.Regexp.FindAllStringIndex] finds them.
func (p *Pattern) All(text string) iter.Seq2[int, int] {
	return func(yield func(start, end int) bool) {
		offer := func(start, end int) bool { return p.Accept != nil && !p.Accept(text[start:end]) || yield(start, end) }
		from, finished := 0, false
		if p.starts != nil && p.starts.suits(text) {
			from, finished = p.fromStarts(text, offer)
		}
		if finished {
			return
		}
		for _, match := range p.whole().FindAllStringIndex(text, -1) {
			if match[0] >= from && !offer(match[0], match[1]) {
				return
			}
		}
	}
}

// fromStarts gives up, at the place that it returns, once its tries have read more than one plain search would.
func (p *Pattern) fromStarts(text string, offer func(start, end int) bool) (from int, finished bool) {
	const perTry = 16
	for effort := 0; ; {
		start := p.starts.next(text, from)
		if start < 0 {
			return from, true
		}
		if effort > 2*len(text)+1024 {
			return start, false
		}

		re, before := p.atFirst, 0
		if start > 0 {
			re = p.atSecond
			_, before = utf8.DecodeLastRuneInString(text[:start])
		}
		rest := strings.NewReader(text[start-before:])
		match := re().FindReaderIndex(rest)
		effort += perTry + int(rest.Size()) - rest.Len()
		from = start + 1
		if match == nil {
			continue
		}
		from = start - before + match[1]
		if !offer(start, from) {
			return from, true
		}
	}
}
