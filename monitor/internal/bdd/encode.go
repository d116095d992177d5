package bdd

import "encoding/binary"

// Encode writes f in a form that depends on the function alone, not on the
// space that holds it. Stored sessions contain it, so it never changes:
//
//	{variable, low, high}... root
//
// All are unsigned varints. Nodes come in post-order, low branch first, and
// are numbered from 2; 0 and 1 are the constants.
func (s *Space) Encode(f Node) string {
	numbers := map[Node]uint64{False: 0, True: 1}
	var out []byte
	var visit func(Node) uint64
	visit = func(n Node) uint64 {
		number, ok := numbers[n]
		if !ok {
			b := s.nodes[n]
			lo, hi := visit(b.lo), visit(b.hi)
			out = binary.AppendUvarint(binary.AppendUvarint(binary.AppendUvarint(out, uint64(b.v)), lo), hi)
			number = uint64(len(numbers))
			numbers[n] = number
		}
		return number
	}
	root := visit(f)
	return string(binary.AppendUvarint(out, root))
}

// Decode reads what Encode wrote. It reports false if the text is malformed or
// uses a variable that is not allowed.
func (s *Space) Decode(text string, allowed func(Var) bool) (Node, bool) {
	var words []uint64
	for rest := []byte(text); len(rest) > 0; {
		word, size := binary.Uvarint(rest)
		if size <= 0 || word >= uint64(None) {
			return False, false
		}
		words, rest = append(words, word), rest[size:]
	}
	nodes := []Node{False, True}
	for ; len(words) > 3; words = words[3:] {
		v, lo, hi := Var(words[0]), words[1], words[2]
		if !allowed(v) || max(lo, hi) >= uint64(len(nodes)) || v >= min(s.nodes[nodes[lo]].v, s.nodes[nodes[hi]].v) {
			return False, false
		}
		nodes = append(nodes, s.make(v, nodes[lo], nodes[hi]))
	}
	if len(words) != 1 || words[0] >= uint64(len(nodes)) {
		return False, false
	}
	return nodes[words[0]], true
}
