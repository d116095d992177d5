package dialect

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// mastra follows the GenAI conventions, but has the user's input on the agent's span alone.
var mastra = Dialect{
	Name:           "mastra",
	read:           readMastra,
	inert:          isInertInMastra,
	marksFailures:  true,
	ContentSetting: "leave tracingOptions hideInput and hideOutput off, and check the span output processors",
	SessionSetting: "pass memory {thread, resource} to generate or stream",
	callerSession:  mastraCallerSession,
}

// mastraUserKey is also looked for on the spans of other dialects.
const mastraUserKey = "mastra.metadata.userId"

var (
	endsInUUID  = regexp.MustCompile(`[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)
	punctuation = strings.NewReplacer("-", "", "_", "", " ", "")
)

// mastraCallerSession drops the thread of a sub-agent from an agent's
// `agents`: Mastra appends a UUID to the caller's thread, and the sub-agent's
// key to its resource. A span that names no agent cannot tell, so its parent does.
func mastraCallerSession(s *span, named string) string {
	if named != s.text("mastra.metadata.threadId") || !endsInUUID.MatchString(named) {
		return named
	}
	agent := s.text("gen_ai.agent.id", "gen_ai.agent.name")
	if stepOf, isStep := strings.CutPrefix(s.Name(), "agent_step "); isStep {
		agent = cmp.Or(agent, stepOf)
	}
	plain := func(name string) string { return strings.ToLower(punctuation.Replace(name)) }
	if caller, found := strings.CutSuffix(plain(s.text("mastra.metadata.resourceId")), plain(agent)); found && caller != "" {
		return ""
	}
	return named
}

// isInertInMastra names the spans that tell of a call which has a span of its own, or of none.
func isInertInMastra(s *span) bool {
	kind, _, _ := strings.Cut(s.text("mastra.span.type"), "_")
	return slices.Contains([]string{"model", "mapping", "processor", "workflow", "memory", "scorer", "rag"}, kind)
}

func readMastra(s *span, f *draft) bool {
	if !strings.HasPrefix(s.scope, "@mastra/") && !s.hasPrefix("mastra.") {
		return false
	}
	readGenAI(s, f)
	switch {
	case f.Role == fact.Agent && f.Input.State == fact.Missing:
		f.readUserText(s.content("mastra.agent_run.input"))
	case f.Role == fact.Model && s.operation == "":
		// Steps and chunks are parts of the chat span, which has their sum.
		f.Fact = fact.Fact{Span: f.Span, Parent: f.Parent, Start: f.Start, End: f.End, Emitter: f.Emitter}
	case f.Role == fact.Model && f.Input.State == fact.Missing:
		f.Input.State = fact.Elsewhere
	case f.Role == fact.Tool:
		f.Call.Args = cmp.Or(f.Call.Args, s.content("mastra.tool_call.input", "mastra.mcp_tool_call.input"))
		f.Call.Result = cmp.Or(f.Call.Result, s.content("mastra.tool_call.output", "mastra.mcp_tool_call.output"))
	}
	return true
}
