//go:build unix

package e2e

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// release is a released commit. Its folder in testdata holds what its programs stored and offered.
type release struct {
	commit string
	// semantics is the highest number that its supervisors know.
	semantics int
}

var releases = []release{{"225a299", 1}, {"46fc67d", 2}}

func (r release) fixture(name string) string { return filepath.Join("testdata", r.commit, name) }

var (
	releasedCommit   = flag.String("released.commit", "", "the release that -released.programs was built from")
	releasedPrograms = flag.String("released.programs", "", "the absolute path of a folder with the programs of that release")
	recordReleased   = flag.Bool("released.record", false, "write the fixtures of that release anew, with -released.programs")
)

func releasedProgram(name string) string { return filepath.Join(*releasedPrograms, name) }

// builtRelease returns the release whose programs are in -released.programs.
func builtRelease(t *testing.T) release {
	i := slices.IndexFunc(releases, func(r release) bool { return r.commit == *releasedCommit })
	if i < 0 || !filepath.IsAbs(*releasedPrograms) {
		t.Fatalf("give -released.programs as an absolute path, and -released.commit as one of %v", releases)
	}
	return releases[i]
}

// releaseToRecord skips the test unless fixtures are to be written.
func releaseToRecord(t *testing.T) release {
	if !*recordReleased {
		t.Skip("this writes fixtures, when given -released.record")
	}
	return builtRelease(t)
}

func TestEveryReleaseIsChecked(t *testing.T) {
	listed, err := os.ReadFile("../../../release/commits.txt")
	must(t, err)
	var checked []string
	for _, r := range releases {
		checked = append(checked, r.commit)
	}
	if want := strings.Fields(string(listed)); !slices.Equal(checked, want) {
		t.Errorf("these tests check the releases %q, and release/commits.txt lists %q", checked, want)
	}
}
