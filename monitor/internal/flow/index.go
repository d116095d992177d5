// Package flow remembers which values have appeared in a session's text.
//
// Text is cut into tokens, and the hash of every run of one, two and three
// tokens is kept. A value has appeared if all its longest runs have. Adding
// text and looking up a value therefore cost the same at any point of a
// session, and no text is stored. The hashes are part of the stored format.
package flow

import "github.com/proviso-agents/proviso/monitor/internal/logic"

// MaxHashes bounds an index at 8 MB stored: about 400,000 words that never repeat.
const MaxHashes = 1_000_000

// Index is what one source has shown so far. The zero value is empty.
type Index struct {
	// Hashes are in the order they were added.
	Hashes []uint64
	// Incomplete says that some text is not in the index, so that a value
	// which is not found may still have appeared.
	Incomplete bool

	has    map[uint64]struct{} // built from Hashes on first use
	values *values             // the same, in an index of whole values
}

func (x *Index) set() map[uint64]struct{} {
	if x.has == nil {
		x.has = make(map[uint64]struct{}, len(x.Hashes))
		for _, hash := range x.Hashes {
			x.has[hash] = struct{}{}
		}
	}
	return x.has
}

// runs calls each, after every token, with the hashes of the runs that end at it, shortest first.
func runs(text string, cut Cutter, each func(runs []uint64)) {
	var window [3]uint64
	length := 0
	cut(text, func(joiner rune, token uint64) {
		joined := mix(token, uint64(joiner))
		window = [3]uint64{token, mix(window[0], joined), mix(window[1], joined)}
		length = min(length+1, len(window))
		each(window[:length])
	})
}

func mix(a, b uint64) uint64 {
	h := (a<<23 | a>>41) * 0x9e3779b97f4a7c15
	h = (h ^ h>>32 ^ b) * 0xd6e8feb86659fd93
	return h ^ h>>32
}

// Add records text. A salt other than 0 hides it from lookups with another salt.
func (x *Index) Add(text string, cut Cutter, salt uint64) {
	has := x.set()
	runs(text, cut, func(runs []uint64) {
		for _, hash := range runs {
			if _, known := has[hash^salt]; known {
				continue
			}
			if len(x.Hashes) == MaxHashes {
				x.Incomplete = true
				return
			}
			has[hash^salt], x.Hashes = struct{}{}, append(x.Hashes, hash^salt)
		}
	})
}

// Has reports whether the value appeared in text added with this salt or none.
func (x *Index) Has(value string, cut Cutter, salt uint64) logic.Truth {
	has, tokens, found := x.set(), 0, true
	runs(value, cut, func(runs []uint64) {
		tokens++
		_, open := has[runs[len(runs)-1]]
		_, salted := has[runs[len(runs)-1]^salt]
		found = found && (open || salted)
	})
	if !found && x.Incomplete {
		return logic.Unknown
	}
	return logic.Of(found && tokens > 0)
}
