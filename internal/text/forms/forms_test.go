package forms

import (
	"html"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var escapes = regexp.MustCompile(`\\\n\s*\\?|\\u[0-9a-fA-F]{4}|\\x[0-9a-fA-F]{2}|\\.|(?:%[0-9a-fA-F]{2})+`)

func unescapedByPattern(text string) string {
	return html.UnescapeString(escapes.ReplaceAllStringFunc(text, func(sequence string) string {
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

// Stored flow indexes hold hashes of these forms, so the short cuts must give exactly what the patterns do.
func FuzzShortCutsAgreeWithThePatterns(f *testing.F) {
	for _, text := range []string{
		`a\nevil@x.com \u00e9\ud800 \x80\xZ \é\\ \' \0 \`, "fold\\\n  \\ ed\\\n\\n", "%41%c3%A9%4 100% &amp;&#65;%26lt;", "\\\xff",
		" www.a.b", " plain", "WWW.x.y/z?q", "mailto:a@b.c", "see (HTTPS://ſ.example/a), awww.b.c or x-www.d.e.\va@b.cd\u00a0é@ü.de", "a:b",
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if got, want := Unescaped(text), unescapedByPattern(text); got != want {
			t.Errorf("unescaped: got %q, want %q", got, want)
		}
		want := address().FindAllString(text, -1)
		for i := range want {
			want[i] = strings.TrimRight(want[i], ".,;:!?")
		}
		if got := Addresses(text); !slices.Equal(got, want) {
			t.Errorf("addresses: got %q, want %q", got, want)
		}
		bare := text
		if strings.ContainsAny(text, ":wW") {
			bare = text[len(scheme().FindString(text)):]
		}
		if got := Bare(text); got != bare {
			t.Errorf("bare: got %q, want %q", got, bare)
		}
	})
}
