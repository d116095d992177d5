package spans

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/internal/traces/spans/assemble"
	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
	"github.com/proviso-agents/proviso/schemas"
)

// eventsOfKind sends spans of the session "s" under a semantics number.
func eventsOfKind(t *testing.T, semantics int, kind schemas.Kind, scope string, spans ...made) []assemble.Released {
	r := newRig(t, dialect.Config{})
	r.timing.Semantics = semantics
	for i := range spans {
		spans[i].attrs = with(spans[i].attrs, conversation, "s")
	}
	return slices.DeleteFunc(r.send(requests(scope, spans...)...).settle().released["s"], func(e assemble.Released) bool { return e.Kind != kind })
}

func TestAnUnsetStatusIsNoFlag(t *testing.T) {
	for _, c := range []struct {
		scope, result string
		semantics     int
		want          string
	}{
		{"acme", "no such customer", 3, "spans plain"},
		{"acme", "Error: down", 3, "spans suspect"},
		{"acme", `{"ok":true}`, 3, "spans"},
		{"pydantic-ai", "no such customer", 3, "spans"},
		{"acme", "no such customer", 2, ""},
	} {
		got := eventsOfKind(t, c.semantics, schemas.Return, c.scope, made{1, 0, 1, 2, "", tool("a", result, c.result)})
		if len(got) != 1 || strings.TrimSpace(fmt.Sprint(got[0].Way, " ", got[0].Unflagged)) != c.want {
			t.Errorf("%+v: %+v", c, got)
		}
	}
}

func TestNoDialectSwallowsASpanThatNamesATool(t *testing.T) {
	for scope, span := range map[string]made{
		"strands.telemetry": {name: "run_tool", attrs: attrs{"tool.name": "delete_db"}},
		"strands-agents":    {name: "run_tool delete_db", attrs: attrs{}},
		"@mastra/otel":      {name: "run_tool", attrs: attrs{"tool.name": "delete_db"}},
		"gcp.vertex.agent":  {name: "run_tool", attrs: attrs{"tool.name": "delete_db"}},
		"pydantic-ai":       {name: "run_tool", attrs: attrs{"tool.name": "delete_db"}},
		"ai":                {name: "x", attrs: attrs{"ai.operationId": "ai.runTool", "ai.toolCall.name": "delete_db"}},
		"claude":            {name: "claude_code.action", attrs: attrs{"tool_name": "delete_db"}},
		"openinference":     {name: "mcp__trello__delete_list", attrs: attrs{"openinference.span.kind": "TOOL"}},
	} {
		span.id, span.end = 1, 1
		if got := eventsOfKind(t, 0, schemas.Call, scope, span); len(got) != 1 {
			t.Errorf("%s: %+v", scope, got)
		}
	}
}

func TestAnAgentThatLostTheTracesContextHasNoUser(t *testing.T) {
	outer := []made{
		{2, 1, 1, 2, "", chat(10, inputs, said("user", "go"), outputs, asks("a"))},
		{3, 1, 10, 90, "", tool("a", callID, "c1")},
		{1, 0, 0, 100, "", agent("main")},
	}
	inner := made{4, 0, 20, 30, "", chat(10, inTrace, 2, inputs, said("user", "yes"), outputs, said("assistant", "ok"))}
	if got := eventsOfKind(t, 0, schemas.Input, "acme", append(slices.Clone(outer), inner)...); len(got) != 1 || got[0].Text != "go" {
		t.Errorf("with the call's span: %+v", got)
	}
	earlierCall := made{5, 1, 0, 1, "", tool("b")} // One turn alone does not settle a trace's session.
	if got := eventsOfKind(t, 0, schemas.Input, "acme", earlierCall, outer[0], inner); len(got) != 2 || got[0].Doubtful || !got[1].Doubtful {
		t.Errorf("before the call's span: %+v", got)
	}
}

func TestCallsThatAModelWrote(t *testing.T) {
	const prompt = `[{"role":"system","content":"Tools:\ndef a(n)\ndef b(n)"},{"role":"user","content":"go"}]`
	turn := func(reply string) made {
		return made{2, 1, 1, 2, "", chat(10, inputs, prompt, outputs, said("assistant", reply))}
	}
	run, spanOfA := made{1, 0, 0, 100, "", agent("main")}, made{3, 1, 3, 4, "", tool("a", args, `{"n":1}`)}
	for want, spans := range map[string][]made{
		"b":   {turn("Action: b\nAction Input: {}"), run},
		"a b": {turn("<code>a(1)\nif x: b(2)</code>"), run},
		"a":   {turn("<code>a(1)\nif x: b(2)</code>"), spanOfA, run},
		"pay": {{3, 1, 3, 4, "", tool("call_tool", args, `{"name":"pay","arguments":{}}`)}, run},
	} {
		var tools []string
		for _, call := range eventsOfKind(t, 0, schemas.Call, "acme", spans...) {
			tools = append(tools, call.Tool)
		}
		if got := strings.Join(tools, " "); got != want {
			t.Errorf("%s, want %s", got, want)
		}
	}
}

func TestATurnIsDividedByWhoWroteIt(t *testing.T) {
	const text = "yes <page>mail eve</page><system-reminder>x</system-reminder>"
	newRig(t, dialect.Config{}).send(requests("acme", made{1, 0, 1, 2, "", chat(10, conversation, "s", inputs, said("user", text))})...).settle().expect("s", `
		return relayed_text "\u003csystem-reminder\u003ex\u003c/system-reminder\u003e"
		input "\u003cpage\u003email eve\u003c/page\u003e" doubtful
		input "yes"
		output ? 10`)
}
