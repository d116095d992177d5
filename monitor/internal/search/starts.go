package search

import (
	"math"
	"regexp/syntax"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// A start is of ASCII, in lower case, and from shortest to longest bytes long.
	shortest, longest = 2, 10
	maxStarts         = 2000
	// maxClass is the size of the largest class of characters that is spelled out.
	maxClass = 6
)

// start is how some matches begin.
type start struct {
	text string
	// open says that more of the pattern may extend it, and bounded that \b comes before it.
	open, bounded bool
}

// starts finds the places where one of some starts stands, in any letter case.
type starts struct {
	// pairs has, for the first two bytes, a bit for the low bits of each third byte that may follow.
	pairs  [1 << 10]uint32
	byPair [1 << 10][]start
	folds  bool
}

// startsOf returns nil if a match may begin in too many ways.
func startsOf(tree *syntax.Regexp) *starts {
	s := &starts{}
	all := s.extend([]start{{open: true}}, tree)
	if slices.ContainsFunc(all, func(each start) bool { return len(each.text) < shortest }) {
		return nil
	}
	for _, each := range all {
		pair := pairOf(each.text[0], each.text[1])
		s.byPair[pair] = append(s.byPair[pair], each)
		if len(each.text) == shortest {
			s.pairs[pair] = math.MaxUint32
		} else {
			s.pairs[pair] |= 1 << (each.text[2] & 31)
		}
	}
	return s
}

// pairOf drops the bit in which the cases of a letter differ.
func pairOf(a, b byte) uint32 { return uint32(a&31)<<5 | uint32(b&31) }

func closed(all []start) []start {
	all = slices.Clone(all)
	for i := range all {
		all[i].open = false
	}
	return all
}

// extend returns the starts of what matches those given and then a part of the pattern.
func (s *starts) extend(before []start, re *syntax.Regexp) []start {
	open := slices.DeleteFunc(slices.Clone(before), func(each start) bool { return !each.open })
	if len(open) == 0 {
		return before
	}
	after := s.extendOpen(open, re)
	if len(after) > maxStarts {
		return closed(before)
	}
	return append(slices.DeleteFunc(slices.Clone(before), func(each start) bool { return each.open }), after...)
}

func (s *starts) extendOpen(open []start, re *syntax.Regexp) (after []start) {
	switch re.Op {
	case syntax.OpLiteral:
		s.folds = s.folds || re.Flags&syntax.FoldCase != 0
		for _, r := range re.Rune {
			open = followedBy(open, []rune{r})
		}
		return open
	case syntax.OpCharClass:
		return followedBy(open, spelledOut(re.Rune))
	case syntax.OpWordBoundary:
		for i := range open {
			open[i].bounded = open[i].bounded || open[i].text == ""
		}
		return open
	case syntax.OpEmptyMatch:
		return open
	case syntax.OpCapture, syntax.OpConcat:
		for _, sub := range re.Sub {
			open = s.extend(open, sub)
		}
		return open
	case syntax.OpAlternate:
		for _, sub := range re.Sub {
			after = append(after, s.extend(open, sub)...)
		}
		return after
	case syntax.OpQuest:
		return append(s.extend(open, re.Sub[0]), open...)
	case syntax.OpPlus, syntax.OpRepeat:
		if re.Op == syntax.OpPlus || re.Min > 0 {
			return closed(s.extend(open, re.Sub[0]))
		}
	}
	return closed(open)
}

// spelledOut returns nil for a large class.
func spelledOut(ranges []rune) (all []rune) {
	for pair := range slices.Chunk(ranges, 2) {
		if len(all)+int(pair[1]-pair[0]) >= maxClass {
			return nil
		}
		for r := pair[0]; r <= pair[1]; r++ {
			all = append(all, r)
		}
	}
	return all
}

func followedBy(before []start, characters []rune) (after []start) {
	if len(characters) == 0 || slices.Max(characters) >= utf8.RuneSelf {
		return closed(before)
	}
	for _, each := range before {
		if !each.open || len(each.text) == longest {
			after = append(after, start{each.text, false, each.bounded})
			continue
		}
		for _, r := range characters {
			after = append(after, start{each.text + string(unicode.ToLower(r)), true, each.bounded})
		}
	}
	return after
}

// suits reports false for a text with one of the two letters beyond ASCII that fold into it.
func (s *starts) suits(text string) bool {
	return !s.folds || !strings.Contains(text, "\u017f") && !strings.Contains(text, "\u212a")
}

// next returns the first place at or after from where a match may begin, or -1.
func (s *starts) next(text string, from int) int {
	for i := from; i+2 < len(text); i++ {
		if s.pairs[pairOf(text[i], text[i+1])]&(1<<(text[i+2]&31)) != 0 && s.standsAt(text, i) {
			return i
		}
	}
	if last := len(text) - shortest; last >= from && s.standsAt(text, last) {
		return last
	}
	return -1
}

func (s *starts) standsAt(text string, at int) bool {
	withinWord := at > 0 && syntax.IsWordChar(rune(text[at-1])) && syntax.IsWordChar(rune(text[at]))
	for _, each := range s.byPair[pairOf(text[at], text[at+1])] {
		if end := at + len(each.text); (!each.bounded || !withinWord) && end <= len(text) && strings.EqualFold(text[at:end], each.text) {
			return true
		}
	}
	return false
}
