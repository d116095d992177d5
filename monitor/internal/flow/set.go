package flow

import (
	"hash/maphash"
	"math/bits"
)

// set finds a hash among those of an index. It is an open table of their places, which is
// smaller than a map and quicker to fill. A slot holds a place, from 1, and
// above it some bits of the hash, so that a miss seldom has to look at the list.
type set struct {
	slots []uint32
	shift uint8
}

const (
	placeBits = 20
	placeMask = 1<<placeBits - 1
	// Every place fits in a slot.
	_ = uint(placeMask - MaxHashes)
)

// scatter is secret, so that no text can be made to crowd one part of a table. No result depends on it.
var scatter = maphash.String(maphash.MakeSeed(), "") | 1

// newSet has room for so many more hashes than those given.
func newSet(hashes []uint64, more int) set {
	size := bits.Len(uint(2 * (len(hashes) + more)))
	s := set{slots: make([]uint32, 1<<size), shift: uint8(64 - size)}
	for place, hash := range hashes {
		at, tag := s.home(hash)
		for s.slots[at] != 0 {
			at = (at + 1) & (len(s.slots) - 1)
		}
		s.slots[at] = tag | uint32(place+1)
	}
	return s
}

func (s *set) home(hash uint64) (at int, tag uint32) {
	return int(hash * scatter >> s.shift), uint32(hash) &^ placeMask
}

// find returns the slot that holds a hash, or else the empty one where it belongs, and its tag.
func (s *set) find(hashes []uint64, hash uint64) (slot *uint32, tag uint32) {
	at, tag := s.home(hash)
	for ; s.slots[at] != 0; at = (at + 1) & (len(s.slots) - 1) {
		if held := s.slots[at]; held&^placeMask == tag && hashes[held&placeMask-1] == hash {
			break
		}
	}
	return &s.slots[at], tag
}

func (s *set) hasRoomFor(count int) bool { return 2*count < len(s.slots) }
