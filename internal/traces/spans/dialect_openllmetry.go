package spans

import (
	"cmp"
	"strings"
)

// openLLMetry is Traceloop's conventions.
var openLLMetry = dialect{
	name:           "openllmetry",
	read:           readOpenLLMetry,
	setting:        "set TRACELOOP_TRACE_CONTENT=true",
	sessionSetting: "wrap the run in withConversation, or set the association property session_id",
}

func readOpenLLMetry(s *span, f *Fact) bool {
	if !s.hasPrefix("traceloop.") {
		return false
	}
	readGenAI(s, f)
	switch kind := s.text("traceloop.span.kind"); {
	case f.Role == Tool || kind == "tool":
		readOpenLLMetryTool(s, f)
	case f.Role == Model:
	case kind == "agent":
		f.Role, f.Agent = Agent, cmp.Or(f.Agent, s.text("traceloop.entity.name"))
		f.Input = cmp.Or(f.Input, Content{State: Elsewhere})
	case s.Name() == "workflow CompiledStateGraph":
		f.Role = Graph
	default:
		f.Hints = langGraphHints(s.text("traceloop.entity.input"))
	}
	return true
}

func readOpenLLMetryTool(s *span, f *Fact) {
	readGenAITool(s, f)
	call := &f.Call
	call.Tool = cmp.Or(s.text("gen_ai.tool.name", "traceloop.entity.name"), call.Tool, strings.TrimSuffix(s.Name(), ".tool"))
	switch call.Tool {
	case "DynamicStructuredTool", "DynamicTool", "StructuredTool":
		// That is the tool's class. Its name is in its output, or on the graph node beside it.
		call.Tool = ""
	}
	call.Args = openLLMetryArgs(cmp.Or(call.Args, s.content("traceloop.entity.input")))
	call.Result = cmp.Or(call.Result, s.content("traceloop.entity.output"))
	if output := call.Result.object(); len(output) == 2 && output["output"] != nil && output["kwargs"] != nil {
		call.Result = contentOf(output["output"])
	}
	unwrapToolMessage(call)
}

// openLLMetryArgs takes the arguments out of the record of a function call.
func openLLMetryArgs(input Content) Content {
	record := input.object()
	if text, found := record["input_str"]; found {
		return objectOrBare(contentOf(cmp.Or(record["inputs"], text)))
	}
	positional, isList := record["args"].([]any)
	named, hasNamed := record["kwargs"].(map[string]any)
	switch {
	case !isList || len(record) > 2 || len(record) == 2 && !hasNamed:
		return input
	case len(positional) == 1 && len(named) == 0:
		return objectOrBare(contentOf(positional[0]))
	case len(positional) > 0:
		return Content{Excerpt, cmp.Or(strings.TrimPrefix(contentOf(named).Text, "null"), "{}")}
	case hasNamed:
		return contentOf(named)
	}
	return Content{Whole, "{}"}
}

func objectOrBare(args Content) Content {
	if args.State == Whole && args.object() == nil {
		args.State = Bare
	}
	return args
}
