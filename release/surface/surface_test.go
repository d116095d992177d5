// Package surface holds the released names of the Go, Python and TypeScript
// libraries, and checks that each is still there. Commands, flags and routes
// are checked in pipeline/internal/e2e, against the running programs.
package surface

import (
	"bytes"
	"flag"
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
	// stored has the export data of each public package, at that package's path.
	stored = "testdata/225a299/go"
	suffix = ".api"
)

var releasedSource = flag.String("released.source", "", "write the fixtures anew from the checkout of the release in this folder")

func TestReleasedGoAPIRemains(t *testing.T) {
	released := readReleased(t)
	var paths []string
	for _, old := range released {
		paths = append(paths, old.Path())
	}
	current := load(t, ".", paths...)

	for _, old := range released {
		for _, change := range incompatible(old, current[old.Path()]) {
			t.Errorf("%s: %s", old.Path(), change)
		}
	}
}

func TestARemovedGoNameIsNoticed(t *testing.T) {
	for _, old := range readReleased(t) {
		names := slices.DeleteFunc(old.Scope().Names(), func(name string) bool { return !token.IsExported(name) })
		if len(names) == 0 {
			t.Fatalf("the fixture of %s has no names", old.Path())
		}
		without := types.NewPackage(old.Path(), old.Name())
		for _, name := range names[1:] {
			without.Scope().Insert(old.Scope().Lookup(name))
		}

		if changes := incompatible(old, without); !slices.Contains(changes, names[0]+": removed") {
			t.Errorf("%s without %s: got %q", old.Path(), names[0], changes)
		}
	}
}

func incompatible(old, current *types.Package) (messages []string) {
	for _, change := range apidiff.Changes(old, current).Changes {
		if !change.Compatible {
			messages = append(messages, change.Message)
		}
	}
	return messages
}

func readReleased(t *testing.T) (released []*types.Package) {
	must(t, fs.WalkDir(os.DirFS(stored), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(filepath.Join(stored, name))
		must(t, err)
		old, err := gcexportdata.Read(bytes.NewReader(data), token.NewFileSet(), map[string]*types.Package{}, module+strings.TrimSuffix(name, suffix))
		released = append(released, old)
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
	for path, p := range load(t, *releasedSource, "./...") {
		if !slices.ContainsFunc(p.Scope().Names(), token.IsExported) {
			continue
		}
		var data bytes.Buffer
		must(t, gcexportdata.Write(&data, token.NewFileSet(), p)) // With no files in the set, no local path is stored.

		file := filepath.Join(stored, strings.TrimPrefix(path, module)+suffix)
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
