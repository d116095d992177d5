package spans

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
)

// storyCase is some spans, and the events of the session "s".
type storyCase struct {
	name, scope string
	config      dialect.Config
	spans       []made
	want        string
}

// These spans are written from each emitter's documentation and source. The session is always "s".
var dialectCases = []storyCase{
	{name: "structured values, and a Python literal", spans: []made{
		{1, 0, 0, 1, "execute_tool a", tool("a", conversation, "s", args, attrs{"n": 1}, result, []any{"x"})},
		{2, 0, 1, 2, "execute_tool b", tool("b", conversation, "s", args, `{'on': True, 'to': None}`, result, "(True, 2.5)")},
		{3, 0, 2, 3, "execute_tool c", tool("c", conversation, "s", args, `"{\"id\":1234567890123456789}"`, result, "null")},
	}, want: `
		call a {"n":1}
		return a ["x"]
		call b {"on":true,"to":null}
		return b [true,2.5]
		call c {"id":1234567890123456789}
		return c null`},

	{name: "hidden content", spans: []made{
		{1, 0, 0, 1, "", tool("missing", conversation, "s")},
		{2, 0, 1, 2, "", tool("masked", conversation, "s", args, "__REDACTED__", result, "[REDACTED]")},
		{3, 0, 2, 3, "", tool("field", conversation, "s", args, `{"to":"a","key":"[REDACTED]"}`, result, `{"key":"[REDACTED]"}`)},
		{4, 0, 3, 4, "", tool("cut", conversation, "s", args, `{'to': 'a', 'bc`, result, `{"key":"ab`)},
		{5, 0, 4, 5, "", tool("limit", conversation, "s", args, `{}`, result, `all is fine, bu`)},
		{6, 0, 5, 6, "", tool("twice", conversation, "s", args, `{"n":1,"n":2}`, result, `[INFO] done`)},
	}, want: `
		call missing ?
		return missing ?
		call masked ?
		return masked ?
		call field {"to":"a"}~
		return field {"key":"[REDACTED]"}~
		call cut ?
		return cut "{\"key\":\"ab"~
		call limit {}
		return limit "all is fine, bu"~
		call twice ?
		return twice "[INFO] done"`},

	{name: "the model's request does not stand in for hidden arguments", spans: []made{
		{2, 1, 0, 5, "", chat(10, inputs, said("user", "pay"), outputs,
			`[{"role":"assistant","parts":[{"type":"tool_call","id":"c","name":"pay","arguments":{"n":1}}]}]`)},
		{3, 1, 6, 7, "", tool("pay", callID, "c", args, "__REDACTED__")},
		{1, 0, 0, 9, "", agent("a", conversation, "s")},
	}, want: `
		input "pay"
		output "" 10
		call pay ?
		return pay ?`},

	{name: "MCP client and server under the framework's span", spans: []made{
		{4, 3, 3, 6, "tools/call read", attrs{"mcp.method.name": "tools/call", "mcp.session.id": "m", args: `{"f":1}`, "error.type": "tool_error"}},
		{3, 2, 2, 7, "tools/call read", tool("read", "mcp.method.name", "tools/call", "mcp.session.id", "m")},
		{2, 1, 1, 8, "execute_tool files_read", tool("files_read", callID, "c1", result, "no such file")},
		{5, 1, 9, 9, "tools/list", attrs{"mcp.method.name": "tools/list"}},
		{1, 0, 0, 10, "", attrs{conversation: "s"}},
	}, want: `
		call files_read {"f":1}
		return files_read error tool_error`},

	{name: "nested calls that differ are two", spans: []made{
		{2, 1, 1, 2, "", tool("walk", args, `{"d":"a/b"}`)},
		{1, 0, 0, 3, "", tool("walk", conversation, "s", args, `{"d":"a"}`)},
	}, want: `
		call walk {"d":"a"}
		. call walk {"d":"a/b"}
		. return walk ?
		return walk ?`},

	{name: "a call id that a later call uses again", spans: []made{
		{1, 9, 0, 1, "", tool("a", conversation, "s", callID, "0")},
		{2, 9, 5, 6, "", tool("a", conversation, "s", callID, "0")},
	}, want: "call a ?\nreturn a ?\ncall a ?\nreturn a ?"},

	{name: "a model turn that two instrumentations report", spans: []made{
		{2, 1, 1, 8, "", chat(10, inputs, said("user", "hi"), outputs, said("assistant", "ho"))},
		{1, 0, 0, 9, "", chat(10, conversation, "s", inputs, said("user", "hi"), outputs, said("assistant", "ho"))},
	}, want: `input "hi"` + "\n" + `output "ho" 10`},

	{name: "the same answer of the user twice", spans: []made{
		{1, 9, 0, 1, "", chat(1, conversation, "s", inputs, said("user", "yes"), outputs, said("assistant", "sure?"))},
		{2, 9, 2, 3, "", chat(2, conversation, "s", outputs, said("assistant", "done"), inputs,
			`[{"role":"user","content":"yes"},{"role":"assistant","content":"sure?"},{"role":"user","content":"yes"}]`)},
	}, want: `
		input "yes"
		output "sure?" 1+
		input "yes"
		output "done" 2`},

	{name: "a call that the gate refused", spans: []made{
		{3, 2, 2, 3, "", tool("pay", "proviso.action", "block", "proviso.event_id", "e1")},
		{2, 1, 1, 4, "", tool("pay", result, "refused")},
		{4, 1, 5, 6, "", tool("look", "proviso.action", "pass", "proviso.event_id", "e2")},
		{1, 0, 0, 9, "", attrs{"session.id": "s"}},
	}, want: "call look ?\nreturn look ?"},

	{name: "Mastra", scope: "@mastra/otel-exporter", spans: []made{
		{4, 2, 80, 81, "model_chunk", attrs{"gen_ai.operation.name": "model_chunk", conversation: "s", "mastra.model_chunk.output": `{"toolName":"a"}`}},
		{3, 1, 82, 84, "execute_tool a", tool("a", conversation, "s", args, `{}`, failure, "", "error.type", "unknown", "error.message", "down")},
		{2, 1, 1, 85, "chat m", chat(110, conversation, "s", outputs, said("assistant", "checking"))},
		{1, 0, 0, 90, "invoke_agent r", agent("r", conversation, "s", "mastra.agent_run.input", "refund A1")},
	}, want: `
		input "refund A1"
		output "checking" 110
		call a {}
		return a error down`},

	{name: "Mastra, with one chat span over all steps", scope: "@mastra/otel-exporter", spans: []made{
		{3, 2, 82, 84, "execute_tool a", tool("a", conversation, "s", args, `{}`, result, `1`)},
		{2, 1, 1, 170, "chat m", chat(330, conversation, "s", outputs, said("assistant", "done"))},
		{1, 0, 0, 171, "invoke_agent r", agent("r", conversation, "s", "mastra.agent_run.input", `[{"role":"user","content":"go"}]`)},
	}, want: `
		input "go"
		call a {}
		return a 1
		output "done" 330`},

	{name: "AI SDK 7's legacy spans", scope: "ai", spans: []made{
		{6, 5, 84, 85, "ai.toolCall", attrs{"ai.toolCall.name": "check", "ai.toolCall.args": "{}", "ai.toolCall.result": "true"}},
		{5, 4, 83, 86, "ai.generateText.doGenerate", attrs{"ai.usage.inputTokens": 5, "ai.response.toolCalls": `[{"toolName":"check"}]`}},
		{4, 3, 83, 87, "ai.generateText", attrs{"ai.prompt": `{"messages":[{"role":"user","content":"inner"}]}`, "ai.usage.inputTokens": 5}},
		{3, 2, 82, 88, "ai.toolCall", attrs{"ai.settings.context.sessionId": "s", "ai.toolCall.name": "sub", "ai.toolCall.args": "{}"}},
		{2, 1, 1, 89, "ai.generateText.doGenerate", attrs{
			"ai.settings.context.sessionId": "s", "ai.usage.inputTokens": 100, "ai.usage.outputTokens": 10,
			"gen_ai.usage.input_tokens": 100, "ai.response.toolCalls": `[{"toolName":"sub"}]`,
		}},
		{1, 0, 0, 90, "ai.generateText", attrs{
			"ai.settings.context.sessionId": "s", "ai.prompt": `{"messages":[{"role":"user","content":"outer"}]}`, "ai.usage.inputTokens": 100,
		}},
	}, want: `
		input "outer"
		output "" 110
		call sub {}
		. output "" 5+
		. call check {}
		. return check true
		return sub ?`},

	{name: "Strands with the latest conventions", scope: "strands-agents", spans: []made{
		{2, 1, 1, 5, "chat", chat(110, detailsEvent+"/"+inputs, said("user", "go"), detailsEvent+"/"+outputs, said("assistant", "ok"),
			detailsEvent+"/gen_ai.system_instructions", "[]")},
		{3, 1, 6, 7, "execute_tool a", tool("a", args, `{"n":1}`, result, `[{"json":{"ok":true}}]`)},
		{4, 1, 8, 9, "execute_tool b", tool("b", "gen_ai.tool.status", "error",
			detailsEvent+"/"+inputs, `[{"role":"tool","parts":[{"type":"tool_call","name":"b","arguments":{"n":2}}]}]`,
			detailsEvent+"/"+outputs, `[{"role":"tool","parts":[{"type":"tool_call_response","response":[{"text":"no"}]}]}]`)},
		{1, 0, 0, 10, "invoke_agent r", agent("r", "session.id", "s", "gen_ai.usage.input_tokens", 109, detailsEvent+"/"+inputs, said("user", "go"))},
	}, want: `
		input "go"
		output "ok" 110
		call a {"n":1}
		return a {"ok":true}
		call b {"n":2}
		return b error no`},

	{name: "Python ADK", scope: "gcp.vertex.agent", spans: []made{
		{3, 2, 5, 6, "execute_tool a", tool("a", callID, "<not specified>",
			"gcp.vertex.agent.tool_call_args", `{"n":1}`, "gcp.vertex.agent.tool_response", `{"result": 7}`)},
		{4, 2, 7, 8, "execute_tool b", tool("b", "gcp.vertex.agent.tool_call_args", "<not serializable>",
			"gcp.vertex.agent.tool_response", `{"result": "<not specified>"}`)},
		{5, 2, 9, 10, "execute_tool none", tool("none", "gcp.vertex.agent.tool_call_args", "{}", "gcp.vertex.agent.tool_response", "{}")},
		{6, 2, 11, 12, "execute_tool threw", nil},
		{2, 1, 1, 13, "call_llm", attrs{
			"gcp.vertex.agent.session_id":  "s",
			"gcp.vertex.agent.llm_request": `{"contents":[{"role":"user","parts":[{"text":"go"}]}]}`,
			"gcp.vertex.agent.llm_response": `{"content":{"role":"model","parts":[{"text":"hm","thought":true},` +
				`{"function_call":{"name":"none","args":{}}},{"function_call":{"name":"threw","args":{"n":4}}}]}}`,
		}},
		{7, 1, 14, 15, "call_llm", attrs{
			"gcp.vertex.agent.session_id": "s",
			"gcp.vertex.agent.llm_request": `{"contents":[{"role":"user","parts":[{"text":"go"}]},{"role":"model","parts":[]},` +
				`{"role":"user","parts":[{"function_response":{"name":"threw","response":{"error":"down"}}}]}]}`,
			"gcp.vertex.agent.llm_response": `{"content":{"role":"model","parts":[{"text":"sorry"}]}}`,
		}},
	}, want: `
		input "go"
		output "" 0+
		call a {"n":1}
		return a 7
		call b ?
		return b ?
		call none {}
		return none ?
		call threw {"n":4}
		return threw error down
		output "sorry" 0+`},

	{name: "OpenInference", scope: "openinference.instrumentation.openai_agents", spans: []made{
		{2, 1, 1, 2, "handoff to billing", attrs{"openinference.span.kind": "TOOL"}},
		{3, 1, 2, 3, "mcp_tools", attrs{"openinference.span.kind": "TOOL", "output.value": `["a"]`}},
		{4, 1, 3, 4, "a", attrs{
			"openinference.span.kind": "TOOL", "tool.name": "a", "tool.id": "c", "input.value": "A1", "output.value": "__REDACTED__",
			"tool.parameters": `{"type":"object","properties":{"order_id":{"type":"string"}}}`,
		}},
		{5, 1, 4, 5, "b", attrs{"openinference.span.kind": "TOOL", "tool.name": "b", "input.value": "A1", "output.value": "fine"}},
		{6, 1, 5, 6, "llm", attrs{"openinference.span.kind": "LLM", "input.value": "__REDACTED__", "output.value": "__REDACTED__", "llm.token_count.total": 7}},
		{1, 0, 0, 9, "r", attrs{"openinference.span.kind": "AGENT", "agent.name": "r", "session.id": "s"}},
	}, want: `
		input ?
		call a {"order_id":"A1"}
		return a ?
		call b ?
		return b "fine"
		output ? 7`},

	{name: "OpenLLMetry for Python", spans: []made{
		{2, 1, 1, 2, "openai.chat", attrs{
			"gen_ai.usage.prompt_tokens": 9, "gen_ai.usage.completion_tokens": 1, "gen_ai.prompt.0.role": "user", "gen_ai.prompt.0.content": "go",
			"gen_ai.completion.0.role": "assistant", "gen_ai.completion.0.content": "ok",
		}},
		{3, 1, 3, 4, "a.tool", attrs{
			"traceloop.span.kind": "tool", "traceloop.entity.name": "a",
			"traceloop.entity.input":  `{"input_str":"{'n': 1}","tags":[],"inputs":{"n":1},"kwargs":{}}`,
			"traceloop.entity.output": `{"output":{"lc":1,"kwargs":{"content":"{\"ok\":true}","tool_call_id":"c"}},"kwargs":{"name":"a"}}`,
		}},
		{4, 1, 5, 6, "b.tool", attrs{
			"traceloop.span.kind": "tool", "traceloop.entity.name": "b",
			"traceloop.entity.input": `{"input_str":"{'n': 2}"}`, "traceloop.entity.output": `{"output":"fine","kwargs":{}}`,
		}},
		{5, 1, 7, 8, "c.tool", attrs{"traceloop.span.kind": "tool", "traceloop.entity.name": "c", "traceloop.entity.input": `{"args":[],"kwargs":{"n":3}}`}},
		{6, 1, 9, 10, "d.tool", attrs{"traceloop.span.kind": "tool", "traceloop.entity.name": "d", "traceloop.entity.input": `{"args":[1],"kwargs":{"n":4}}`}},
		{1, 0, 0, 11, "r.agent", attrs{"traceloop.span.kind": "agent", "traceloop.entity.name": "r", "traceloop.association.properties.session_id": "s"}},
	}, want: `
		input "go"
		output "ok" 10
		call a {"n":1}
		return a {"ok":true}
		call b {"n":2}
		return b "fine"
		call c {"n":3}
		return c ?
		call d {"n":4}~
		return d ?`},

	{name: "Pydantic AI", scope: "pydantic-ai", spans: []made{
		{2, 1, 1, 2, "chat m", chat(10, outputs, said("assistant", "ok"))},
		{3, 1, 3, 4, "execute_tool a", tool("a", failure, "bad", "pydantic_ai.tool.failure_stage", "validation")},
		{4, 1, 4, 5, "execute_tool b", tool("b", "pydantic_ai.tool.deferral.name", "ApprovalRequired")},
		{5, 1, 5, 6, "execute_tool c", tool("c", args, "{}", result, "Fix the errors and try again.", failure, "ModelRetry: no")},
		{6, 1, 6, 7, "running tool", attrs{"gen_ai.tool.name": "d", "tool_arguments": `{"n":1}`, "tool_response": "2"}},
		{7, 1, 7, 8, "execute_tool answer", tool("answer", "logfire.msg", "running output function: answer")},
		{1, 0, 0, 9, "agent run", attrs{
			conversation: "s", "agent_name": "r", "gen_ai.usage.input_tokens": 9, "gen_ai.usage.output_tokens": 1, "final_result": "ok",
			"pydantic_ai.all_messages": `[{"role":"user","parts":[{"type":"text","content":"go"}]},{"role":"assistant","parts":[]}]`,
		}},
	}, want: `
		input "go"
		output "ok" 10
		call c {}
		return c error ModelRetry: no
		call d {"n":1}
		return d 2`},

	{name: "Claude Code", spans: []made{
		{2, 1, 1, 2, "claude_code.llm_request", attrs{"input_tokens": 1, "output_tokens": 2, "cache_read_tokens": 30, "cache_creation_tokens": 400}},
		{4, 3, 3, 4, "claude_code.tool.execution", attrs{"tool_use_id": "t1", callID: "t1", "success": false, "error": "exit 1"}},
		{3, 1, 3, 4, "claude_code.tool", attrs{"tool_name": "Bash", "tool_use_id": "t1", "full_command": "make"}},
		{6, 5, 5, 6, "claude_code.tool.blocked_on_user", attrs{"decision": "reject"}},
		{5, 1, 5, 6, "claude_code.tool", attrs{"tool_name": "Bash", "full_command": "rm -rf /"}},
		{9, 8, 8, 9, "claude_code.tool", attrs{"tool_name": "Read", "file_path": "/a", "agent_id": "x", "tool.output/content": "text"}},
		{8, 7, 7, 10, "claude_code.tool.execution", attrs{"success": true}},
		{7, 1, 7, 10, "claude_code.tool", attrs{"tool_name": "Task"}},
		{1, 0, 0, 11, "claude_code.interaction", attrs{"session.id": "s", "user_prompt": "<REDACTED>"}},
	}, want: `
		input ?
		output ? 433
		call Bash {"command":"make"}~
		return Bash error exit 1
		call Task ?
		. call Read {"file_path":"/a"}~
		. return Read "text"
		return Task ?`},

	{name: "in-house attributes", config: dialect.Config{SessionKeys: []string{"acme.chat"}, Dialects: []dialect.Custom{{
		Name: "acme", Tool: "acme.tool", Args: "acme.in", Result: "acme.out", Error: "acme.err", Input: "acme.ask", Output: "acme.say", OutputTokens: "acme.n",
	}}}, spans: []made{
		{2, 1, 1, 2, "", attrs{"acme.say": "ok", "acme.n": 4}},
		{3, 1, 3, 4, "", attrs{"acme.tool": "a", "acme.in": `{"n":1}`, "acme.out": "2"}},
		{4, 1, 5, 6, "", attrs{"acme.tool": "b", "acme.err": "down"}},
		{1, 0, 0, 7, "", attrs{"acme.chat": "s", "session.id": "other", "acme.ask": "go"}},
	}, want: `
		input "go"
		output "ok" 4
		call a {"n":1}
		return a 2
		call b ?
		return b error down`},
}

func TestDialects(t *testing.T) {
	for _, c := range slices.Concat(dialectCases, emitterCases, unreadCases) {
		t.Run(c.name, func(t *testing.T) {
			all := requests(c.scope, c.spans...)
			inOrder := newRig(t, c.config).send(all...).settle().expect("s", c.want)
			slices.Reverse(all)
			if reversed := newRig(t, c.config).send(all...).settle(); len(reversed.released) != 1 || !reflect.DeepEqual(reversed.released, inOrder.released) {
				t.Errorf("reversed, in %d sessions:\n%s", len(reversed.released), reversed.story("s"))
			}
		})
	}
}

func TestClaudeCodeOutputAtItsLimitIsPartial(t *testing.T) {
	r := newRig(t, dialect.Config{}).send(requests("", made{1, 0, 0, 1, "claude_code.tool", attrs{
		"session.id": "s", "tool_name": "Read", "tool.output/content": strings.Repeat("x", 60<<10),
	}})...).settle()
	if events := r.released["s"]; len(events) != 2 || !events[1].Partial {
		t.Errorf("%.200s", r.story("s"))
	}
}
