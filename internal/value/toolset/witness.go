package toolset

import (
	"encoding/binary"
	"errors"
	"slices"
	"strings"
)

// Other is a tool name that only a catch-all glob is likely to match.
const Other = "other_tool"

const maxSearched = 20_000

// ErrOverlap is returned when globs can combine in too many ways.
var ErrOverlap = errors.New("its globs overlap in too many ways; put them in one list, or split the contract")

// Witnesses returns a tool name for every combination of the sets that one name
// can be in. That an event has one tool means that no other combination occurs.
func Witnesses(sets []*Set) ([]string, error) {
	var candidates []string
	globs := false
	for _, set := range sets {
		for _, name := range set.Written {
			globs = globs || IsGlob(name)
			candidates = append(candidates, Normalize(strings.NewReplacer("*", "x", "?", "x").Replace(name)))
			// Names with a prefix of their own can be matched in more combinations than there are names.
			globs = globs || !set.OnlyMCPPrefix && strings.Contains(Short(Normalize(name)), mcpSeparator)
		}
	}
	other := Other
	for slices.Contains(candidates, other) {
		other += "_"
	}
	candidates = append(candidates, other)
	if globs {
		found, err := search(sets)
		if err != nil {
			return nil, err
		}
		candidates = append(append(candidates, found...), "") // A return may name no tool.
	}
	seen := map[string]bool{}
	return slices.DeleteFunc(candidates, func(name string) bool {
		signature := Signature(sets, name)
		repeat := seen[signature]
		seen[signature] = true
		return repeat
	}), nil
}

// machine runs all the patterns at once. A place is an index into their text,
// which has a 0 after each pattern.
type machine struct {
	text []rune
	set  []int // for each place
	// starts holds the first places for a name, restarts those for what follows any prefix, and mcpRestarts
	// those for the tool within an MCP name, in the sets that know no other prefix.
	starts, restarts, mcpRestarts []int
	// certain holds, for each set, the place of an extra pattern "*", which
	// stands in for all the set's patterns once any name from here on matches.
	certain []int
}

func newMachine(sets []*Set) *machine {
	m := &machine{}
	add := func(set int, pattern string) int {
		start := len(m.text)
		for _, r := range pattern + "\x00" {
			m.text, m.set = append(m.text, r), append(m.set, set)
		}
		return start
	}
	for i, set := range sets {
		m.certain = append(m.certain, add(i, "*"))
		for _, pattern := range set.Patterns {
			start := add(i, pattern)
			m.starts = append(m.starts, start)
			switch {
			case strings.HasPrefix(pattern, mcpPrefix):
			case set.OnlyMCPPrefix:
				m.mcpRestarts = append(m.mcpRestarts, start)
			default:
				m.restarts = append(m.restarts, start)
			}
		}
	}
	m.starts = m.close(m.starts)
	return m
}

// close adds the places reached by a * that matches nothing.
func (m *machine) close(places []int) []int {
	var settled []int
	for i := 0; i < len(places); i++ {
		if p := places[i]; m.text[p] == '*' {
			places = append(places, p+1)
			if m.text[p+1] == 0 {
				settled = append(settled, m.set[p])
			}
		}
	}
	places = slices.DeleteFunc(places, func(p int) bool { return slices.Contains(settled, m.set[p]) })
	for _, set := range settled {
		places = append(places, m.certain[set], m.certain[set]+1)
	}
	slices.Sort(places)
	return slices.Compact(places)
}

func (m *machine) step(places []int, r rune) (next []int) {
	for _, p := range places {
		switch m.text[p] {
		case '*':
			next = append(next, p)
		case r, '?':
			next = append(next, p+1)
		}
	}
	return m.close(next)
}

// phase says how far a name has got through mcp__server__. Names in one phase
// and at the same places match alike from there on.
func phase(name string) int {
	switch {
	case strings.HasPrefix(mcpPrefix, name):
		return len(name)
	case !strings.HasPrefix(name, mcpPrefix) || Short(name) != name:
		return len(mcpPrefix) + 1
	case strings.HasSuffix(name, "_"):
		return len(mcpPrefix) + 2
	}
	return len(mcpPrefix)
}

// underscoresToPrefix says how many more underscores would make a name a prefix, and is 0 if no number would.
func underscoresToPrefix(name string) byte {
	switch {
	case endsInSeparator(name + "_"):
		return 1
	case endsInSeparator(name + mcpSeparator):
		return 2
	}
	return 0
}

// search returns the shortest name for each state of the machine.
func search(sets []*Set) ([]string, error) {
	m := newMachine(sets)
	filler := 'x'
	for slices.Contains(m.text, filler) {
		filler++
	}
	type state struct {
		name   string
		places []int
	}
	var names []string
	seen := map[string]bool{}
	for queue := []state{{"", m.starts}}; len(queue) > 0; queue = queue[1:] {
		from := queue[0]
		letters := []rune{filler, 'm', 'c', 'p', '_'}
		for _, p := range from.places {
			if r := m.text[p]; r != 0 && r != '*' && r != '?' && !slices.Contains(letters, r) {
				letters = append(letters, r)
			}
		}
		for _, r := range letters {
			to := state{from.name + string(r), m.step(from.places, r)}
			if Short(to.name) == "" {
				to.places = m.close(append(to.places, m.mcpRestarts...))
			}
			if endsInSeparator(to.name) {
				to.places = m.close(append(to.places, m.restarts...))
			}
			key := []byte{0, 0}
			if m.mcpRestarts != nil {
				key[0] = byte(phase(to.name))
			}
			if m.restarts != nil {
				key[1] = underscoresToPrefix(to.name)
			}
			for _, p := range to.places {
				key = binary.AppendUvarint(key, uint64(p))
			}
			if !seen[string(key)] {
				seen[string(key)] = true
				names, queue = append(names, to.name), append(queue, to)
			}
		}
		if len(seen) > maxSearched {
			return nil, ErrOverlap
		}
	}
	return names, nil
}
