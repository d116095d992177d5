// Package forms finds the other spellings of a value: a URL without its scheme, text without its escapes.
package forms

import (
	"strings"

	"github.com/proviso-agents/proviso/internal/text/lazy"
)

var (
	scheme  = lazy.Regexp(`(?i)^\s*(?:[a-z][a-z0-9+.-]*://|mailto:)?(?:www\.)?`)
	address = lazy.Regexp(`(?i)[a-z][a-z0-9+.-]*://[^\s"'<>()\[\]]+|[\pL\pN._%+-]+@[\pL\pN-]+(?:\.[\pL\pN-]+)+|\bwww\.[^\s"'<>()\[\]]+`)
	domain  = lazy.Regexp(`^[\pL\pN-]+(?:\.[\pL\pN-]+)+$`)
)

// Bare removes a URL's scheme and leading www.
func Bare(value string) string {
	mayBegin := strings.Contains(value, ":") || value != "" && isSpace(value[0]) || len(value) > 3 && strings.EqualFold(value[:4], "www.")
	if !mayBegin || !strings.ContainsAny(value, ":wW") {
		return value
	}
	return value[len(scheme().FindString(value)):]
}

// isSpace is \s in a pattern.
func isSpace(b byte) bool { return b == ' ' || b == '\n' || b == '\t' || b == '\r' || b == '\f' }

// Addresses returns the URLs and e-mail addresses within text.
func Addresses(text string) (found []string) {
	// None holds a space, so the pattern need read only the words that have the sign of one.
	for at := 0; at < len(text); at++ {
		if !marksAddress(text, at) {
			continue
		}
		start := at
		for start > 0 && !isSpace(text[start-1]) {
			start--
		}
		for at < len(text) && !isSpace(text[at]) {
			at++
		}
		for _, each := range address().FindAllString(text[start:at], -1) {
			found = append(found, strings.TrimRight(each, ".,;:!?"))
		}
	}
	return found
}

func marksAddress(text string, at int) bool {
	switch text[at] {
	case '@':
		return true
	case ':':
		return strings.HasPrefix(text[at:], "://")
	case '.':
		return at >= 3 && strings.EqualFold(text[at-3:at], "www")
	}
	return false
}

// Host returns the domain that a URL leads to, or "" if the value is no URL.
func Host(value string) string {
	authority := Bare(value)
	if end := strings.IndexAny(authority, `/?#\`); end >= 0 {
		authority = authority[:end]
	}
	if strings.Contains(value, "://") {
		authority = Bare(authority[strings.LastIndex(authority, "@")+1:])
	}
	host, _, _ := strings.Cut(authority, ":")
	if !strings.Contains(host, ".") {
		return ""
	}
	return domain().FindString(host)
}
