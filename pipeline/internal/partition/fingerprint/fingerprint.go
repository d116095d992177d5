// Package fingerprint hashes events, so that a retry, an approved call and a
// span of a gated call can be recognised. What goes into each hash is part of the stored format.
package fingerprint

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/cespare/xxhash/v2"

	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/schemas"
)

// Digest stands for content that an agent must not be able to swap, so it is a cryptographic hash.
type Digest [16]byte

func digestOf(data []byte) Digest {
	sum := sha256.Sum256(data)
	return Digest(sum[:len(Digest{})])
}

// Hashes are those of one event. The order of keys and the spacing of its
// JSON do not count, nor do its time and trace ids, which a retry may renew.
type Hashes struct {
	// Call covers what an approval is tied to, and Content all that a retry must repeat.
	Call, Content Digest
	// Args is zero when the arguments were not captured whole.
	Args uint64
}

// Hasher keeps a buffer between events. The zero value is ready.
type Hasher struct{ buffer []byte }

// Hash returns an event's hashes.
func (h *Hasher) Hash(e *schemas.Event) Hashes {
	var hashes Hashes
	b := h.buffer[:0]
	if e.Args != nil {
		b = AppendValue(b, e.Args)
		if !e.Partial {
			hashes.Args = xxhash.Sum64(b)
		}
	}
	b = append(b, '|')
	b = wire.AppendBytes(b, e.Tool)
	b = wire.AppendBytes(b, e.Agent)
	b = AppendValue(b, e.Partial)
	hashes.Call = digestOf(b)

	b = append(b[:0], hashes.Call[:]...)
	for _, text := range [...]string{string(e.Kind), e.CallID, e.Error, e.Text} {
		b = wire.AppendBytes(b, text)
	}
	b = binary.AppendVarint(binary.AppendVarint(b, int64(e.Depth)), e.Tokens)
	b = AppendValue(AppendValue(b, e.Result), e.Set)
	b = wire.AppendTexts(wire.AppendTexts(b, e.Grant), e.Revoke)
	// Semantics 1 had neither field, and its hashes of the same events must still match.
	if e.User != "" || e.TokensUnknown {
		b = wire.AppendFlag(wire.AppendBytes(b, e.User), e.TokensUnknown)
	}
	// Likewise these, which came with semantics 3. A retry may come another way.
	if e.Doubtful || e.Unflagged != "" {
		b = wire.AppendFlag(wire.AppendBytes(append(b, '3'), e.Unflagged), e.Doubtful)
	}
	hashes.Content = digestOf(b)

	h.buffer = b
	return hashes
}
