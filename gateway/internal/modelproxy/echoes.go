package modelproxy

import (
	"encoding/binary"

	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/schemas"
)

// A ledger keeps the marks of some 250,000 words, and at most half of those come from one text.
const keptEchoBytes, markBytes = 1 << 20, 4

// echoesOf returns the marks of a text or a decoded value, as a note holds them.
func echoesOf(value any) (marks []byte) {
	meaning.EachMark(value, func(mark meaning.Mark) {
		if len(marks) < keptEchoBytes/2 {
			marks = binary.LittleEndian.AppendUint32(marks, uint32(mark))
		}
	})
	return marks
}

// echoesFor returns those of the session's marks that a text has too. Few requests bring a text, so the marks have no index.
func (l *ledger) echoesFor(text string) *meaning.Echoes {
	sought := map[meaning.Mark]bool{}
	seek := func(mark meaning.Mark) { sought[mark] = true }
	meaning.EachSought(text, seek)
	if own := (meaning.Turn{Text: text}).Read().User; own != text {
		meaning.EachSought(own, seek)
	}

	echoes := &meaning.Echoes{}
	for at := 0; len(sought) > 0 && at+markBytes <= len(l.echoes); at += markBytes {
		if mark := meaning.Mark(binary.LittleEndian.Uint32(l.echoes[at:])); sought[mark] {
			echoes.AddMark(mark)
		}
	}
	return echoes
}

// remember keeps the marks of content as the model reads it.
func (l *ledger) remember(content any, v verdict) {
	if v.Replacement != nil {
		content, _ = schemas.DecodeValue(v.Replacement) // The gate wrote it.
	}
	l.record(note{Echoes: echoesOf(content)})
}
