package spans

import (
	"cmp"
	"strings"
)

// mastra follows the GenAI conventions, but has the user's input on the agent's span alone.
var mastra = dialect{
	name:           "mastra",
	read:           readMastra,
	setting:        "leave tracingOptions hideInput and hideOutput off, and check the span output processors",
	sessionSetting: "pass memory {thread, resource} to generate or stream",
}

func readMastra(s *span, f *Fact) bool {
	if !strings.HasPrefix(s.scope, "@mastra/") && !s.hasPrefix("mastra.") {
		return false
	}
	readGenAI(s, f)
	switch {
	case f.Role == Agent && f.Input.State == Missing:
		f.readUserText(s.content("mastra.agent_run.input"))
	case f.Role == Model && s.operation == "":
		// Steps and chunks are parts of the chat span, which has their sum.
		*f = Fact{Span: f.Span, Parent: f.Parent, Start: f.Start, End: f.End}
	case f.Role == Model && f.Input.State == Missing:
		f.Input.State = Elsewhere
	case f.Role == Tool:
		f.Call.Args = cmp.Or(f.Call.Args, s.content("mastra.tool_call.input", "mastra.mcp_tool_call.input"))
		f.Call.Result = cmp.Or(f.Call.Result, s.content("mastra.tool_call.output", "mastra.mcp_tool_call.output"))
	}
	return true
}
