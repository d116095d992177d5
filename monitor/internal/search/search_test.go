package search

import (
	"reflect"
	"regexp"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestMatchesAreThoseOfRegexp(t *testing.T) {
	pieces := rapid.SampledFrom([]string{
		"ab", "ab", "sk-", "k", "(?i)", "(?i:Ks)", `\b`, "[ab]", "[a-z]", "b?", "a+", "(ab|ba|)", "|", "|ab", ".*", "$", "^", "é", "a{2,3}", "(?:ab)*", `\B`, `\Qa`, "b??",
	})
	letters := rapid.SampledFrom([]string{"a", "b", "ab", "A", "sk-", "K", "s", " ", "\n", "é", "\u212a", "\u017f", "\xff", "-"})
	filtered := 0
	rapid.Check(t, func(t *rapid.T) {
		for range 30 {
			source := strings.Join(rapid.SliceOfN(pieces, 1, 5).Draw(t, "pattern"), "")
			text := strings.Repeat(strings.Join(rapid.SliceOfN(letters, 0, 20).Draw(t, "text"), ""), rapid.SampledFrom([]int{1, 1, 40}).Draw(t, "times"))
			re, bad := regexp.Compile(source)
			p, err := Compile(source)
			if (bad == nil) != (err == nil) {
				t.Fatalf("%q: got %v, want %v", source, err, bad)
			} else if err != nil {
				continue
			}
			var got [][]int
			for start, end := range p.All(text) {
				got = append(got, []int{start, end})
			}
			if want := re.FindAllStringIndex(text, -1); !reflect.DeepEqual(got, want) || p.Matches(text) != (want != nil) {
				t.Fatalf("%q in %q: got %v, want %v", source, text, got, want)
			}
			if p.starts != nil && got != nil {
				filtered++
			}
		}
	})
	if filtered < 20 {
		t.Errorf("only %d cases matched by way of their starts", filtered)
	}
}
