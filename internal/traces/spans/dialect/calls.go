package dialect

import (
	"cmp"
	"slices"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// interrupted is the error of a call that was stopped before it returned.
const interrupted = "the tool was interrupted"

// The attributes that are tried for the parts of a call that its dialect did not find. Emitters mix their
// conventions, so each list applies to every dialect. The first that is set wins, so the order decides answers.
var (
	toolNameKeys = []string{"gen_ai.tool.name", "tool.name", "tool_name", "mcp.tool.name"}
	argumentKeys = []string{
		"gen_ai.tool.call.arguments", "gen_ai.tool.args", "gen_ai.tool.arguments", "gen_ai.tool.input", "gen_ai.tool.parameters.values",
		"tool.arguments", "tool.args", "tool.input", pydanticArgumentsKey, "tool_args", "tool_input", openInferenceArgumentsKey,
		"mcp.request.arguments", "mcp.tool.arguments", adkArgumentsKey, openInferenceInputKey,
		langfuseInputKey, mlflowInputKey, openLLMetryInputKey, "gen_ai.prompt", "input",
	}
	resultKeys = []string{
		"gen_ai.tool.call.result", "gen_ai.tool.result", "gen_ai.tool.output", "gen_ai.output", "tool.result", "tool.output",
		pydanticResultKey, "tool_result", "tool_output", "mcp.tool.result", openInferenceOutputKey,
		langfuseOutputKey, mlflowOutputKey, openLLMetryOutputKey, "gen_ai.completion", "output",
	}
)

// finishCall applies what holds for a tool span of any dialect.
func finishCall(s *span, f *draft, marksFailures bool) {
	call := &f.Call
	if call.Tool == "" {
		call.Tool = s.text(toolNameKeys...)
	}
	if call.Args.State == fact.Missing {
		call.Args = findArguments(s)
	}
	if call.Result.State == fact.Missing {
		call.Result = cmp.Or(s.content(resultKeys...), s.eventContent("gen_ai.choice", "message"))
	}
	if isToolClass(call.Tool) || fact.IsPlaceholder(call.Tool) {
		// The name may still be in the result, or on a span nearby.
		call.Tool = ""
	}

	unwrapToolMessage(call)
	unwrapToolOutput(call)
	openEnvelope(s, call)

	if call.Error == "" {
		call.Error = failureOf(s, call.Result)
	}
	if call.Error == "" {
		result := meaning.Result{Tool: call.Tool, Value: unquoted(call.Result.Text), Flag: flagOf(s, marksFailures)}
		call.Error, call.Unflagged = result.Outcome()
	}
	if call.Error != "" {
		call.Result = fact.Content{}
	}
	switch action := s.text("proviso.action"); action {
	case "", "pass":
		f.Gated = s.text("proviso.event_id")
	default:
		f.NotRun = "the gate refused it"
	}
}

func findArguments(s *span) fact.Content {
	if args := cmp.Or(s.content(argumentKeys...), s.eventContent("gen_ai.tool.message", "content")); args.State != fact.Missing {
		s.argumentForm = max(s.argumentForm, unsure)
		return args
	}

	// Some emitters give each argument an attribute of its own, and may leave out what is no scalar.
	spread := map[string]any{}
	s.Attributes().Range(func(key string, value pcommon.Value) bool {
		for _, prefix := range []string{"gen_ai.tool.call.arguments.", "mcp.request.argument.", "tool.arguments.", "tool.args."} {
			if name, found := strings.CutPrefix(key, prefix); found {
				spread[name], found = fact.FromAttribute(value.AsString()).Value()
				if !found {
					spread[name] = value.AsString()
				}
			}
		}
		return true
	})
	if len(spread) == 0 {
		return fact.Content{}
	}
	return fact.Content{State: fact.Excerpt, Text: fact.ContentOf(spread).Text}
}

// failureOf finds a failure in a span's status, its attributes or its events.
func failureOf(s *span, result fact.Content) string {
	failed := s.failed()
	s.Attributes().Range(func(key string, value pcommon.Value) bool {
		switch key {
		case "gen_ai.tool.status", "tool.status", "otel.status_code":
			failed = failed || slices.Contains([]string{"error", "failed", "cancelled", "interrupted"}, strings.ToLower(value.Str()))
		case "tool.success", "gen_ai.tool.success":
			failed = failed || value.AsString() == "false"
		case "rpc.jsonrpc.error_code":
			failed = failed || value.AsString() != "0"
		default:
			failed = failed || (key == "error" || strings.HasSuffix(key, "is_error") || strings.HasSuffix(key, "isError")) && strings.EqualFold(value.AsString(), "true")
		}
		return true
	})
	// An exception that a tool caught leaves it with a result.
	if failed || result.State == fact.Missing && s.eventContent("exception", "exception.type", "exception.message").State != fact.Missing {
		return s.failure(result)
	}
	return ""
}

// flagOf reads a span that has not failed. An unset status says nothing, unless the emitter marks every failure.
func flagOf(s *span, marksFailures bool) meaning.Flag {
	switch {
	case s.flag != meaning.NoFlag:
		return s.flag
	case marksFailures, s.Status().Code() == ptrace.StatusCodeOk, strings.EqualFold(s.text("otel.status_code"), "ok"),
		s.text("gen_ai.tool.status", "tool.status") == "success", s.text("tool.success", "gen_ai.tool.success") == "true":
		return meaning.Succeeded
	}
	return meaning.NoFlag
}

// unwrapToolOutput takes the name, the result and the failure out of LlamaIndex's ToolOutput.
func unwrapToolOutput(call *fact.Call) {
	if !strings.Contains(call.Result.Text, "raw_output") {
		return
	}
	output := call.Result.Object()
	if output["tool_name"] == nil || output["raw_input"] == nil {
		return
	}
	call.Tool = cmp.Or(call.Tool, textField(output, "tool_name"))
	call.Result = fact.ContentOf(firstField(output, "raw_output", "content", "blocks"))
	if output["is_error"] == true {
		call.Error = cmp.Or(call.Result.Text, fact.Unexplained)
	}
}

// methods are those of a tool's object, after which some emitters name its span.
var methods = []string{".__call__", ".acall", ".call", "._use", ".run", ".arun", ".invoke", ".ainvoke"}

func isMethodName(name string) bool {
	return slices.ContainsFunc(methods, func(method string) bool { return strings.HasSuffix(name, method) })
}

// toolInSpanName takes a tool's name out of the name of its span.
func toolInSpanName(name string) string {
	for _, prefix := range []string{"execute_tool ", "tools/call ", "Tool: ", "tool: ", "Function: "} {
		name = strings.TrimPrefix(name, prefix)
	}
	if isMethodName(name) || strings.HasSuffix(name, ".tool") {
		return name[:strings.LastIndexByte(name, '.')]
	}
	return name
}

// isToolClass recognises the classes that frameworks wrap every tool in.
func isToolClass(name string) bool {
	switch name {
	case "DynamicStructuredTool", "DynamicTool", "StructuredTool", "CrewStructuredTool", "FunctionTool", "QueryEngineTool",
		"SimpleTool", "BaseTool", "ToolUsage", "Tool", "execute_tool", "unknown_tool", "mcp_tool":
		return true
	}
	return false
}
