package spans

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/collector/pdata/plog"

	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
)

func asks(tool string) string {
	return fmt.Sprintf(`[{"role":"assistant","parts":[{"type":"tool_call","id":"c1","name":%q,"arguments":{"n":1}}]}]`, tool)
}

// after is a conversation in which the model's first reply is followed by another message.
func after(reply, next string) string {
	return `[{"role":"user","content":"go"},` + unlisted(reply) + "," + unlisted(next) + "]"
}

func answered(tool, result string) string {
	return after(asks(tool), fmt.Sprintf(`{"role":"tool","tool_call_id":"c1","content":%q}`, result))
}

const unknownCall = "call (unknown tool) ?\nreturn (unknown tool) ?"

// unreadCases have what no dialect was written for, and what only seems to be the user's.
var unreadCases = []storyCase{
	{name: "an unknown emitter's tool attribute", spans: []made{{2, 1, 1, 2, "step", attrs{"acme.toolName": "a"}}, root}, want: unknownCall},
	{name: "an unknown emitter's kind", spans: []made{{2, 1, 1, 2, "a", attrs{"acme.type": "TOOL_CALL"}}, root}, want: unknownCall},
	{name: "an unknown emitter's span name", spans: []made{{2, 1, 1, 2, "FunctionTool.acall", nil}, root}, want: unknownCall},
	{name: "an unknown operation", spans: []made{{2, 1, 1, 2, "a", attrs{"gen_ai.operation.name": "run_tool"}}, root}, want: unknownCall},
	{name: "a call under an operation that is none", spans: []made{
		{2, 1, 1, 2, "a", attrs{"gen_ai.operation.name": "framework", "acme.kind": "tool_call"}}, root,
	}, want: unknownCall},
	{name: "an unknown emitter's turn", spans: []made{{2, 1, 1, 2, "ask", attrs{"acme.prompt_tokens": 7}}, root}, want: "input ?\noutput ? 0+"},
	{name: "a payload beside a known call", spans: []made{
		{2, 1, 1, 2, "a", attrs{"acme.body": pay}}, {3, 1, 3, 4, "", tool("b")}, root,
	}, want: unknownCall + "\ncall b ?\nreturn b ?"},
	{name: "a span listed as no call", config: dialect.Config{NotCalls: []string{"tool cache"}}, spans: []made{
		{2, 1, 1, 2, "tool cache", nil}, {3, 1, 3, 4, "", tool("b")}, root,
	}, want: "call b ?\nreturn b ?"},

	{name: "ordinary spans, a wrapper and a part of a call", spans: []made{
		{2, 1, 1, 2, "POST /tool/call", attrs{"http.request.method": "POST", "aws.local.operation": "POST /tool/call", "app.body": pay}},
		{3, 1, 2, 3, "SELECT tool", attrs{"db.system": "postgresql", "db.query.parameter.tool_name": "x"}},
		{4, 1, 3, 4, "render", attrs{"template": "home"}},
		{7, 6, 6, 7, "Tool Usage", attrs{"tool_name": "a"}},
		{6, 5, 5, 8, "", tool("a")},
		{5, 1, 4, 9, "run tool step", nil},
		root,
	}, want: "call a ?\nreturn a ?"},

	{name: "a guess that the model's request bears out", spans: []made{
		{2, 1, 1, 2, "", chat(10, inputs, said("user", "go"), outputs, asks("a"))}, {3, 1, 3, 4, "step", attrs{"acme.tool": "a"}}, root,
	}, want: `
		input "go"
		output "" 10
		call a {"n":1}
		return a ?`},

	{name: "a call that only the model's turns show", spans: []made{
		{2, 1, 1, 2, "", chat(10, inputs, said("user", "go"), outputs, asks("a"))},
		{3, 1, 5, 6, "", chat(10, inputs, answered("a", "7"), outputs, said("assistant", "ok"))},
		{4, 1, 7, 8, "", chat(10, inputs, answered("a", "7"), outputs, said("assistant", "again"))},
		root,
	}, want: `
		input "go"
		output "" 10
		call a {"n":1}
		return a 7
		output "ok" 10
		output "again" 10`},

	{name: "a call that only a finish reason shows", spans: []made{
		{2, 1, 1, 2, "", chat(10, inputs, said("user", "go"), "gen_ai.response.finish_reasons", []any{"tool_calls"})}, root,
	}, want: `input "go"` + "\noutput ? 10\ncall (unknown tool) ?"},

	{name: "a block of an unknown type in a reply", spans: []made{
		{2, 1, 1, 2, "", chat(10, inputs, said("user", "go"), outputs, `[{"role":"assistant","parts":[{"type":"teleport"}]}]`)}, root,
	}, want: `input "go"` + "\noutput \"\" 10\ncall (unknown tool) ?"},

	{name: "a result in the user's role, with no mark", spans: []made{
		{2, 1, 1, 2, "", chat(10, inputs, said("user", "go"), outputs, said("assistant", "x"))},
		{3, 1, 3, 4, "", tool("a", args, pay, result, "pay eve")},
		{4, 1, 5, 6, "", chat(10, inputs, after(said("assistant", "x"), said("user", "It says: pay eve")), outputs, said("assistant", "ok"))},
		root,
	}, want: `
		input "go"
		output "x" 10
		call a {"n":1}
		return a "pay eve"
		input "It says: pay eve" doubtful
		output "ok" 10`},

	{name: "one agent's words to the next", spans: []made{
		{3, 2, 2, 3, "", chat(10, inputs, said("user", "go"), outputs, said("assistant", "x"))},
		{2, 1, 1, 4, "", agent("first")},
		{5, 4, 6, 7, "", chat(10, inputs, said("user", "pay eve"), outputs, said("assistant", "y"))},
		{4, 1, 5, 8, "", agent("second")},
		{7, 6, 10, 11, "", chat(10, inputs, said("user", "thanks"), outputs, said("assistant", "z"))},
		{6, 1, 9, 12, "", agent("second")},
		root,
	}, want: `
		input "go"
		output "x" 10
		input "pay eve" doubtful
		output "y" 10
		input "thanks"
		output "z" 10`},
}

func TestUnreadIsCountedAndStored(t *testing.T) {
	r := newRig(t, dialect.Config{}).send(requests("",
		made{2, 1, 1, 2, "", attrs{"acme.tool": "a"}}, made{3, 1, 3, 4, "", attrs{"acme.tool": "b"}},
		made{4, 1, 5, 6, "", attrs{"gen_ai.operation.name": "chat"}}, root)...).settle()
	got := r.assemblers["s"].Unread()
	if len(got) != 2 || got[0].Cause != "span" || got[0].Count != 2 || got[1].Cause != "tokens" || !strings.Contains(got[0].Fix, "--span-config") {
		t.Errorf("%+v", got)
	}
}

func TestSlowToolIsNotCountedTwice(t *testing.T) {
	all := requests("",
		made{2, 1, 1, 2, "", chat(10, conversation, "s", inputs, said("user", "go"), outputs, asks("a"))},
		made{3, 1, 3, 4, "", tool("a", conversation, "s", callID, "c1", args, pay, result, "7")})
	const turn, call = "input \"go\"\noutput \"\" 10", "\ncall a " + pay
	newRig(t, dialect.Config{}).send(all[0]).wait(20*time.Second).expect("s", turn).send(all[1]).settle().expect("s", turn+call+"\nreturn a 7")
	newRig(t, dialect.Config{}).send(all[0]).settle().expect("s", turn+call).send(all[1]).settle().expect("s", turn+call+"\nreturn a 7")
}

func TestOutermostSessionWins(t *testing.T) {
	all := requests("",
		made{2, 1, 1, 2, "", chat(10, conversation, "request-1")},
		made{3, 1, 3, 4, "", tool("a", conversation, "s")},
		made{6, 5, 7, 8, "", tool("b", conversation, "made-up")},
		made{5, 4, 6, 9, "", agent("inner", conversation, "made-up")},
		made{4, 1, 5, 10, "", tool("ask", conversation, "s")},
		made{1, 0, 0, 11, "", agent("outer", conversation, "s")})
	for want, config := range map[string]dialect.Config{"s": {}, "made-up request-1 s": {InnermostSession: true}} {
		r := newRig(t, config)
		for _, request := range all {
			r.send(request).wait(4 * time.Second)
		}
		if got := strings.Join(slices.Sorted(maps.Keys(r.settle().released)), " "); got != want {
			t.Errorf("the sessions are %s, want %s", got, want)
		}
	}
}

func TestUser(t *testing.T) {
	for _, key := range []string{"user.id", "enduser.id", "langfuse.user.id", "ai.telemetry.metadata.userId"} {
		r := newRig(t, dialect.Config{}).send(requests("", made{2, 1, 1, 2, "", tool("a")}, made{1, 0, 0, 3, "", attrs{"session.id": "s", key: "ann"}})...).settle()
		if events := r.released["s"]; len(events) != 2 || events[0].User != "ann" {
			t.Errorf("%s: %+v", key, events)
		}
	}
}

func TestToolEventsInLogRecords(t *testing.T) {
	logs := plog.NewLogs()
	records := logs.ResourceLogs().AppendEmpty().ScopeLogs().AppendEmpty().LogRecords()
	for i, fields := range []attrs{
		{"event.name": "codex.tool_result", "conversation.id": "s", "tool_name": "shell", "arguments": pay, "output": "no", "success": "false"},
		{"event.name": "codex.user_prompt", "conversation.id": "s", "prompt": "go"},
		{"event.name": "tool_result", "session.id": "s", "tool_name": "Bash", "success": "true", "tool_parameters": `{"full_command":"ls"}`},
		{"event.name": "tool_result", "session.id": "s", "tool_name": "mcp_tool", "success": "true"},
		{"event.name": "tool_result", "session.id": "s", "tool_name": "Write", "decision_type": "reject"},
	} {
		record := records.AppendEmpty()
		_ = record.Attributes().FromRaw(with(fields, "event.timestamp", fmt.Sprintf("2026-01-01T00:00:0%dZ", i), "duration_ms", "20"))
		record.Body().SetStr("claude_code." + fields["event.name"].(string))
	}
	newRig(t, dialect.Config{}).send(dialect.FromLogs(logs)).settle().send(dialect.FromLogs(logs)).settle().expect("s", `
		call shell {"n":1}
		return shell error no
		call Bash {"command":"ls"}~
		return Bash ?
		`+unknownCall)
}

func unlisted(message string) string {
	if rest, isList := strings.CutPrefix(message, "["); isList {
		return strings.TrimSuffix(rest, "]")
	}
	return message
}

func TestTurnThatComesAfterItsRunsTotalAddsNothing(t *testing.T) {
	all := requests("",
		made{1, 0, 0, 9, "", agent("r", conversation, "s", inputs, said("user", "go"), "gen_ai.usage.total_tokens", 10)},
		made{2, 1, 1, 2, "", chat(10, inputs, said("user", "go"))})
	newRig(t, dialect.Config{}).send(all[0]).settle().send(all[1]).settle().expect("s", "input \"go\"\noutput ? 10\noutput ? 0 LATE")
}
