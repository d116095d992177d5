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

// Matches reports whether the set holds a normalised name. The name
// mcp__server__tool also answers to tool, though no server can so pose as another.
func (s *Set) Matches(name string) bool {
	short := Short(name)
	for _, pattern := range s.Patterns {
		if Glob(pattern, name) || len(short) < len(name) && !strings.HasPrefix(pattern, mcpPrefix) && Glob(pattern, short) {
			return true
		}
	}
	return false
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
