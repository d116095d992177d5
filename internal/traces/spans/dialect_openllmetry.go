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

func readOpenLLMetry(s *span, f *draft) bool {
	if !s.hasPrefix("traceloop.") {
		return false
	}
	known := readGenAI(s, f)
	switch kind := s.text("traceloop.span.kind"); {
	case kind == "handoff" || f.NotRun == handoff:
		f.Role, f.NotRun = Tool, handoff
	case f.Role == Tool, kind == "tool", kind == "task" && isToolClass(s.text("traceloop.entity.name")):
		readOpenLLMetryTool(s, f)
	case f.Role == Model:
	case kind == "agent":
		f.Role, f.Agent = Agent, cmp.Or(f.Agent, s.text("traceloop.entity.name"))
		f.Input = cmp.Or(f.Input, Content{State: Elsewhere})
	case s.Name() == "workflow CompiledStateGraph":
		f.Role = Graph
	case kind == "task", kind == "workflow", kind == "session", kind == "server":
		f.Hints = langGraphHints(s.text("traceloop.entity.input"))
	default:
		// Association properties go on the spans of other instrumentations too.
		return known
	}
	return true
}

func readOpenLLMetryTool(s *span, f *draft) {
	readGenAITool(s, f)
	call := &f.Call
	call.Tool = cmp.Or(s.text("gen_ai.tool.name", "traceloop.entity.name"), call.Tool, strings.TrimSuffix(s.Name(), ".tool"))
	f.Transport = f.Transport || s.isFrom("mcp")
	if !s.isFrom("openai_agents") {
		s.arguments = enveloped
	}
	call.Args = cmp.Or(call.Args, s.content("traceloop.entity.input"))
	call.Result = cmp.Or(call.Result, s.content("traceloop.entity.output"))
	if output := call.Result.object(); len(output) == 2 && output["output"] != nil && output["kwargs"] != nil {
		call.Result = contentOf(output["output"])
	}
}
