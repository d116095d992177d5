// Package suggest finds the name that was probably meant.
package suggest

import (
	"fmt"
	"strings"
)

// Nearest returns the candidate that is a small edit away from name, or "".
func Nearest(name string, candidates []string) string {
	best, bound := "", min(len(name)/3+1, 3)+1
	for _, candidate := range candidates {
		if len(name) > len(candidate)+bound {
			continue
		}
		if d := distance(strings.ToLower(name), strings.ToLower(candidate)); d < bound {
			best, bound = candidate, d
		}
	}
	return best
}

// Hint ends an error about name: the nearest candidate, or else a list of them.
func Hint(name string, candidates []string) string {
	if nearest := Nearest(name, candidates); nearest != "" {
		return fmt.Sprintf("; did you mean %q?", nearest)
	}
	if len(candidates) == 0 || len(candidates) > 40 {
		return ""
	}
	return "; use one of " + strings.Join(candidates, ", ")
}

func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
