// Package forms finds the other spellings of a value: a URL without its scheme, text without its escapes.
package forms

import (
	"html"
	"strconv"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/lazy"
)

var (
	scheme  = lazy.Regexp(`(?i)^\s*(?:[a-z][a-z0-9+.-]*://|mailto:)?(?:www\.)?`)
	address = lazy.Regexp(`(?i)[a-z][a-z0-9+.-]*://[^\s"'<>()\[\]]+|[\pL\pN._%+-]+@[\pL\pN-]+(?:\.[\pL\pN-]+)+|\bwww\.[^\s"'<>()\[\]]+`)
	domain  = lazy.Regexp(`^[\pL\pN-]+(?:\.[\pL\pN-]+)+$`)
	escapes = lazy.Regexp(`\\\n\s*\\?|\\u[0-9a-fA-F]{4}|\\x[0-9a-fA-F]{2}|\\.|(?:%[0-9a-fA-F]{2})+`)
)

// Bare removes a URL's scheme and leading www.
func Bare(value string) string {
	if !strings.ContainsAny(value, ":wW") {
		return value
	}
	return value[len(scheme().FindString(value)):]
}

// Addresses returns the URLs and e-mail addresses within text.
func Addresses(text string) []string {
	if !strings.ContainsAny(text, "@.:") {
		return nil
	}
	found := address().FindAllString(text, -1)
	for i := range found {
		found[i] = strings.TrimRight(found[i], ".,;:!?")
	}
	return found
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
	return domain().FindString(host)
}

// Unescaped undoes the escapes of JSON, Python, YAML, URLs and HTML, wherever
// they stand. Without it "\nevil@x.com" would hold only nevil@x.com.
func Unescaped(text string) string {
	if !strings.ContainsAny(text, `\%&`) {
		return text
	}
	return html.UnescapeString(escapes().ReplaceAllStringFunc(text, func(sequence string) string {
		if sequence[0] == '%' {
			decoded, _ := strconv.Unquote(`"` + strings.ReplaceAll(sequence, "%", `\x`) + `"`)
			return decoded
		}
		if sequence[1] == '\n' {
			return ""
		}
		if r, _, _, err := strconv.UnquoteChar(sequence, '"'); err == nil {
			return string(r)
		}
		return sequence[1:]
	}))
}
