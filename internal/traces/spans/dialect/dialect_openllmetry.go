package dialect

import (
	"cmp"
	"strings"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// openLLMetry is Traceloop's conventions.
var openLLMetry = Dialect{
	Name:           "openllmetry",
	read:           readOpenLLMetry,
	ContentSetting: "set TRACELOOP_TRACE_CONTENT=true",
	SessionSetting: "wrap the run in withConversation, or set the association property session_id",
}

// The attributes of OpenLLMetry that are also looked for on the spans of other dialects.
const (
	openLLMetryInputKey       = "traceloop.entity.input"
	openLLMetryOutputKey      = "traceloop.entity.output"
	openLLMetryTotalTokensKey = "llm.usage.total_tokens"
	openLLMetryMetadataPrefix = "traceloop.association.properties."
)

func readOpenLLMetry(s *span, f *draft) bool {
	if !s.hasPrefix("traceloop.") {
		return false
	}
	known := readGenAI(s, f)
	switch kind := s.text("traceloop.span.kind"); {
	case kind == "handoff" || f.NotRun == fact.Handoff:
		f.Role, f.NotRun = fact.Tool, fact.Handoff
	case f.Role == fact.Tool, kind == "tool", kind == "task" && isToolClass(s.text("traceloop.entity.name")):
		readOpenLLMetryTool(s, f)
	case f.Role == fact.Model:
	case kind == "agent":
		f.Role, f.Agent = fact.Agent, cmp.Or(f.Agent, s.text("traceloop.entity.name"))
		f.Input = cmp.Or(f.Input, fact.Content{State: fact.Elsewhere})
	case s.Name() == "workflow CompiledStateGraph":
		f.Role = fact.Graph
	case kind == "task", kind == "workflow", kind == "session", kind == "server":
		f.Hints = langGraphHints(s.text(openLLMetryInputKey))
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
		s.argumentForm = enveloped
	}
	call.Args = cmp.Or(call.Args, s.content(openLLMetryInputKey))
	call.Result = cmp.Or(call.Result, s.content(openLLMetryOutputKey))
	if output := call.Result.Object(); len(output) == 2 && output["output"] != nil && output["kwargs"] != nil {
		call.Result = fact.ContentOf(output["output"])
	}
}
