package eval

import (
	"encoding/json"
	"hash/maphash"

	"github.com/proviso-agents/proviso/schemas"
)

var digestSeed = maphash.MakeSeed()

// digest hashes what a retry must repeat. As at the live gate, a retry may have
// another time and other trace ids. args is [digestArgs] of the event.
func digest(e *schemas.Event, args uint64) uint64 {
	sum := combine(combine(args, uint64(e.Depth)), uint64(e.Tokens))
	for _, text := range [...]string{string(e.Kind), e.Agent, e.User, e.Tool, e.CallID, e.Error, e.Text} {
		sum = combine(sum, maphash.String(digestSeed, text))
	}
	for _, value := range [...]any{e.Partial, e.Result, e.Set} {
		sum = combine(sum, digestValue(value))
	}
	return combine(combine(sum, digestList(e.Grant)), digestList(e.Revoke))
}

// digestArgs is zero for arguments that were not captured.
func digestArgs(e *schemas.Event) uint64 {
	if e.Args == nil {
		return 0
	}
	return digestValue(e.Args)
}

// combine mixes two hashes in order, with the constants of SplitMix64.
func combine(a, b uint64) uint64 {
	a = (a^a>>30)*0xbf58476d1ce4e5b9 + 0x9e3779b97f4a7c15
	a = (a ^ a>>27 ^ b) * 0x94d049bb133111eb
	return a ^ a>>31
}

func digestList[T any](items []T) uint64 {
	sum := uint64('[')
	for _, item := range items {
		sum = combine(sum, digestValue(item))
	}
	return sum
}

func digestValue(value any) uint64 {
	switch value := value.(type) {
	case nil:
		return 0
	case bool:
		if value {
			return 't'
		}
		return 'f'
	case string:
		return maphash.String(digestSeed, value)
	case json.Number:
		return combine('#', maphash.String(digestSeed, string(value)))
	case []any:
		return digestList(value)
	case map[string]any:
		sum := uint64('{')
		if len(value) == 0 {
			return sum // Most events have no args and no set, and a range over a map is slow to start.
		}
		for key, item := range value {
			sum += combine(maphash.String(digestSeed, key), digestValue(item))
		}
		return sum
	}
	return 'n' // Only schemas.Null is left.
}
