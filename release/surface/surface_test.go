// Package surface holds the released names of the Go, Python and TypeScript
// libraries, and checks that each is still there. Commands, flags and routes
// are checked in pipeline/internal/e2e, against the running programs.
package surface

import (
	"bytes"
	"flag"
	"fmt"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/gcexportdata"
	"golang.org/x/tools/go/packages"
)

const (
	module = "github.com/proviso-agents/proviso/"
	suffix = ".api"
)

var (
	releasedCommit = flag.String("released.commit", "", "the release whose fixtures -released.source writes")
	releasedSource = flag.String("released.source", "", "write the fixtures anew from the checkout of the release in this folder")
)

// releasedPackage is a public package as one release had it.
type releasedPackage struct {
	*types.Package
	commit string
}

// exportData names the folder that has the export data of a release's public packages, each at its own path.
func exportData(commit string) string { return filepath.Join("testdata", commit, "go") }

func TestReleasedGoAPIRemains(t *testing.T) {
	released := readReleases(t)
	var paths []string
	for _, old := range released {
		paths = append(paths, old.Path())
	}
	current := load(t, ".", paths...)

	for _, old := range released {
		for _, change := range incompatible(old.Package, current[old.Path()]) {
			t.Errorf("%s of %s: %s", old.Path(), old.commit, change)
		}
	}
}

func TestARemovedGoNameIsNoticed(t *testing.T) {
	for _, old := range readReleases(t) {
		names := slices.DeleteFunc(old.Scope().Names(), func(name string) bool { return !token.IsExported(name) })
		if len(names) == 0 {
			t.Fatalf("the fixture of %s has no names", old.Path())
		}
		without := types.NewPackage(old.Path(), old.Name())
		for _, name := range names[1:] {
			without.Scope().Insert(old.Scope().Lookup(name))
		}

		if changes := incompatible(old.Package, without); !slices.Contains(changes, names[0]+": removed") {
			t.Errorf("%s without %s: got %q", old.Path(), names[0], changes)
		}
	}
}

func incompatible(old, current *types.Package) (messages []string) {
	for _, change := range apidiff.Changes(old, current).Changes {
		if !change.Compatible && !raisesLatestFormat(current, change.Message) {
			messages = append(messages, change.Message)
		}
	}
	return messages
}

// raisesLatestFormat reports the one change of a value that breaks no promise: state.Version is whichever format is the latest.
func raisesLatestFormat(in *types.Package, change string) bool {
	var was, is int
	_, err := fmt.Sscanf(change, "Version: value changed from %d to %d", &was, &is)
	return err == nil && in.Name() == "state" && is > was
}

// readReleases reads the packages of every release that ../commits.txt lists.
func readReleases(t *testing.T) (released []releasedPackage) {
	commits, err := os.ReadFile("../commits.txt")
	must(t, err)
	for commit := range strings.FieldsSeq(string(commits)) {
		released = append(released, readRelease(t, commit)...)
	}
	if len(released) == 0 {
		t.Fatal("../commits.txt lists no release")
	}
	return released
}

func readRelease(t *testing.T, commit string) (released []releasedPackage) {
	stored := exportData(commit)
	must(t, fs.WalkDir(os.DirFS(stored), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(filepath.Join(stored, name))
		must(t, err)
		old, err := gcexportdata.Read(bytes.NewReader(data), token.NewFileSet(), map[string]*types.Package{}, module+strings.TrimSuffix(name, suffix))
		released = append(released, releasedPackage{old, commit})
		return err
	}))
	if len(released) == 0 {
		t.Fatal("there are no fixtures in", stored)
	}
	return released
}

// load returns the packages that another module could import, by path.
func load(t *testing.T, folder string, patterns ...string) map[string]*types.Package {
	loaded, err := packages.Load(&packages.Config{Dir: folder, Mode: packages.NeedName | packages.NeedTypes}, patterns...)
	must(t, err)

	public := map[string]*types.Package{}
	for _, p := range loaded {
		if len(p.Errors) > 0 {
			t.Fatalf("%s does not load: %v", p.ID, p.Errors)
		}
		if p.Name != "main" && !strings.Contains(p.PkgPath+"/", "/internal/") {
			public[p.PkgPath] = p.Types
		}
	}
	return public
}

func TestRecordReleasedGoAPI(t *testing.T) {
	if *releasedSource == "" {
		t.Skip("this writes fixtures, when given -released.source")
	}
	if *releasedCommit == "" {
		t.Fatal("-released.source needs -released.commit")
	}
	for path, p := range load(t, *releasedSource, "./...") {
		if !slices.ContainsFunc(p.Scope().Names(), token.IsExported) {
			continue
		}
		var data bytes.Buffer
		must(t, gcexportdata.Write(&data, token.NewFileSet(), p)) // With no files in the set, no local path is stored.

		file := filepath.Join(exportData(*releasedCommit), strings.TrimPrefix(path, module)+suffix)
		must(t, os.MkdirAll(filepath.Dir(file), 0o755))
		must(t, os.WriteFile(file, data.Bytes(), 0o644))
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
