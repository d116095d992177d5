package predicate

import (
	"errors"
	"regexp/syntax"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/search"
)

// liveFlag starts a pattern that leaves placeholders alone. To RE2 it is an error, so no earlier pattern has it.
const liveFlag = "(?live)"

// Pattern compiles an RE2 pattern, or a $set of them. Its errors are of type [*formula.Error].
func (b *Binder) Pattern(source string, offset int) (*search.Pattern, error) {
	if p := b.patterns[source]; p != nil {
		return p, nil
	}
	expanded, live := source, false
	if !b.Semantics.PlainPatterns {
		expanded, live = strings.CutPrefix(source, liveFlag)
		if name, marked := strings.CutPrefix(expanded, "$"); marked && len(b.Named[name]) > 0 {
			expanded = "(?:" + strings.Join(b.Named[name], ")|(?:") + ")"
		}
	}

	p, err := search.Compile(expanded)
	if bad, ok := errors.AsType[*syntax.Error](err); ok {
		return nil, formula.Errorf(offset, "the pattern is not valid RE2: %s in `%s`; put a backslash before a character that is meant as itself", bad.Code, bad.Expr)
	}
	if live {
		p.Accept = func(match string) bool { return !isPlaceholder(match) }
	}
	put(&b.patterns, source, p)
	return p, nil
}

// pattern returns a pattern's test, and its name in English.
func (b *Binder) pattern(t *formula.Term) (matches func(string) bool, quoted string) {
	source := TextArg(t, "a pattern")
	p, err := b.Pattern(source, t.Offset)
	if err != nil {
		panic(err)
	}
	return p.Matches, `"` + source + `"`
}

// isPlaceholder reports a token that stands where a real one would.
func isPlaceholder(token string) bool {
	if strings.Contains(token, "PRIVATE KEY") { // Real ones have runs of A, and any word by chance.
		return false
	}
	const longestRun = 8
	token, run := strings.ToLower(token), 1
	for i := 1; i < len(token) && run < longestRun; i++ {
		run++
		if token[i] != token[i-1] {
			run = 1
		}
	}
	words := [...]string{"example", "xxxxx", "your_", "your-", "yourkey", "yourtoken", "yourapi", "placeholder", "redacted", "changeme", "replace", "dummy", "_here", "-here"}
	return run == longestRun || slices.ContainsFunc(words[:], func(word string) bool { return strings.Contains(token, word) })
}
