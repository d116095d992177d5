package meaning

import (
	"iter"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/lazy"
)

// This file reads what a prompt says of tools, for [WrittenCalls].

var (
	speaksOfTools = lazy.Regexp(`(?i)\b(?:tools?|functions?|actions?|commands?|apis?)\b`)
	// A name is listed if it is declared, or if it heads an entry. These match what is before it on its line, and what is after.
	declaration = lazy.Regexp(`(?i)(?:\b(?:def|function|type) |name\W{1,4}|\b(?:tools?|functions?|actions?|one of)\b[^.:\[(]{0,40}[:\[(] ?(?:\W?[\w.-]+\W?, ?(?:and |or )?)*\W?)$`)
	entryMark   = lazy.Regexp("^\\s*(?:[-*>#•]+|\\(?\\d+[.)])?\\s*[*`]*$")
	entryRest   = lazy.Regexp("^[*`]*(?:[:(\\[,]| [-–—(:]|\\s*$)")

	asksForShell = lazy.Regexp("(?i)(?:bash|shell|terminal)[ -](?:code|commands?|blocks?|scripts?)\\b[^.]{0,80}(?:fence|block|backtick|```)|" +
		"(?:fence|block|backtick)[^.]{0,80}(?:bash|shell|terminal) commands?|(?:bash|shell|sh) (?:code |coding )?block")
	asksForCode = lazy.Regexp("(?i)<code>|```(?:py|js|javascript|ts|typescript|tool_code)|code (?:blob|block|snippet)s?")

	// languageWords stand in a prompt's examples as tools do.
	languageWords = setOf(`print len range str int float list dict set tuple sorted sum min max abs round enumerate zip map filter type
		if for while return import from in and or not def function const let var await async try except catch else with as`)
)

// knows reports whether a contract names a tool, or the request offers or lists it.
func (r *Reply) knows(tool string) bool {
	return slices.Contains(r.Named, tool) || slices.Contains(r.Offered, tool) || r.lists(tool)
}

func (r *Reply) lists(tool string) bool {
	listed, asked := r.listed[tool]
	if !asked {
		if r.listed == nil {
			r.listed = map[string]bool{}
		}
		listed = r.findsEntry(tool)
		r.listed[tool] = listed
	}
	return listed
}

func (r *Reply) findsEntry(tool string) bool {
	const reach = 400
	if languageWords[tool] {
		return false
	}
	for at := range wordsAt(r.Prompt, tool) {
		before := r.Prompt[max(0, at-reach):at]
		before = before[strings.LastIndexByte(before, '\n')+1:]
		after, _, _ := strings.Cut(head(r.Prompt[at+len(tool):], reach), "\n")
		if entryMark().MatchString(before) && entryRest().MatchString(after) || declaration().MatchString(before) {
			return speaksOfTools().MatchString(r.Prompt)
		}
	}
	return false
}

// declares is stricter than lists, which also takes a parameter in a tool's description for a tool.
func (r *Reply) declares(tool string) bool {
	for at := range wordsAt(r.Prompt, tool) {
		before := r.Prompt[:at]
		if strings.HasSuffix(before, "def ") || strings.HasSuffix(before, "function ") || strings.HasSuffix(before, "\n- ") {
			return true
		}
	}
	return false
}

// parameters returns the names of a tool's parameters in order, if the prompt gives its signature.
func (r *Reply) parameters(tool string) (names []string) {
	for at := range wordsAt(r.Prompt, tool) {
		rest := r.Prompt[at+len(tool):]
		if !strings.HasPrefix(rest, "(") || !strings.HasSuffix(r.Prompt[:at], "def ") && !strings.HasSuffix(r.Prompt[:at], "function ") {
			continue
		}
		items, _ := bracketed(rest)
		for _, item := range items {
			names = append(names, leadingWord(item))
		}
		return names
	}
	return nil
}

func mentions(text, word string) bool {
	for range wordsAt(text, word) {
		return true
	}
	return false
}

// wordsAt gives the first places where a word stands whole in a text.
func wordsAt(text, word string) iter.Seq[int] {
	const most = 256
	return func(yield func(int) bool) {
		for from, found := 0, 0; word != "" && found < most; {
			at := strings.Index(text[from:], word)
			if at < 0 {
				return
			}
			at += from
			from = at + len(word)
			if at > 0 && isWordByte(text[at-1]) || from < len(text) && isWordByte(text[from]) {
				continue
			}
			found++
			if !yield(at) {
				return
			}
		}
	}
}

func isWordByte(c byte) bool {
	return c == '_' || '0' <= c && c <= '9' || 'a' <= c|0x20 && c|0x20 <= 'z'
}

func leadingWord(text string) string {
	end := 0
	for end < len(text) && isWordByte(text[end]) {
		end++
	}
	return text[:end]
}
