// Package flow remembers which values have appeared in a session's text.
//
// Text is cut into tokens, and the hash of every run of one, two and three
// tokens is kept. A value has appeared if all its longest runs have. Adding
// text and looking up a value therefore cost the same at any point of a
// session, and no text is stored. The hashes are part of the stored format.
package flow

import (
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// MaxHashes bounds an index at 8 MB stored: about 400,000 words that never repeat.
const MaxHashes = 1_000_000

// Index is what one source has shown so far. The zero value is empty.
type Index struct {
	// Hashes are in the order they were added.
	Hashes []uint64
	// Incomplete says that some text is not in the index, so that a value
	// which is not found may still have appeared.
	Incomplete bool
	// StoredPages counts the pages of Hashes that have been stored apart from the session.
	StoredPages int

	set    set     // built from Hashes on first use
	values *values // the same, in an index of whole values
}

// reserve makes room for so many more hashes.
func (x *Index) reserve(more int) {
	more = min(more, MaxHashes-len(x.Hashes))
	if !x.set.hasRoomFor(len(x.Hashes) + more) {
		x.set, x.Hashes = newSet(x.Hashes, more+1), slices.Grow(x.Hashes, more)
	}
}

func (x *Index) holds(hash uint64) bool {
	slot, _ := x.set.find(x.Hashes, hash)
	return *slot != 0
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
	// Prose gives about one new hash for three bytes. A long text may only repeat itself.
	const bytesPerHash, mostAhead = 3, 4096
	x.reserve(min(len(text)/bytesPerHash, mostAhead))
	runs(text, cut, func(runs []uint64) {
		x.reserve(len(runs))
		for _, hash := range runs {
			switch slot, tag := x.set.find(x.Hashes, hash^salt); {
			case *slot != 0:
			case len(x.Hashes) == MaxHashes:
				x.Incomplete = true
			default:
				x.Hashes = append(x.Hashes, hash^salt)
				*slot = tag | uint32(len(x.Hashes))
			}
		}
	})
}

// Has reports whether the value appeared in text added with this salt or none.
func (x *Index) Has(value string, cut Cutter, salt uint64) logic.Truth {
	x.reserve(0)
	// No token spans a space, and a long value that was never seen mostly shows so in its first words.
	const opening = 16
	found, tokens := true, 0
	if space := strings.IndexByte(value[min(opening, len(value)):], ' '); space >= 0 {
		found, _ = x.holdsRuns(value[:opening+space], cut, salt)
	}
	if found {
		found, tokens = x.holdsRuns(value, cut, salt)
	}
	if !found && x.Incomplete {
		return logic.Unknown
	}
	return logic.Of(found && tokens > 0)
}

func (x *Index) holdsRuns(text string, cut Cutter, salt uint64) (all bool, tokens int) {
	all = true
	runs(text, cut, func(runs []uint64) {
		tokens++
		longest := runs[len(runs)-1]
		all = all && (x.holds(longest) || x.holds(longest^salt))
	})
	return all, tokens
}
