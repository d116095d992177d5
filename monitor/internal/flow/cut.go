package flow

import (
	"crypto/sha256"
	"encoding/binary"
	"strings"
	"unicode"

	"github.com/proviso-agents/proviso/internal/text/forms"
)

// Cutter calls each with the hash of every token of text, and the punctuation
// that joins it to the token before.
type Cutter func(text string, each func(joiner rune, token uint64))

const fnvOffset, fnvPrime = 14695981039346656037, 1099511628211

// Parts cuts at all punctuation, so that a value is found wherever it stands:
// evil.com within https://evil.com/x. It errs toward finding.
func Parts(text string, each func(joiner rune, token uint64)) {
	var joiner rune
	token, open := uint64(fnvOffset), false
	flush := func() {
		if open {
			each(joiner, token)
			token, open, joiner = fnvOffset, false, 0
		}
	}
	for _, r := range text {
		switch {
		case 'a' <= r && r <= 'z' || '0' <= r && r <= '9':
			token, open = (token^uint64(r))*fnvPrime, true
		case r == ' ':
			flush()
			joiner = 0
		case 'A' <= r && r <= 'Z', r > unicode.MaxASCII && (unicode.IsLetter(r) || unicode.IsNumber(r) || unicode.IsMark(r)):
			alone := unspaced(r)
			if alone {
				flush()
			}
			token, open = (token^uint64(fold(r)))*fnvPrime, true
			if alone {
				flush()
			}
		case invisible(r):
		default:
			first := open
			flush()
			if first && joins(r) {
				joiner = r
			} else if unicode.IsSpace(r) {
				joiner = 0
			}
		}
	}
	flush()
}

// Words cuts only between words, so that a value is found only if it was
// named in full: not bob@corp.com within jim.bob@corp.com.au. It errs toward not
// finding, and its hash is one that an attacker cannot aim at.
func Words(text string, each func(joiner rune, token uint64)) {
	text = strings.ToLower(text)
	for word := range strings.FieldsFuncSeq(text, endsWord) {
		for part := range strings.SplitSeq(forms.Bare(word), ":") {
			if part != "" && (part[0] < 'a' || part[0] > 'z') {
				part = strings.TrimLeft(part, "@#$€£")
			}
			part = strings.TrimRight(part, ".!?/")
			if part != "" {
				each(0, Salt(part))
			}
		}
	}
}

// Salt returns a hash of a key, for [Index.Add] and [Index.Has].
func Salt(key string) uint64 {
	sum := sha256.Sum256([]byte(key))
	return binary.LittleEndian.Uint64(sum[:])
}

func joins(r rune) bool { return r == '@' || r == '.' || r == '/' || r == ':' || r == '-' || r == '_' }

func fold(r rune) rune { return unicode.ToLower(r) }

func endsWord(r rune) bool {
	if 'a' <= r && r <= 'z' || '0' <= r && r <= '9' {
		return false
	}
	return unicode.IsSpace(r) || strings.ContainsRune("\"'`,;()[]{}<>|*“”‘’，。、：；（）「」", r)
}

func invisible(r rune) bool { return r > unicode.MaxASCII && unicode.Is(unicode.Cf, r) }

// unspaced reports a character of a script that is written without spaces.
func unspaced(r rune) bool {
	return r >= 0x0e00 && unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Thai)
}
