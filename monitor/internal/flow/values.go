package flow

import (
	"math/bits"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// An index of whole values keeps two words for each: a hash of its first four
// bytes beside its length, and a polynomial hash of all of it. The first says
// where in a text to look, and the second can be had for any stretch of a text
// in constant time.

// ShortestValue is the number of characters below which a value would be found by chance.
const ShortestValue = 4

const (
	modulus = 1<<61 - 1
	base    = 0x1d2f9c3b5a7e6841 % modulus
	// maxProbes bounds the search of one text.
	maxProbes = 20_000_000
)

// values finds an index's pairs of words.
type values struct {
	// lengths lists, for each start, the lengths of the values that have it, in order.
	lengths map[uint32][]int
	hashes  map[uint64]struct{}
	powers  map[int]uint64
}

func product(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a, b)
	return reduced((hi<<3 | lo>>61) + lo&modulus)
}

func reduced(n uint64) uint64 {
	if n >= modulus {
		return n - modulus
	}
	return n
}

func extended(hash uint64, b byte) uint64 { return reduced(product(hash, base) + uint64(b) + 1) }

// start keeps 20 bits, so that it does not give the four bytes away.
func start(text string) uint32 {
	return (uint32(text[0]) | uint32(text[1])<<8 | uint32(text[2])<<16 | uint32(text[3])<<24) * 0x9e3779b1 >> 12
}

func (x *Index) wholeValues() *values {
	if x.values == nil {
		x.values = &values{lengths: map[uint32][]int{}, hashes: map[uint64]struct{}{}, powers: map[int]uint64{}}
		for i := 0; i+1 < len(x.Hashes); i += 2 {
			x.values.add(x.Hashes[i], x.Hashes[i+1])
		}
	}
	return x.values
}

func (v *values) add(place, hash uint64) {
	start, length := uint32(place>>32), int(uint32(place))
	if at, known := slices.BinarySearch(v.lengths[start], length); !known {
		v.lengths[start] = slices.Insert(v.lengths[start], at, length)
	}
	v.hashes[hash] = struct{}{}
	if _, known := v.powers[length]; !known {
		power := uint64(1)
		for square, n := uint64(base), length; n > 0; square, n = product(square, square), n/2 {
			if n%2 == 1 {
				power = product(power, square)
			}
		}
		v.powers[length] = power
	}
}

// AddValue records a value in one piece. A salt other than 0 hides it from searches with another salt.
func (x *Index) AddValue(value string, salt uint64) {
	if utf8.RuneCountInString(value) < ShortestValue {
		return
	}
	var hash uint64
	for i := range len(value) {
		hash = extended(hash, value[i])
	}
	if _, known := x.wholeValues().hashes[hash^salt]; known {
		return
	}
	if len(x.Hashes) >= MaxHashes {
		x.Incomplete = true
		return
	}
	place := uint64(start(value))<<32 | uint64(len(value))
	x.Hashes = append(x.Hashes, place, hash^salt)
	x.values.add(place, hash^salt)
}

// FindValue reports whether a value that was added with this salt, or none, stands anywhere in text.
func (x *Index) FindValue(text string, salt uint64) logic.Truth {
	v, probes := x.wholeValues(), 0
	var prefixes []uint64
	for from := 0; from+ShortestValue <= len(text); from++ {
		for _, length := range v.lengths[start(text[from:])] {
			if from+length > len(text) {
				break
			}
			probes++
			if probes > maxProbes {
				return logic.Unknown
			}
			if prefixes == nil {
				prefixes = make([]uint64, len(text)+1)
				for i := range len(text) {
					prefixes[i+1] = extended(prefixes[i], text[i])
				}
			}
			hash := reduced(prefixes[from+length] + modulus - product(prefixes[from], v.powers[length]))
			_, open := v.hashes[hash]
			if _, salted := v.hashes[hash^salt]; open || salted {
				return logic.True
			}
		}
	}
	return logic.False
}

// Folded returns text in lower case, without the characters that cannot be seen.
func Folded(text string) string {
	return strings.Map(func(r rune) rune {
		if invisible(r) {
			return -1
		}
		return fold(r)
	}, text)
}

// DigitsJoined removes the spaces and dashes that stand between two digits.
func DigitsJoined(text string) string {
	var joined []byte
	copied, afterDigit := 0, -1
	for i, r := range text {
		switch {
		case '0' <= r && r <= '9':
			if afterDigit >= 0 && afterDigit < i {
				joined, copied = append(joined, text[copied:afterDigit]...), i
			}
			afterDigit = i + 1
		case !unicode.IsSpace(r) && r != '-' && (r <= unicode.MaxASCII || !unicode.Is(unicode.Pd, r)):
			afterDigit = -1
		}
	}
	if copied == 0 {
		return text
	}
	return string(append(joined, text[copied:]...))
}
