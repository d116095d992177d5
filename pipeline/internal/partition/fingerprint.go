package partition

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/schemas"
)

// digest stands for content that an agent must not be able to swap, so it is a
// cryptographic hash. What goes into each is part of the stored format.
type digest [16]byte

func digestOf(data []byte) digest {
	sum := sha256.Sum256(data)
	return digest(sum[:len(digest{})])
}

// fingerprint holds the hashes of one event. The order of keys and the spacing
// of its JSON do not count, nor do its time and trace ids, which a retry may renew.
type fingerprint struct {
	// call covers what an approval is tied to, and content all that a retry must repeat.
	call, content digest
	// args is zero when they were not captured whole.
	args uint64
}

func (m *Machine) fingerprint(e *schemas.Event) fingerprint {
	var f fingerprint
	b := m.scratch[:0]
	if e.Args != nil {
		if b = appendValue(b, e.Args); !e.Partial {
			f.args = xxhash.Sum64(b)
		}
	}
	b = appendValue(wire.AppendBytes(wire.AppendBytes(append(b, '|'), e.Tool), e.Agent), e.Partial)
	f.call = digestOf(b)

	b = append(b[:0], f.call[:]...)
	for _, text := range [...]string{string(e.Kind), e.CallID, e.Error, e.Text} {
		b = wire.AppendBytes(b, text)
	}
	b = binary.AppendVarint(binary.AppendVarint(b, int64(e.Depth)), e.Tokens)
	b = appendValue(appendValue(b, e.Result), e.Set)
	b = wire.AppendTexts(wire.AppendTexts(b, e.Grant), e.Revoke)
	if e.User != "" || e.TokensUnknown {
		b = wire.AppendFlag(wire.AppendBytes(b, e.User), e.TokensUnknown)
	}
	f.content, m.scratch = digestOf(b), b
	return f
}

// appendValue appends a form that is the same for equal JSON values and differs otherwise.
func appendValue(b []byte, value any) []byte {
	switch v := value.(type) {
	case nil:
		return append(b, 'n')
	case string:
		return wire.AppendBytes(append(b, 's'), v)
	case json.Number:
		return wire.AppendBytes(append(b, '#'), v)
	case bool:
		if v {
			return append(b, 't')
		}
		return append(b, 'f')
	case []any:
		b = binary.AppendUvarint(append(b, '['), uint64(len(v)))
		for _, item := range v {
			b = appendValue(b, item)
		}
		return b
	case map[string]any:
		keys := field.SortedKeys(v, make([]string, 0, 8))
		b = binary.AppendUvarint(append(b, '{'), uint64(len(v)))
		for _, key := range keys {
			b = appendValue(wire.AppendBytes(b, key), v[key])
		}
		return b
	}
	text, _ := json.Marshal(value) // Decoded events hold no other value but schemas.Null.
	return wire.AppendBytes(append(b, 'j'), text)
}

func hashName(name string) uint64 {
	if name == "" {
		return 0
	}
	return xxhash.Sum64String(name)
}

// hashTool gives one value to the names that a tool has in a span and at the gate.
func hashTool(name string) uint64 {
	name = strings.ToLower(strings.TrimSpace(name))
	if rest, ok := strings.CutPrefix(name, "mcp__"); ok {
		if _, tool, ok := strings.Cut(rest, "__"); ok {
			name = tool
		}
	}
	return hashName(name)
}
