package spans

const (
	kind = "openinference.span.kind"
	pay  = `{"n":1}`
)

// root names the session for the spans under it.
var root = made{1, 0, 0, 99, "main", attrs{"session.id": "s"}}

func inferenceTool(name, input string, more ...any) attrs {
	return with(attrs{kind: "TOOL", "tool.name": name, "input.value": input, "output.value": "1"}, more...)
}

// emitterCases have the envelopes, failures, counts and tool spans of particular emitters.
var emitterCases = []storyCase{
	{name: "envelopes", spans: []made{
		{2, 1, 1, 2, "a.__call__", attrs{inScope: "openinference.instrumentation.dspy", kind: "TOOL", "input.value": `{"kwargs":{"n":1}}`, "output.value": "1"}},
		{3, 1, 3, 4, "FunctionTool.acall", attrs{
			inScope: "openinference.instrumentation.llama_index", kind: "TOOL", "input.value": `{"kwargs":{"n":1}}`,
			"output.value": `{"tool_name":"b","raw_input":{},"raw_output":"down","is_error":true}`,
		}},
		{4, 1, 5, 6, "", tool("c", args, `{"name":"c","arguments":{"n":1}}`, result, "1")},
		{5, 1, 7, 8, "", inferenceTool("d", `{"args":[],"kwargs":{"n":1}}`, "tool.parameters", `{"properties":{"n":{}}}`)},
		{6, 1, 9, 10, "", inferenceTool("unsure", `{"args":[],"kwargs":{"n":1}}`)},
		root,
	}, want: `
		call a {"n":1}
		return a 1
		call b {"n":1}
		return b error down
		call c {"n":1}
		return c 1
		call d {"n":1}
		return d 1
		call unsure {"args":[],"kwargs":{"n":1}}~
		return unsure 1`},

	{name: "failures in attributes", spans: []made{
		{2, 1, 1, 2, "", tool("a", args, pay, result, "no", "error", true)},
		{3, 1, 3, 4, "", tool("b", args, pay, result, "no", "otel.status_code", "ERROR")},
		{4, 1, 5, 6, "", tool("c", args, pay, result, "no", "rpc.jsonrpc.error_code", -32000)},
		root,
	}, want: `
		call a {"n":1}
		return a error no
		call b {"n":1}
		return b error no
		call c {"n":1}
		return c error no`},

	{name: "a tool's own kwargs", spans: []made{
		{2, 1, 1, 2, "", inferenceTool("a", `{"kwargs":{"n":1}}`, inScope, "openinference.instrumentation.langchain")},
		{3, 1, 3, 4, "", inferenceTool("b", `{"kwargs":{"n":1}}`, "tool.parameters", `{"properties":{"kwargs":{}}}`)},
		{4, 1, 5, 6, "", inferenceTool("c", `{"args":[],"kwargs":{"kwargs":{"n":1}}}`, inScope, "openinference.instrumentation.smolagents")},
		{5, 1, 7, 8, "", tool("d", args, `{"to":"x","kwargs":{"n":1}}`, result, "1")},
		{6, 1, 9, 10, "", tool("e", args, `{"name":"other","arguments":{"n":1}}`, result, "1")},
		root,
	}, want: `
		call a {"kwargs":{"n":1}}
		return a 1
		call b {"kwargs":{"n":1}}
		return b 1
		call c {"kwargs":{"n":1}}
		return c 1
		call d {"kwargs":{"n":1},"to":"x"}
		return d 1
		call e {"arguments":{"n":1},"name":"other"}
		return e 1`},

	{name: "tool spans of tracing SDKs", spans: []made{
		{2, 1, 1, 2, "a", attrs{"langfuse.observation.type": "tool", "langfuse.observation.input": `{"args":[],"kwargs":{"n":1}}`, "langfuse.observation.level": "ERROR"}},
		{3, 1, 3, 4, "b", attrs{"langsmith.span.kind": "tool", "gen_ai.prompt": `{"input":"{'n': 1}"}`, "gen_ai.completion": `{"output":7}`}},
		{4, 1, 5, 6, "function_tool", attrs{
			"lk.function_tool.name": "c", "lk.function_tool.arguments": pay, "lk.function_tool.output": "down", "lk.function_tool.is_error": true,
		}},
		{5, 1, 7, 8, "parse", attrs{"langsmith.span.kind": "chain", "gen_ai.prompt": "{}", "gen_ai.completion": "{}"}},
		{6, 1, 9, 10, "chat", attrs{
			"mlflow.spanType": `"CHAT_MODEL"`, "mlflow.spanInputs": `{"messages":[{"role":"user","content":"go"}]}`,
			"mlflow.spanOutputs":     `{"choices":[{"message":{"role":"assistant","content":"ok"}}]}`,
			"mlflow.chat.tokenUsage": `{"input_tokens":3,"output_tokens":1}`,
		}},
		root,
	}, want: `
		call a {"n":1}
		return a error error
		call b {"n":1}
		return b 7
		call c {"n":1}
		return c error down
		input "go"
		output "ok" 4`},

	{name: "failures with the status OK", spans: []made{
		{2, 1, 1, 2, "", inferenceTool("a", pay, "output.value", ` {"content":[{"type":"text","text":"no"}],"isError":true}`)},
		{3, 1, 3, 4, "", inferenceTool("b", pay, "output.value", `meta=None content=[] isError=True`)},
		{4, 1, 5, 6, "", tool("c", args, pay, "exception/exception.message", "GraphInterrupt")},
		{5, 1, 7, 8, "", tool("d", args, pay, result, `{"stdout":"half","interrupted":true}`)},
		{6, 1, 9, 10, "", tool("own", args, pay, result, `{"status":"error","rows":[{"isError":true}]}`)},
		root,
	}, want: `
		call a {"n":1}
		return a error no
		call b {"n":1}
		return b error meta=None content=[] isError=True
		call c {"n":1}
		return c error GraphInterrupt
		call d {"n":1}
		return d error {"interrupted":true,"stdout":"half"}
		call own {"n":1}
		return own {"rows":[{"isError":true}],"status":"error"}`},

	{name: "a run's total stands in for turns without a count", spans: []made{
		{2, 1, 1, 2, "", chat(10, inputs, said("user", "go"), outputs, said("assistant", "a"))},
		{3, 1, 3, 4, "", attrs{"gen_ai.operation.name": "chat", outputs: said("assistant", "b")}},
		{1, 0, 0, 9, "", agent("r", conversation, "s", "gen_ai.usage.input_tokens", 90, "gen_ai.usage.output_tokens", 10)},
	}, want: `
		input "go"
		output "a" 10
		output "b" 0
		output "" 90`},

	{name: "cached input", spans: []made{
		{2, 1, 1, 2, "", chat(10, inputs, said("user", "go"), "gen_ai.usage.cache_read_input_tokens", 500)},
		{3, 1, 3, 4, "", chat(600, "gen_ai.usage.cache_read.input_tokens", 500)},
		{4, 1, 5, 6, "", chat(600, "gen_ai.usage.cache_read_input_tokens", 500, "gen_ai.usage.total_tokens", 1100)},
		{5, 1, 7, 8, "", chat(600, "gen_ai.usage.cache_read_input_tokens", 500)},
		root,
	}, want: `
		input "go"
		output ? 510
		output ? 600
		output ? 1100
		output ? 600+`},

	{name: "one turn from two instrumentations, in two traces", spans: []made{
		{2, 1, 1, 8, "", chat(10, inScope, "framework", inputs, said("user", "go"), outputs, said("assistant", "ok"))},
		{2, 0, 2, 7, "", chat(10, inScope, "client", inTrace, 2, "session.id", "s", inputs, said("user", "go"), outputs, said("assistant", "ok"))},
		root,
	}, want: `input "go"` + "\n" + `output "ok" 10`},

	{name: "two like turns from one instrumentation", spans: []made{
		{2, 1, 1, 8, "", chat(10, inputs, said("user", "go"), outputs, said("assistant", "ok"))},
		{3, 1, 2, 7, "", chat(10, inputs, said("user", "go"), outputs, said("assistant", "ok"))},
		root,
	}, want: `input "go"` + "\n" + `output "ok" 10` + "\n" + `output "ok" 10`},

	{name: "arguments that only the model's turn has", spans: []made{
		{2, 1, 1, 2, "", chat(10, inputs, said("user", "go"), outputs, asks("a"))},
		{3, 1, 3, 4, "", tool("a", callID, "c1")},
		{4, 1, 5, 6, "", chat(10, inputs, answered("a", "7"), outputs, said("assistant", "ok"))},
		root,
	}, want: `
		input "go"
		output "" 10
		call a {"n":1}
		return a 7
		output "ok" 10`},
}
