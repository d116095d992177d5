package predicate

import (
	"github.com/cespare/xxhash/v2"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/schemas"
)

// UnknownSameness is the sameness of a call whose arguments were not captured whole.
const UnknownSameness = 1

// Sameness is a hash of the call's tool and arguments, which is part of the stored format.
// A collision can only count too many.
func (f *Frame) Sameness() uint64 {
	if f.sameness == 0 {
		f.sameness = UnknownSameness
		if hash, ok := hashOf(f.Args, schemas.MaxNesting); ok && f.Args != nil && !f.ArgsPartial {
			f.sameness = max(pair(xxhash.Sum64String(toolset.Normalize(f.Tool)), hash), UnknownSameness+1)
		}
	}
	return f.sameness
}

// hashOf ignores the order of keys, and the spelling of numbers.
func hashOf(value any, depth int) (hash uint64, ok bool) {
	const null, list, object = 1, 2, 3
	if depth < 0 {
		return 0, false
	}
	switch value := field.Plain(value).(type) {
	case nil:
		return null, true
	case []any:
		hash = list
		for _, item := range value {
			inner, ok := hashOf(item, depth-1)
			hash = pair(hash, inner)
			if !ok {
				return 0, false
			}
		}
		return hash, true
	case map[string]any:
		for key, member := range value {
			inner, ok := hashOf(member, depth-1)
			hash += pair(xxhash.Sum64String(key), inner)
			if !ok {
				return 0, false
			}
		}
		return pair(object, hash), true
	default:
		key, ok := field.Key(value)
		return xxhash.Sum64String(key), ok
	}
}

func pair(a, b uint64) uint64 {
	h := (a<<23 | a>>41) * 0x9e3779b97f4a7c15
	h = (h ^ h>>32 ^ b) * 0xd6e8feb86659fd93
	return h ^ h>>32
}
