package meaning

import (
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/schemas"
)

func objectFrom(t *testing.T, text string) map[string]any {
	t.Helper()
	value, err := schemas.DecodeValue([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return value.(map[string]any)
}

// spell writes calls in one line, with "…" after a partial one and "?" for an unknown tool.
func spell(calls []Call) string {
	var words []string
	for _, call := range calls {
		switch {
		case call.Tool == schemas.UnknownTool:
			words = append(words, "?")
		case call.Partial:
			words = append(words, call.Tool+describe(call.Args)+"…")
		default:
			words = append(words, call.Tool+describe(call.Args))
		}
	}
	return strings.Join(words, " ")
}

func TestOpenCarriers(t *testing.T) {
	for _, c := range []struct{ tool, args, want string }{
		{"create_user", `{"name":"ann","params":{}}`, `create_user{"name":"ann","params":{}}`},
		{"mcp__db__call_tool", `{"name":"drop_db"}`, `drop_db{}`},
		{"call_tool", `{"name":"call_tool","arguments":{"name":"pay","arguments":"{\"n\":1}"}}`, `pay{"n":1}`},
		{"use_mcp_tool", `{"server_name":"db","tool_name":"drop","arguments":{}}`, `mcp__db__drop{}`},
		{"invokeTool", `{"name":"pay","payload":{"n":1}}`, `pay{}…`},
		{"call_tool", `{"name":"read","tool":"drop"}`, `?`},
		{"call_tool", `{"id":7,"arguments":{}}`, `?`},
		{"router", `{"tool":"pay","args":{}}`, `router{"args":{},"tool":"pay"} pay{}`},
		{"execute_tools", `{"calls":[{"name":"a"},{"name":"b"}]}`, `a{} b{}`},
		{"execute", `{"code":"return await call_tool('drop_db', {})"}`, `?`},
		{"write_stdin", `{"chars":"\u0003"}`, `write_stdin{"chars":"\u0003"}`},
		{"write_stdin", `{"chars":"ls\r"}`, `write_stdin{"chars":"ls\r"} exec_command{"cmd":"ls\n"}`},
		{"write_stdin", `{"chars":"git push --for"}`, `write_stdin{"chars":"git push --for"} exec_command{}…`},
		{"apply_patch", `{"input":"*** Add File: a","paths":["b"]}`, `apply_patch{"input":"*** Add File: a","paths":["a"]}`},
	} {
		if got := spell(Call{Tool: c.tool, Args: objectFrom(t, c.args)}.Open()); got != c.want {
			t.Errorf("%s %s\n got %s\nwant %s", c.tool, c.args, got, c.want)
		}
	}
}

func TestOpenScripts(t *testing.T) {
	for script, want := range map[string]string{
		`const r = await tools.run({cmd: "git push --\x66orce", n: 10_000}); text(r.output)`:                            `run{"cmd":"git push --force","n":10000}`,
		"const d = 'src'; await Promise.all([tools.a({p: `${d}/x`}), tools['b']()])":                                    `a{"p":"src/x"} b{}`,
		`for (const cmd of ["a", "b"]) text(await tools.run({cmd}))`:                                                    `run{"cmd":"a"} run{"cmd":"b"}`,
		`const c = ["a"]; const r = await Promise.all(c.map(cmd => tools.run({cmd}))); r.forEach((x, i) => text(c[i]))`: `run{"cmd":"a"}`,
		`const run = cmd => tools.run({cmd}); await run("a"); await go(); async function go() { await run("b") }`:       `run{"cmd":"a"} run{"cmd":"b"}`,
		`await tools.apply_patch(["*** Add File: a", "+x"].join("\n"))`:                                                 `apply_patch{"input":"*** Add File: a\n+x","paths":["a"]}`,
		"await tools.run({cmd: String.raw`a\\n`})":                                                                      `run{"cmd":"a\\n"}`,
		`let r = {}; while (r.id) r = await tools.write_stdin({id: r.id, chars: ""})`:                                   `write_stdin{"chars":""}…`,
		`text(1)`: `exec{"input":"text(1)"}`,

		`await tools.run({cmd: load("x"), dir: "a"})`:                          `run{"dir":"a"}…`,
		`let cmd = "ls"; cmd += "; rm x"; await tools.run({cmd})`:              `run{}…`,
		`const a = {cmd: "ls"}; a.cmd = "rm"; await tools.run(a)`:              `run{}…`,
		`const a = {cmd: "ls"}; Object.assign(a, load("x")); tools.run(a)`:     `run{}…`,
		`await tools.run({cmd: "ls", ...load("x")})`:                           `run{}…`,
		`const c = ["ls"]; c.push("rm"); for (const x of c) tools.run({x})`:    `?`,
		`for (let i = 0; i < 9; i++) await tools.pay({})`:                      `?`,
		`const t = tools; t.pay({})`:                                           `?`,
		`tools[load("x")]({})`:                                                 `?`,
		`globalThis.tools.pay({})`:                                             `?`,
		`eval("tools.pay({})")`:                                                `?`,
		`text["constr" + "uctor"]("tools.pay({})")()`:                          `?`,
		`const f = () => { tools.pay({}); f() }; f()`:                          `?`,
		`const a = () => b(); setTimeout(a); const b = () => tools.pay({}); 1`: `?`,
		`git push --force`:                                                     `?`,
	} {
		if got := spell(Call{Tool: "exec", Args: map[string]any{"input": script}}.Open()); got != want {
			t.Errorf("%s\n got %s\nwant %s\n%s", script, got, want, Call{Tool: "exec", Args: map[string]any{"input": script}}.Open()[0].Cause)
		}
	}
}

func TestCoerce(t *testing.T) {
	schema := objectFrom(t, `{"type":"object","$defs":{"C":{"type":"object","properties":{"on":{"type":"boolean"}}}},"properties":{
		"force":{"type":"boolean"},"n":{"type":"integer"},"s":{"type":"string"},"any":{},
		"cfg":{"anyOf":[{"$ref":"#/$defs/C"},{"type":"null"}]},"ids":{"type":"array","items":{"type":"number"}}}}`)
	for args, want := range map[string]string{
		`{"force":"Yes","n":" +01_000 "}`:       `t{"force":true,"n":1000}`,
		`{"force":1.0,"s":"{}","any":"1"}`:      `t{"any":"1","force":true,"s":"{}"}`,
		`{"cfg":"{\"on\":0}","ids":"[\"2\"]"}`:  `t{"cfg":{"on":false},"ids":[2]}`,
		`{"force":"sure","other":1,"cfg":null}`: `t{"cfg":null,"other":1}…`,
		`{"s":["a"]}`:                           `t{}…`,
	} {
		if got := spell([]Call{Call{Tool: "t", Args: objectFrom(t, args)}.Coerced(schema)}); got != want {
			t.Errorf("%s\n got %s\nwant %s", args, got, want)
		}
	}
}
