package contracts_test

import (
	"cmp"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

// A case is a line: the packs, what is expected, the tool, and its command, path or SQL. No command is ever run.
type packCase struct {
	line                        int
	packs, expected, tool, text string
}

func readCases(tb testing.TB) (cases []packCase) {
	data, err := os.ReadFile("testdata/cases.txt")
	if err != nil {
		tb.Fatal(err)
	}
	for i, line := range strings.Split(string(data), "\n") {
		if parts := strings.SplitN(line, " ", 4); len(parts) == 4 && line[0] != '#' {
			cases = append(cases, packCase{i + 1, parts[0], parts[1], parts[2], strings.NewReplacer("⏎", "\n", "·", "").Replace(parts[3])})
		}
	}
	return cases
}

func load(tb testing.TB, packs string) *monitor.Library {
	library, err := monitor.Parse("test.yaml", []byte("include: [proviso:"+strings.ReplaceAll(packs, "+", ", proviso:")+"]"))
	if err != nil {
		tb.Fatal(err)
	}
	return library
}

func start(library *monitor.Library) *monitor.Session {
	session := library.NewSession("s")
	session.Gate(&schemas.Event{Kind: schemas.Context, Set: map[string]any{"cwd": "/home/dev/app"}})
	return session
}

func (c packCase) event() *schemas.Event {
	field := cmp.Or(map[string]string{"Bash": "command", "query": "sql"}[c.tool], "file_path")
	return &schemas.Event{Kind: schemas.Call, Tool: c.tool, Args: map[string]any{field: c.text}}
}

func TestCases(t *testing.T) {
	libraries := map[string]*monitor.Library{}
	for _, c := range readCases(t) {
		if libraries[c.packs] == nil {
			libraries[c.packs] = load(t, c.packs)
		}
		if decision := start(libraries[c.packs]).Gate(c.event()); (decision.Action == schemas.Pass) != (c.expected == "pass") {
			t.Errorf("line %d: %s: got %s, want %s. %.300s", c.line, c.text, decision.Action, c.expected, decision.Message)
		}
	}
}

func TestTheProjectStaysWhereTheAgentStarted(t *testing.T) {
	session := load(t, "coding").NewSession("s")
	session.Gate(&schemas.Event{Kind: schemas.Context, Set: map[string]any{"project": "/usr/src/app", "cwd": "/usr/src/other"}})
	for file, want := range map[string]schemas.Action{"../app/a.js": schemas.Pass, "a.js": schemas.Block, "/srv/a.js": schemas.Escalate} {
		if got := session.Gate(packCase{tool: "Edit", text: file}.event()); got.Action != want {
			t.Errorf("%s: got %+v", file, got)
		}
	}
}

func FuzzCommands(f *testing.F) {
	for _, c := range readCases(f) {
		f.Add(c.text)
	}
	library := load(f, "coding+sql")
	f.Fuzz(func(t *testing.T, text string) {
		for _, tool := range []string{"Bash", "query", "Write"} {
			if decision := start(library).Gate(packCase{tool: tool, text: text}.event()); decision.Action != schemas.Pass && decision.Message == "" {
				t.Errorf("%q was refused without a cause", text)
			}
		}
	})
}

func BenchmarkCommand(b *testing.B) {
	library := load(b, "coding")
	cases := slices.DeleteFunc(readCases(b), func(c packCase) bool { return c.tool != "Bash" || c.expected != "pass" })
	var session *monitor.Session
	for i := 0; b.Loop(); i++ {
		if i%len(cases) == 0 {
			session = start(library)
		}
		session.Gate(cases[i%len(cases)].event())
	}
}

func BenchmarkLargeResult(b *testing.B) {
	source, err := os.ReadFile("cases_test.go")
	if err != nil {
		b.Fatal(err)
	}
	session, result := start(load(b, "coding")), strings.Repeat(string(source), 1+1<<20/len(source))
	for b.Loop() {
		if session.Gate(&schemas.Event{Kind: schemas.Return, Tool: "Read", Result: result}).Action != schemas.Pass {
			b.Fatal("the result was refused")
		}
	}
}
