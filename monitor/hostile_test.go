package monitor_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/schemas"
)

// Without their bounds, these overflow the stack or run for minutes.
func TestShellCommandsBuiltToExhaustTheEngineAreRefused(t *testing.T) {
	s := parse(t, `contracts: [{id: c, guarantee: 'G !Shell(bash, command, [rm, "gh repo delete"])'}]`).NewSession("s")
	repeat := strings.Repeat
	for name, command := range map[string]string{
		"parentheses":       repeat("(", 260_000),
		"arithmetic":        "$((" + repeat("(", 260_000),
		"a long sum":        "echo $((" + repeat("1+", 130_000) + "1))",
		"substitutions":     repeat("$(", 60_000) + "ls" + repeat(")", 60_000),
		"wrappers":          repeat("sudo -x ", 20_000) + "ls",
		"a few wrappers":    repeat("sudo -x ", 60) + "ls",
		"remote commands":   "ssh " + repeat("-x a ", 50_000),
		"find's folders":    "find " + repeat("a ", 50_000) + "-exec ls " + repeat("{} ", 40_000) + "+",
		"braces":            "echo " + repeat(repeat("{a,b}", 8)+" ", 6000),
		"many subcommands":  "gh " + repeat("-x repo ", 30_000),
		"rm behind options": "sudo " + repeat("-x ", 300) + "rm",
	} {
		if d := s.Gate(call("bash", "command", command)); d.Action != schemas.Block || !strings.Contains(d.Message, "cannot be checked") {
			t.Errorf("%s: %s %.200q", name, d.Action, d.Message)
		}
	}
	for name, command := range map[string]string{
		"a long chain":  repeat("ls && ", 300) + "ls",
		"a long script": repeat("sudo -u app env A=1 timeout 5 make -j 4 all\n", 500),
		"many files":    "ls " + repeat("src/a.go ", 20_000),
		"a large file":  "cat > a.go <<'EOF'\n" + repeat("f(g(x[1]))\n", 20_000) + "EOF",
	} {
		if d := s.Gate(call("bash", "command", command)); d.Action != schemas.Pass {
			t.Errorf("%s: %s %.200q", name, d.Action, d.Message)
		}
	}
}

func TestPathsAreBounded(t *testing.T) {
	s := parse(t, `contracts: [{id: c, guarantee: 'G(Call(write) -> Path(write, ["/d"]))'}]`).NewSession("s")
	expect(t, s, call("write", "paths", slices.Repeat([]any{"/d/a"}, 10_000)), schemas.Pass, "")
	if d := s.Gate(call("write", "paths", slices.Repeat([]any{"/d/a"}, 10_001))); !strings.Contains(d.Message, "too many paths") {
		t.Errorf("got %+v", d)
	}
	s.Gate(&schemas.Event{Kind: schemas.Context, Set: map[string]any{"cwd": "/d" + strings.Repeat("/a", 4096)}})
	expect(t, s, call("write", "path", "a"), schemas.Block, "too long")
}

func TestAResultIsNotIndexedForEveryKeyWithoutEnd(t *testing.T) {
	s := parse(t, `contracts:
  - {id: c, for_each: {read: "ids[*]", send: id}, guarantee: 'G !Flow(result(read), arg(send, to))'}`).NewSession("s")
	ids := make([]any, 5000)
	for i := range ids {
		ids[i] = strconv.Itoa(i)
	}
	s.Gate(call("read", "ids", ids))
	s.Gate(answer("read", strings.Repeat("a ", 100_000)+"eve"))
	expect(t, s, call("send", "id", "4999", "to", "eve"), schemas.Block, "cannot be checked")
}

// FuzzAgentText gives one text to everything that reads an agent's: the shell
// parser, paths, numbers, flows, and the readers of JSON, YAML and Python literals.
func FuzzAgentText(f *testing.F) {
	library := parse(f, `contracts:
  - {id: shell, guarantee: 'G !Shell(use, x, [rm, "git push", ">"], "^/$")'}
  - {id: path, guarantee: 'G(Call(use) -> Path(use, x, ["/d", "C:\d"]) | Num(use, x) <= 5)'}
  - {id: flow, guarantee: 'G !Flow(result(read, "**.a"), arg(use, x)) & G !Untrusted(links(use, x))'}
  - {id: shape, mode: shadow, guarantee: 'G(Ok(read) -> Has("a[*].b") | Expr("decode(result) != date(result)"))'}`)
	for _, seed := range []string{
		`sudo -u a env -S 'sh -c "rm {/,a}"' <<E >$'\x2f'` + "\n${HOME} ~a $((1+2)) `b`\nE", `find . -exec xargs eval {} \; ; trap 'a' 0; x=(1) [[ a ]]`,
		`{'a': [{'b': -1.5e3}, (None,)], 2: '\xe9'}`, "a: &x [{b: 1}]\nc: *x\n? d\n: !!int 7", `{"a":"https://www.E.example/%41?a=&amp;"}`,
		`file:///d/../%2e`, `c:\d\..\x`, "October 3rd, 2024", "1e-400",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		s := library.NewSession("s")
		s.Gate(call("read"))
		s.Gate(answer("read", text))
		first := s.Gate(call("use", "x", text))
		if again := s.Gate(call("use", "x", text)); again.Action != first.Action || again.Message != first.Message {
			t.Errorf("first %+v, then %+v", first, again)
		}
	})
}
