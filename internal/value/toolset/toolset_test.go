package toolset_test

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/internal/value/toolset"
)

func spell(random *rand.Rand, parts ...string) (name string) {
	for range 1 + random.IntN(5) {
		name += parts[random.IntN(len(parts))]
	}
	return name
}

// The engine has a class for each witness and no other, so every name must behave as one of them.
func TestEveryNameIsLikeSomeWitness(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	parts := []string{"a", "b", "x", "é", "_", "__", " ", "mcp__", "mcp__s__"}
	for round := range 1000 {
		var sets []*toolset.Set
		for range 1 + random.IntN(3) {
			alphabet := append(slices.Clone(parts), []string{"*", "*", "?"}[:round%2*3]...)
			sets = append(sets, toolset.New("a"[:random.IntN(2)]+strings.TrimSpace(spell(random, alphabet...))+"b"[:random.IntN(2)], "mcp__s__a"[8*random.IntN(2):]))
		}
		for _, set := range sets {
			set.OnlyMCPPrefix = round%3 == 0
		}
		witnesses, err := toolset.Witnesses(sets)
		if err != nil {
			t.Fatal(err)
		}
		for range 200 {
			name := toolset.Normalize(spell(random, parts...))
			if !slices.ContainsFunc(witnesses, func(w string) bool { return toolset.Signature(sets, w) == toolset.Signature(sets, name) }) {
				t.Fatalf("%q is like none of %q, for %v %v", name, witnesses, sets[0], sets[len(sets)-1])
			}
		}
	}
}

func TestAPrefixIsSetAside(t *testing.T) {
	for _, c := range []struct {
		pattern, name string
		now, before   bool
	}{
		{"files__write", "mcp__files__write", true, false},
		{"write", "mcp__gateway__files__write", true, false},
		{"write", "mcp__files__write", true, true},
		{"write", "files_write", false, false},
		{"mcp__bank__pay", "mcp__other__mcp__bank__pay", false, false},
	} {
		set := toolset.New(c.pattern)
		now := set.Matches(c.name)
		set.OnlyMCPPrefix = true
		if before := set.Matches(c.name); now != c.now || before != c.before {
			t.Errorf("%+v: got %v, and %v before", c, now, before)
		}
	}
	if len((toolset.Catalog{{Name: "files__write"}}).Matching(toolset.New("mcp__files__write"))) != 1 {
		t.Error("a gateway's tool is not found by its name at the gate")
	}
}

func TestGlobAgreesWithRegexp(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		pattern, text := spell(random, "a", "é", "/", "*", "?"), spell(random, "a", "é", "/", "*", "")
		want := regexp.MustCompile("^" + strings.NewReplacer("*", ".*", "?", ".").Replace(pattern) + "$").MatchString(text)
		if toolset.Glob(pattern, text) != want {
			t.Fatalf("%q on %q: want %v", pattern, text, want)
		}
	}
}
