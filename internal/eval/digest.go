package eval

import (
	"encoding/json"
	"hash/maphash"

	"github.com/proviso-agents/proviso/schemas"
)

// digestSeed is random, so no input can be made to collide.
var digestSeed = maphash.MakeSeed()

// digest hashes what a retry must repeat. As at the live gate, a retry may have
// another time and other trace ids.
func digest(e *schemas.Event) uint64 {
	type content struct {
		kind                             schemas.Kind
		agent, tool, callID, error, text string
		depth, tokens                    int64
		partial, hasArgs                 bool
		args, result, set, grant, revoke uint64
	}
	return maphash.Comparable(digestSeed, content{
		e.Kind, e.Agent, e.Tool, e.CallID, e.Error, e.Text, int64(e.Depth), e.Tokens, e.Partial, e.Args != nil,
		digestValue(e.Args), digestValue(e.Result), digestValue(e.Set), digestList(e.Grant), digestList(e.Revoke),
	})
}

func combine(a, b uint64) uint64 { return maphash.Comparable(digestSeed, [2]uint64{a, b}) }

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
	case string:
		return maphash.String(digestSeed, value)
	case json.Number:
		return combine('#', maphash.String(digestSeed, string(value)))
	case []any:
		return digestList(value)
	case map[string]any:
		sum := uint64('{')
		for key, item := range value {
			sum += combine(maphash.String(digestSeed, key), digestValue(item))
		}
		return sum
	}
	return maphash.Comparable(digestSeed, value)
}
