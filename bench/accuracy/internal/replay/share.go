package replay

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Share is a count out of a total. In JSON it is a fraction, or null if the total is 0.
type Share struct{ Count, Total int }

// Add counts one case.
func (s *Share) Add(holds bool) {
	if s.Total++; holds {
		s.Count++
	}
}

// MarshalJSON writes the fraction.
func (s Share) MarshalJSON() ([]byte, error) {
	if s.Total == 0 {
		return []byte("null"), nil
	}
	return json.Marshal(float64(s.Count) / float64(s.Total))
}

func (s Share) String() string {
	if s.Total == 0 {
		return "-"
	}
	return fmt.Sprintf("%.4f (%d/%d)", float64(s.Count)/float64(s.Total), s.Count, s.Total)
}

// Groups breaks a score down by model, domain or the like.
type Groups[T any] map[string]*T

// Of returns a group's score, which starts at zero.
func (g *Groups[T]) Of(name string) *T {
	if *g == nil {
		*g = Groups[T]{}
	}
	if (*g)[name] == nil {
		(*g)[name] = new(T)
	}
	return (*g)[name]
}

// String gives a row of tab-separated cells for each group.
func (g Groups[T]) String() string {
	var rows strings.Builder
	for _, name := range slices.Sorted(maps.Keys(g)) {
		fmt.Fprintf(&rows, "%s\t%v\n", name, *g[name])
	}
	return rows.String()
}
