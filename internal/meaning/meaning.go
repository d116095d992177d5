// Package meaning reads a conversation: who spoke, whether a tool failed, and what was called.
// Every way in (spans, message logs, the model proxy, MCP and hooks) asks it, so all give the same events.
//
// Trust is earned. Text is the user's, and a result a success, only where that is shown. The
// lists in this package add to what is known not to be, and never to what is. Whatever may be
// either is marked so on its event, and the engine then follows both readings.
package meaning

import (
	"slices"
	"strings"
)

func hasPrefix(text string, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(text, prefix) })
}

func setOf(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

// head returns at most n bytes from the start of a text.
func head(text string, n int) string { return text[:min(len(text), n)] }
