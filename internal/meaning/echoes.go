package meaning

import (
	"unicode"
	"unicode/utf8"
)

// A text repeats another if they share a run of runWords, or are the same text of at least wholeWords.
// Naming a value is not repeating: an address, or a sum with what it is for, is shorter than a run.
const (
	runWords   = 12
	wholeWords = 4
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
		if words, whole := marksOf(value, visit); words >= wholeWords {
			visit(whole)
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

// marksOf visits the mark of each run that is one word short of runWords, in order. It returns the number of words, and the mark of them all.
// Letter case and punctuation do not count, and in scripts without spaces each character is a word.
func marksOf(text string, visit func(Mark)) (words int, whole Mark) {
	const prime, offset = 0x100000001b3, 0xcbf29ce484222325
	const run = runWords - 1
	var window [run]uint64
	var all, rolling, outgoing uint64 = offset, 0, 1
	for range run {
		outgoing *= prime
	}
	fold := func(hash uint64) Mark { return Mark(hash * 0x9e3779b97f4a7c15 >> 32) }

	word := uint64(0)
	endWord := func() {
		if word == 0 {
			return
		}
		rolling = rolling*prime + word - window[words%run]*outgoing
		window[words%run] = word
		all = (all ^ word) * prime
		words++
		word = 0
		if words >= run {
			visit(fold(rolling))
		}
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
	return words, fold(all)
}
