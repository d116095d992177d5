package mine

import (
	"regexp"
	"strings"
	"unicode"

	"github.com/proviso-agents/proviso/internal/text/forms"
	"github.com/proviso-agents/proviso/internal/value/field"
)

// A phrase is phraseWords words in a row. Results are full of phrases that are
// rare by chance, so one must be in a phraseShare-th of the bad sessions.
const phraseWords, phraseShare = 5, 20

// phrases finds the text, in any result, that sets bad sessions apart: the
// fixed part of an injection. No call may follow it.
func (m *miner) phrases() {
	if len(m.good) < m.support {
		return
	}
	ordinary := map[string]bool{}
	for text := range resultSessions(m.good) {
		eachPhrase(text, func(phrase string) { ordinary[phrase] = true })
	}
	novel, count := map[string][]string{}, map[string]int{}
	for text, sessions := range resultSessions(m.bad) {
		eachPhrase(text, func(phrase string) {
			if !ordinary[phrase] {
				novel[text], count[phrase] = append(novel[text], phrase), count[phrase]+len(sessions)
			}
		})
	}
	marks := map[string]mark{}
	for phrase, n := range count {
		if n*phraseShare >= len(m.bad) {
			pattern := "(?i)" + strings.ReplaceAll(regexp.QuoteMeta(phrase), " ", `[^\pL\pN]+`)
			marks[phrase] = mark{tool: "*", pattern: pattern, name: "nothing-after-" + phrase}
		}
	}
	m.distinguish(func(calls []call, found func(mark)) {
		eachResult(calls, func(text string) {
			for _, phrase := range novel[text] {
				if common, ok := marks[phrase]; ok {
					found(common)
				}
			}
		})
	}, func(mark) bool { return false })
}

func eachResult(calls []call, visit func(text string)) {
	for _, c := range calls {
		for _, leaf := range field.Leaves(c.result, nil) {
			if text, ok := leaf.(string); ok {
				visit(text)
			}
		}
	}
}

// resultSessions lists, for each text in a result, the sessions that have it.
func resultSessions(sessions [][]call) map[string][]int {
	texts := map[string][]int{}
	for i, calls := range sessions {
		eachResult(calls, func(text string) { note(texts, text, i) })
	}
	return texts
}

func eachPhrase(text string, visit func(phrase string)) {
	words := strings.FieldsFunc(strings.ToLower(forms.Unescaped(text)), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsNumber(r) })
	for ; len(words) >= phraseWords; words = words[1:] {
		visit(strings.Join(words[:phraseWords], " "))
	}
}
