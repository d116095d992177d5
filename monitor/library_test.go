package monitor_test

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"golang.org/x/text/encoding/unicode"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

func TestAMistakeNamesItsPlaceAndTheFix(t *testing.T) {
	guarantee := func(text string) string { return "contracts:\n  - id: c\n    guarantee: " + text + "\n" }
	for _, c := range []struct{ source, place, says string }{
		{"", "1:1", "would pass everything"},
		{"contracts: []", "1:1", "would pass everything"},
		{"# contracts:\n", "1:1", "would pass everything"},
		{"contract:\n  - id: c", "1:1", `did you mean "contracts"?`},
		{"- id: c", "1:1", "must be a mapping"},
		{"version: 3\n" + guarantee("true"), "1:10", "version: 2"},
		{"contracts:\n  - id: c\n    garantee: true", "3:5", `did you mean "guarantee"?`},
		{"contracts:\n  - id: c", "2:5", "has no guarantee"},
		{"contracts:\n  - guarantee: true", "2:5", "has no id"},
		{"```yaml\n" + guarantee("true") + "```", "1:1", "Markdown fence"},
		{"version:\u00a01\n" + guarantee("true"), "2:", "no-break space"},
		{"contracts:\n\t- id: c", "2:1", "spaces, not tabs"},
		{guarantee("true") + "    guarantee: false", "4:5", "also on line 3"},
		{guarantee("true") + "  - {id: c, guarantee: true}", "4:5", "also used at test.yaml:2:5"},
		{guarantee("true") + "    mode: shadows", "4:11", `did you mean "shadow"?`},
		{guarantee("true") + "    on_violation: redirect", "4:19", "{redirect: other_tool}"},
		{guarantee("true") + "    agents: []", "4:13", "would see nothing"},
		{guarantee("true") + "    for_each: {}", "4:15", "would never run"},
		{guarantee("true") + "    assume: G(Ok(a) | Cnt(a) < 2)", "4:23", "move it into the guarantee: guarantee: (G(Ok(a) | Cnt(a) < 2)) -> (true)"},
		{guarantee("true") + "    assume: G(Since(Call(a)) > 2)", "4:15", "up to the agent"},
		{guarantee("true") + "---\ncontracts: [{id: d, guarantee: Cal(a)}]", "5:32", `did you mean "Call"?`},
		{guarantee(""), "3:15", "is empty"},
		{guarantee("!Call(a) W Call(b)"), "3:16", "quote"},
		{guarantee("! Call(a)"), "3:16", "quote"},
		{guarantee("!Call(a)"), "3:16", "quote"},
		{guarantee(`!ArgHas(a, b, "c")`), "3:", "quote"},
		{guarantee(`G !Said("a: b")`), "3:", "single quotes"},
		{guarantee(`G !Said("a #b")`), "3:24", "ends the formula at the #"},
		{guarantee(`"G !Said('\bx')"`), "3:", "single quotes"},
		{guarantee("G(Call(a) -> O Ok(b)"), "3:17", `add ")"`},
		{guarantee("'G(Call(a) and Call(b))'"), "3:27", `did you mean "&"?`},
		{guarantee("|\n      G(Call(a) ->\n        Okk(b))"), "5:9", `did you mean "Ok"?`},
		{guarantee("g(Call(a))"), "3:16", "operators are capitals"},
		{guarantee("G Cnt(a)"), "3:18", "compare it"},
		{guarantee("G(Call(a) <= 1)"), "3:18", "cannot be compared"},
		{guarantee("G(0 < Cnt(a) < 3)"), "3:29", "join two with &"},
		{guarantee("G(Cnt(a) * Cnt(b) < 3)"), "3:25", "linear"},
		{guarantee("G(Cnt(a, soon) < 3)"), "3:25", "60s"},
		{guarantee("G ArgHas(a, b)"), "3:18", "ArgHas(tool, field"},
		{guarantee(`G ArgHas(a, b, "(")`), "3:31", "not valid RE2"},
		{guarantee(`G ArgHas(a, b..c, "x")`), "3:28", "items[*].sku"},
		{guarantee("G !Call(a|b)"), "3:24", "as a list"},
		{"sets: {allowed: [a]}\n" + guarantee("G Subset(to, alowed)"), "4:29", `did you mean "allowed"?`},
		{guarantee(`G Expr("arg.x > 1")`), "3:24", "not valid CEL"},
		{guarantee(`G Expr("1 + 1")`), "3:23", "true or false"},
		{guarantee(`G !Shell(bash, command, "rm -rf /")`), "3:40", "as patterns"},
		{guarantee("G !Flow(a, b)"), "3:24", "result(tool)"},
		{guarantee("G(Since(F Call(a)) > 1)"), "3:24", "cannot use F"},
		{"include: [proviso:runawy]", "1:11", `did you mean "runaway"?`},
		{"include: [other.yaml]", "1:11", "load it from a file"},
		{"contracts: [{id: c, template: at_most, with: {tool: a}}]", "1:31", `add "calls"`},
		{"contracts: [{id: c, template: at_most, with: {tool: a, calls: 1) | true}}]", "1:63", "not a number"},
		{"contracts: [{id: caf\xe9}]", "1:21", "save the file as UTF-8"},
		{guarantee(strings.Repeat("(", 300) + "true" + strings.Repeat(")", 300)), "3:", "nested more than 200 deep"},
		{guarantee(strings.Repeat("true & ", 5000) + "true"), "3:", "more than 4000 operators"},
		{guarantee(tangled(24)), "3:16", "split it into several contracts"},
	} {
		library, err := monitor.Parse("test.yaml", []byte(c.source))
		if library != nil || err == nil || !strings.HasPrefix(err.Error(), "test.yaml:"+c.place) || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%.200q\n got %v\nwant %s and %q", c.source, err, c.place, c.says)
		}
	}
}

// tangled returns a formula whose decision diagram doubles with each of n pairs.
func tangled(n int) string {
	var firsts, pairs []string
	for i := range n {
		firsts = append(firsts, fmt.Sprintf("Perm(a%d)", i))
		pairs = append(pairs, fmt.Sprintf("(Perm(a%d) & Perm(b%[1]d))", i))
	}
	return fmt.Sprintf("G((%s) | %s)", strings.Join(firsts, " & "), strings.Join(pairs, " | "))
}

func TestALibraryIsTheSameHoweverItWasSaved(t *testing.T) {
	const clean = "contracts:\n  - id: c\n    guarantee: |\n      G ¬Call(a)\n"
	want := parse(t, clean).Digest()
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, err := unicode.UTF16(order, mark).NewEncoder().String(clean)
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	for _, saved := range []string{
		"\ufeff" + clean, strings.ReplaceAll(clean, "\n", "\r\n"),
		utf16(unicode.LittleEndian, unicode.UseBOM), utf16(unicode.BigEndian, unicode.UseBOM), utf16(unicode.LittleEndian, unicode.IgnoreBOM),
	} {
		if got := parse(t, "%s", saved).Digest(); got != want {
			t.Errorf("%q has another digest", saved)
		}
	}
}

func load(files map[string]string) (*monitor.Library, error) {
	disk := fstest.MapFS{}
	for name, text := range files {
		disk[name] = &fstest.MapFile{Data: []byte(text)}
	}
	return monitor.Load("main.yaml", func(path string) ([]byte, error) { return fs.ReadFile(disk, filepath.ToSlash(path)) })
}

func TestIncludesBecomeOneSource(t *testing.T) {
	library, err := load(map[string]string{
		"main.yaml":  "include: [lib/a.yaml, {path: lib/b.yaml, mode: shadow, exclude: [dropped]}]\nsets: {risky: [wipe]}\nagent_context: [ui_*]",
		"lib/a.yaml": "include: [c.yaml]\nsets: {risky: [delete]}\ncontracts: [{id: a, guarantee: '!Call(risky) W false'}]",
		"lib/b.yaml": "include: [c.yaml]\ncontracts: [{id: b, guarantee: G !Call(b)}, {id: dropped, guarantee: G !Call(d)}]",
		"lib/c.yaml": "contracts: [{id: c, guarantee: G !Call(c)}]",
	})
	if err != nil {
		t.Fatal(err)
	}
	again := parse(t, "%s", library.Source())
	if again.Digest() != library.Digest() || !again.AgentMaySet("ui_theme") || again.AgentMaySet("role") {
		t.Errorf("the source reads back as another library:\n%s", library.Source())
	}
	for tool, want := range map[string]string{"wipe": "block 1", "delete": "pass 0", "b": "pass 1", "c": "block 1", "d": "pass 0"} {
		d := again.NewSession("s").Gate(&schemas.Event{Kind: schemas.Call, Tool: tool})
		if got := fmt.Sprint(d.Action, " ", len(d.Findings)); got != want {
			t.Errorf("%s: got %s, want %s", tool, got, want)
		}
	}
}

func TestIncludeMistakes(t *testing.T) {
	for says, files := range map[string]map[string]string{
		"a.yaml:1:11: main.yaml includes itself":    {"main.yaml": "include: [a.yaml]", "a.yaml": "include: [main.yaml]"},
		"main.yaml:1:11: cannot read the include":   {"main.yaml": "include: [a.yaml]"},
		`b.yaml:1:8: the set "s" is also defined`:   {"main.yaml": "include: [a.yaml, b.yaml]", "a.yaml": "sets: {s: [x]}", "b.yaml": "sets: {s: [y]}"},
		"a.yaml:1:32: unknown predicate":            {"main.yaml": "include: [a.yaml]", "a.yaml": "contracts: [{id: a, guarantee: Nope}]"},
		`this include brings no contract "missing"`: {"main.yaml": "include: [{path: proviso:runaway, exclude: missing}]"},
	} {
		if _, err := load(files); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}

func FuzzLibrary(f *testing.F) {
	files, _ := filepath.Glob("testdata/semantics/*.yaml")
	for _, file := range files {
		source, err := os.ReadFile(file)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(source[:min(len(source), 1200)])
	}
	f.Add([]byte("include: [{path: proviso:runaway, mode: shadow}]\nsets: {s: &a [x], t: *a}\ncontracts: [{id: c, template: at_most, with: {tool: s, calls: 1, same: k}}]"))
	f.Fuzz(func(t *testing.T, source []byte) {
		library, err := monitor.Parse("fuzz.yaml", source)
		if err != nil {
			if !strings.HasPrefix(err.Error(), "fuzz.yaml:") && !strings.HasPrefix(err.Error(), "proviso:") {
				t.Fatalf("an error without a place: %v", err)
			}
			return
		}
		if again := parse(t, "%s", library.Source()); again.Digest() != library.Digest() || len(again.Contracts()) != len(library.Contracts()) {
			t.Fatalf("the source reads back as another library")
		}
		exercise(t, library)
	})
}

func FuzzFormula(f *testing.F) {
	for _, seed := range []string{
		`¬Call(a) U Ok([a, "b*"]) ∧ G(Num(a, n[0].m) * 2 - 1.5 ≤ (Cnt(a, 60s) + Tok))`, `G(Since(In('x') | Perm(p)) > 5m <-> WX Y Run(?) == 1)`,
		`G !(Flow(result(a, **.x), links(a, n)) | Untrusted(arg(*)) | Path(a, n, ["/"]) | Shell(a, n, rm, "x") | Expr("args.n > 1"))`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if library, err := monitor.Parse("fuzz.yaml", fmt.Appendf(nil, "contracts: [{id: c, guarantee: %q}]", text)); err == nil {
			exercise(t, library)
		}
	})
}

// exercise checks that gating never leaves a contract that began active as anything else.
func exercise(t *testing.T, library *monitor.Library) {
	gated := library.NewSession("s")
	before := gated.Verdict()
	for _, ev := range append(letters, schemas.Event{Kind: schemas.Call, Tool: "a"}) {
		gated.Gate(&ev)
		gated = restore(t, library, gated)
	}
	for i, c := range gated.Verdict().Contracts {
		if c.Value != before.Contracts[i].Value && !c.Shadow {
			t.Fatalf("the gate let %s become %s", c.ID, c.Value)
		}
	}
	gated.Owed()
	library.Contracts()
	ended(observe(library, letters))
}
