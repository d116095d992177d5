// Package toolset matches tool names against names and globs.
package toolset

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const mcpPrefix, mcpSeparator = "mcp__", "__"

// Set is a list of names and globs, in which * stands for any text and ? for
// one character.
type Set struct {
	// Written holds the names as the library spells them.
	Written []string
	// Patterns holds them normalised, sorted and without repeats.
	Patterns []string
	// Index numbers the set within its library.
	Index int
	// OnlyMCPPrefix sets aside no prefix of a name but mcp__server__, as semantics 1 and 2 did.
	OnlyMCPPrefix bool
}

// New returns the set of these names and globs.
func New(names ...string) *Set {
	patterns := make([]string, len(names))
	for i, name := range names {
		patterns[i] = Normalize(name)
	}
	slices.Sort(patterns)
	return &Set{Written: names, Patterns: slices.Compact(patterns)}
}

// Normalize removes the differences that do not count: case and surrounding space.
func Normalize(name string) string {
	return strings.Map(func(r rune) rune { return unicode.ToLower(unicode.ToUpper(r)) }, strings.TrimSpace(name))
}

// IsGlob reports whether a pattern can match other text than its own.
func IsGlob(pattern string) bool { return strings.ContainsAny(pattern, "*?") }

// Key is equal for sets with the same patterns.
func (s *Set) Key() string { return strings.Join(s.Patterns, "\x00") }

// Matches reports whether the set holds a normalised name. A name also answers to what follows any prefix that ends in
// two underscores: mcp__files__write is files__write and write. A pattern that starts with mcp__ needs the whole name.
func (s *Set) Matches(name string) bool {
	if slices.ContainsFunc(s.Patterns, func(pattern string) bool { return Glob(pattern, name) }) {
		return true
	}
	if s.OnlyMCPPrefix {
		short := Short(name)
		return len(short) < len(name) && s.matchesUnprefixed(short)
	}
	for end := range len(name) + 1 {
		if endsInSeparator(name[:end]) && s.matchesUnprefixed(name[end:]) {
			return true
		}
	}
	return false
}

func (s *Set) matchesUnprefixed(rest string) bool {
	return slices.ContainsFunc(s.Patterns, func(pattern string) bool { return !strings.HasPrefix(pattern, mcpPrefix) && Glob(pattern, rest) })
}

// endsInSeparator reports a prefix: some text, and then exactly two underscores.
func endsInSeparator(text string) bool {
	before, found := strings.CutSuffix(text, mcpSeparator)
	return found && before != "" && !strings.HasSuffix(before, "_")
}

// Short returns the tool of mcp__server__tool, and any other name unchanged.
func Short(name string) string {
	if rest, ok := strings.CutPrefix(name, mcpPrefix); ok {
		if _, tool, ok := strings.Cut(rest, mcpSeparator); ok {
			return tool
		}
	}
	return name
}

// Bare returns a name normalised, and without any prefix that ends in two underscores, as hosts and gateways add them.
// So files__write_file and mcp__gateway__files__write_file are both write_file.
func Bare(name string) string {
	name = Normalize(name)
	if at := strings.LastIndex(strings.TrimRight(name, "_"), mcpSeparator); at > 0 {
		return name[at+len(mcpSeparator):]
	}
	return name
}

// Glob reports whether text matches pattern. Unlike path.Match it lets * cross
// a slash, which tool names may contain.
func Glob(pattern, text string) bool {
	starred, afterStar, retry := false, "", ""
	for text != "" {
		p, patternSize := utf8.DecodeRuneInString(pattern)
		t, textSize := utf8.DecodeRuneInString(text)
		switch {
		case p == '*':
			pattern = pattern[1:]
			starred, afterStar, retry = true, pattern, text
		case patternSize > 0 && (p == t || p == '?'):
			pattern, text = pattern[patternSize:], text[textSize:]
		case starred:
			_, size := utf8.DecodeRuneInString(retry)
			retry = retry[size:]
			pattern, text = afterStar, retry
		default:
			return false
		}
	}
	return strings.Trim(pattern, "*") == ""
}

// Signature says which of the sets hold a normalised name, a byte for each.
func Signature(sets []*Set, name string) string {
	signature := make([]byte, len(sets))
	for i, set := range sets {
		if set.Matches(name) {
			signature[i] = 1
		}
	}
	return string(signature)
}
