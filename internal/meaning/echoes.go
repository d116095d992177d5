package meaning

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// A text repeats another if they share a run of runWords, or are the same text of at least wholeWords,
// or if it holds all of the other, and that is a sentence of at least sentenceWords.
// Naming a value is not repeating: an address, or a sum with what it is for, is shorter than a run.
const (
	runWords      = 12
	wholeWords    = 4
	sentenceWords = 6
	// searchedWords is how far into a text a short sentence is looked for.
	searchedWords = 2000
	// mostMarks bounds the memory of one [Echoes]. Past it the older half is forgotten.
	mostMarks = 1 << 18
)

// Mark is a hash of some words. Marks hold no text, so a way in may store them. Their values are part of the proxy's notes.
type Mark uint32

// Echoes remembers what was not the user's in a session, to find it again in the user's role.
// The zero value is ready, and a nil one is empty.
type Echoes struct{ recent, older map[Mark]struct{} }

// Add remembers a text, or each text within a decoded JSON value.
func (e *Echoes) Add(value any) { EachMark(value, e.AddMark) }

// AddMark remembers what [EachMark] gave.
func (e *Echoes) AddMark(mark Mark) {
	if e.recent == nil || len(e.recent) >= mostMarks/2 {
		e.older, e.recent = e.recent, map[Mark]struct{}{}
	}
	e.recent[mark] = struct{}{}
}

// In reports whether a text repeats one that is remembered.
func (e *Echoes) In(text string) (found bool) {
	if e == nil || e.recent == nil {
		return false
	}
	// Marks are short, so one in common with a long text proves little. Two runs in a row do.
	lastRunFound := false
	words, whole := marksOf(text, func(run Mark) {
		runFound := e.has(run)
		found = found || runFound && lastRunFound
		lastRunFound = runFound
	})
	eachStretch(text, func(_ int, first, second Mark) { found = found || e.has(first) && e.has(second) })
	return found || words >= wholeWords && e.has(whole)
}

func (e *Echoes) has(mark Mark) bool {
	_, isRecent := e.recent[mark]
	_, isOlder := e.older[mark]
	return isRecent || isOlder
}

// EachMark visits the marks of a text, or of each text within a decoded JSON value.
func EachMark(value any, visit func(Mark)) {
	switch value := value.(type) {
	case string:
		words, whole := marksOf(value, visit)
		if words >= wholeWords {
			visit(whole)
		}
		if words < runWords && endsAsSentence(value) {
			eachStretch(value, func(length int, first, second Mark) {
				if length == words {
					visit(first)
					visit(second)
				}
			})
		}
	case []any:
		for _, item := range value {
			EachMark(item, visit)
		}
	case map[string]any:
		for _, member := range value {
			EachMark(member, visit)
		}
	}
}

// EachSought visits every mark that [Echoes.In] may ask for of a text.
func EachSought(text string, visit func(Mark)) {
	EachMark(text, visit)
	eachStretch(text, func(_ int, first, second Mark) {
		visit(first)
		visit(second)
	})
}

func endsAsSentence(text string) bool {
	last, _ := utf8.DecodeLastRuneInString(strings.TrimSpace(text))
	return unicode.Is(unicode.Sentence_Terminal, last)
}

const prime, offset = 0x100000001b3, 0xcbf29ce484222325

func fold(hash uint64) Mark { return Mark(hash * 0x9e3779b97f4a7c15 >> 32) }

// eachStretch visits each stretch of words that is as long as a sentence and shorter than a run.
// A text has many, so each gets two marks.
func eachStretch(text string, visit func(length int, first, second Mark)) {
	var words []uint64
	eachWord(text, func(word uint64) {
		if len(words) < searchedWords {
			words = append(words, word)
		}
	})
	for start := range words {
		var hash uint64
		for i, word := range words[start:min(len(words), start+runWords-1)] {
			if hash = (hash ^ word) * prime; i+1 >= sentenceWords {
				visit(i+1, fold(hash), Mark(hash))
			}
		}
	}
}

// marksOf visits the mark of each run that is one word short of runWords, in order. It returns the number of words, and the mark of them all.
func marksOf(text string, visit func(Mark)) (words int, whole Mark) {
	const run = runWords - 1
	var window [run]uint64
	var all, rolling, outgoing uint64 = offset, 0, 1
	for range run {
		outgoing *= prime
	}
	eachWord(text, func(word uint64) {
		rolling = rolling*prime + word - window[words%run]*outgoing
		window[words%run] = word
		all = (all ^ word) * prime
		if words++; words >= run {
			visit(fold(rolling))
		}
	})
	return words, fold(all)
}

// eachWord visits a hash of each word. Letter case and punctuation do not count, and in scripts without spaces each character is a word.
func eachWord(text string, visit func(word uint64)) {
	word := uint64(0)
	endWord := func() {
		if word != 0 {
			visit(word)
		}
		word = 0
	}
	for _, r := range text {
		switch {
		case r < utf8.RuneSelf && r <= ' ', r >= utf8.RuneSelf && unicode.IsSpace(r):
			endWord()
		case unicode.IsLetter(r) || unicode.IsDigit(r):
			word = (word ^ offset ^ uint64(unicode.ToLower(r))) * prime
			if r >= 0x2e80 {
				endWord()
			}
		}
	}
	endWord()
}
