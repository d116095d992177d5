package monitor_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/internal/libraryfile"
	"github.com/proviso-agents/proviso/monitor/internal/library"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
	"github.com/proviso-agents/proviso/monitor/internal/quantity"
	"github.com/proviso-agents/proviso/monitor/internal/semantics"
	"github.com/proviso-agents/proviso/monitor/internal/template"
)

// kindNames lists every predicate, quantity and template. Ctx is there twice, being two kinds.
func kindNames() []string {
	names := slices.AppendSeq(predicate.Predicates(), maps.Keys(quantity.Defined))
	for _, t := range template.All {
		names = append(names, t.Name)
	}
	return names
}

// filesByLiteral maps each string literal in the monitor, outside its tests, to the files that hold it.
func filesByLiteral(t *testing.T) map[string][]string {
	files := map[string][]string{}
	err := filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		if err != nil {
			return err
		}
		for node := range ast.Preorder(file) {
			literal, ok := node.(*ast.BasicLit)
			if !ok || literal.Kind != token.STRING {
				continue
			}
			if text, _ := strconv.Unquote(literal.Value); !slices.Contains(files[text], path) {
				files[text] = append(files[text], path)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return files
}

func TestOnlyAKindsOwnFileSpellsItsName(t *testing.T) {
	declarations := map[string]int{}
	for _, name := range kindNames() {
		declarations[name]++
	}
	files := filesByLiteral(t)
	for name, count := range declarations {
		if len(files[name]) != count {
			t.Errorf("%q is spelled in %v; let the kind declare the behaviour, and read that instead of its name", name, files[name])
		}
	}
}

// Binding a kind panics if its binder leaves out a behaviour, so each must be bound somewhere.
func TestEveryKindHasACase(t *testing.T) {
	cases, _ := filepath.Glob("testdata/semantics/*.yaml")
	packs, _ := filepath.Glob("../contracts/*.yaml")
	word, used := regexp.MustCompile(`\w+`), map[string]bool{}
	for _, file := range slices.Concat(cases, packs) {
		loaded, err := libraryfile.Load(file, func(path string, read func(string) ([]byte, error)) (*library.Library, error) {
			source, err := read(path)
			if err != nil {
				return nil, err
			}
			return library.Load(path, source, read)
		})
		if err != nil {
			if filepath.Base(file) == "tools.yaml" { // This pack holds only sets.
				continue
			}
			t.Fatal(err)
		}
		for _, c := range loaded.Contracts {
			used[c.Template.Name] = true
			for _, name := range word.FindAllString(c.Sides[library.Assumption].Text+" "+c.Sides[library.Guarantee].Text, -1) {
				used[name] = true
			}
		}
	}
	for _, name := range kindNames() {
		if !used[name] {
			t.Errorf("no contract in testdata/semantics or in a pack uses %s", name)
		}
	}
}

func TestEveryTemplateIsComplete(t *testing.T) {
	isSemantics := func(since int) bool { return since >= 1 && since <= semantics.Latest }
	for _, shape := range template.All {
		if shape.Summary == "" || !isSemantics(shape.Since) {
			t.Errorf("%s has the summary %q, and is there since %d", shape.Name, shape.Summary, shape.Since)
		}
		for _, name := range slices.Concat(shape.Required, shape.Optional) {
			if parameter := template.Parameters[name]; parameter.Type == "" || !isSemantics(parameter.Since) {
				t.Errorf("%s takes %s, which is declared as %+v", shape.Name, name, parameter)
			}
		}
	}
}
