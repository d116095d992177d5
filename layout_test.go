package proviso_test

import (
	"bytes"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/proviso-agents/proviso/"

// layers goes from the bottom up. A part may import itself and the layers below it.
var layers = [][]string{
	{"schemas", "contracts", "internal/text", "internal/cli", "internal/apiclient", "internal/retry", "internal/libraryfile"},
	{"internal/value"},
	{"internal/meaning"},
	{"internal/journal", "internal/traces"},
	{"monitor", "state", "client"},
	{"pipeline", "gateway", "offline"},
	{"cmd", "bench", "deploy", "release"},
}

func place(t *testing.T, path string) (layer int, part string) {
	for layer, parts := range layers {
		if i := slices.IndexFunc(parts, func(part string) bool { return strings.HasPrefix(path+"/", part+"/") }); i >= 0 {
			return layer, parts[i]
		}
	}
	t.Fatalf("%s is in no layer", path)
	return 0, ""
}

// eachImport visits the imports of every file but the tests.
func eachImport(t *testing.T, visit func(file, imported string)) {
	err := filepath.WalkDir(".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && (entry.Name() == "node_modules" || entry.Name() == "testdata" || len(entry.Name()) > 1 && entry.Name()[0] == '.'):
			return filepath.SkipDir
		case !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value)
			visit(filepath.ToSlash(path), imported)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestImportsRunOneWay(t *testing.T) {
	eachImport(t, func(file, imported string) {
		target, own := strings.CutPrefix(imported, module)
		if !own {
			return
		}
		from, part := place(t, file)
		if to, other := place(t, target); part != other && to >= from {
			t.Errorf("%s imports %s, which is not below it", file, target)
		}
	})
}

func TestInternalImportsOnlyItselfAndSchemas(t *testing.T) {
	eachImport(t, func(file, imported string) {
		target, own := strings.CutPrefix(imported, module)
		if own && strings.HasPrefix(file, "internal/") && target != "schemas" && !strings.HasPrefix(target, "internal/") {
			t.Errorf("%s imports %s, which lies above the ground", file, target)
		}
	})
}

func TestTheEngineHasNoIO(t *testing.T) {
	forbidden := []string{"os", "os/exec", "net", "net/http", "log", "log/slog", "syscall", "crypto/rand", "math/rand", "math/rand/v2"}
	eachImport(t, func(file, imported string) {
		if (strings.HasPrefix(file, "monitor/") || strings.HasPrefix(file, "internal/value/")) && slices.Contains(forbidden, imported) {
			t.Errorf("%s imports %s", file, imported)
		}
	})
}

func TestEachPartLinksOnlyWhatItRuns(t *testing.T) {
	const natsServer, pebble, collector = "github.com/nats-io/nats-server", "github.com/cockroachdb/pebble", "go.opentelemetry.io/collector"
	const console, supervisor, audit = module + "pipeline/internal/console", module + "pipeline/internal/supervisor", module + "pipeline/internal/audit"
	for part, unwanted := range map[string][]string{
		"./client":                     {natsServer, pebble, collector},
		"./monitor/...":                {natsServer, pebble, collector},
		"./pipeline/internal/protocol": {natsServer, pebble, module + "monitor"},
		"./cmd/ingest":                 {natsServer, supervisor, module + "gateway", module + "offline"},
		"./cmd/supervisor":             {natsServer, console, audit, module + "gateway", module + "offline"},
		"./cmd/collector-processor":    {natsServer, pebble, console, module + "monitor"},
	} {
		listed, err := exec.Command("go", "list", "-deps", part).Output()
		linked := strings.Fields(string(listed))
		if err != nil || !slices.Contains(linked, module+"schemas") {
			t.Fatal(part, err, linked)
		}
		for _, prefix := range unwanted {
			if i := slices.IndexFunc(linked, func(path string) bool { return strings.HasPrefix(path, prefix) }); i >= 0 {
				t.Errorf("%s links %s", part, linked[i])
			}
		}
	}
}

func TestUsersDoNotGetTheBrowserTestsRequirements(t *testing.T) {
	requirements, err := os.ReadFile("go.mod")
	if err != nil || bytes.Contains(requirements, []byte("chromedp")) {
		t.Errorf("go.mod names chromedp, or cannot be read: %v", err)
	}
}

func TestInternalIsSmallAndHasNoTwins(t *testing.T) {
	folders, err := os.ReadDir("internal")
	if err != nil || len(folders) > 10 {
		t.Fatal(err, folders)
	}
	for _, folder := range folders {
		if _, err := os.Stat(folder.Name()); err == nil {
			t.Errorf("internal/%s has a twin at the top", folder.Name())
		}
	}
}

func TestTheArchitectureNamesFilesThatExist(t *testing.T) {
	page, err := os.ReadFile("docs/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	_, tree, _ := strings.Cut(string(page), "## The tree")
	named := regexp.MustCompile("`(\\w+/[\\w/]+\\.go)`").FindAllStringSubmatch(tree, -1)
	for _, name := range named {
		if _, err := os.Stat(name[1]); err != nil {
			t.Error(err)
		}
	}
	if len(named) == 0 {
		t.Error("it names no file")
	}
}
