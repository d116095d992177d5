package dialect

import (
	"cmp"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/internal/text/lazy"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/internal/value/content"
)

// openInference is Arize's conventions, as its LangChain and OpenAI Agents packages write them.
var openInference = Dialect{
	Name:           "openinference",
	read:           readOpenInference,
	ContentSetting: "unset OPENINFERENCE_HIDE_INPUTS, OPENINFERENCE_HIDE_OUTPUTS and the other OPENINFERENCE_HIDE_* variables",
	SessionSetting: "wrap the run in setSession (using_session in Python), or give LangChain a thread_id; a groupId reaches no span",
}

// The attributes of OpenInference that are also looked for on the spans of other dialects.
const (
	openInferenceInputKey        = "input.value"
	openInferenceOutputKey       = "output.value"
	openInferenceArgumentsKey    = "tool_call.function.arguments"
	openInferenceFinishKey       = "llm.finish_reason"
	openInferenceInputTokensKey  = "llm.token_count.prompt"
	openInferenceOutputTokensKey = "llm.token_count.completion"
	openInferenceTotalTokensKey  = "llm.token_count.total"
	openInferenceCacheReadKey    = "llm.token_count.prompt_details.cache_read"
	openInferenceCacheWriteKey   = "llm.token_count.prompt_details.cache_write"
)

func readOpenInference(s *span, f *draft) bool {
	kind := s.text("openinference.span.kind")
	if kind == "" {
		return false
	}
	f.Agent = s.text("agent.name")
	if metadata := s.text("metadata"); f.Agent == "" && strings.Contains(metadata, "lc_agent_name") {
		f.Agent = textField(fact.FromAttribute(metadata).Object(), "lc_agent_name")
	}
	kind = strings.ToUpper(kind)
	switch {
	case s.isFrom("beeai") && beeAIEvent().MatchString(s.Name()):
		readBeeAIEvent(s, f)
	case kind == "LLM" && s.isFrom("llama_index") && llamaIndexHelper().MatchString(s.Name()):
		s.inert = true
	case kind == "TOOL", s.has("tool.name") && (kind == "AGENT" || kind == "CHAIN" || kind == "UNKNOWN"):
		// The LangChain package gives the kind AGENT to any run with that word in its name.
		readOpenInferenceTool(s, f)
	case kind == "LLM":
		f.Role = fact.Model
		if fact.IsPlaceholder(s.text(openInferenceInputKey)) {
			f.Input.State = fact.Redacted
		}
		if fact.IsPlaceholder(s.text(openInferenceOutputKey)) {
			f.Output.State = fact.Redacted
		}
		f.readFlatMessages(s, "llm.input_messages.", "llm.output_messages.")
	case kind == "AGENT":
		readOpenInferenceAgent(s, f)
	case slices.Contains(inertKinds, strings.ToLower(kind)), kind == "UNKNOWN" && !namesCall(s.Name()):
		f.Hints = langGraphHints(s.text(openInferenceInputKey))
	default:
		return false
	}
	return true
}

func readOpenInferenceAgent(s *span, f *draft) {
	// The OpenAI Agents SDK wraps every run in an AGENT span that is no agent.
	f.Agent = cmp.Or(f.Agent, s.text("graph.node.id"))
	if f.Agent == "" && (s.Name() == "Agent workflow" || s.isFrom("openai_agents")) {
		return
	}
	f.Role, f.Agent, f.Input.State = fact.Agent, cmp.Or(f.Agent, s.Name()), fact.Elsewhere

	// Other JSON is a graph's state, or the arguments of some method.
	input := s.content(openInferenceInputKey)
	if task := textField(input.Object(), "task"); task != "" && s.isFrom("smolagents") {
		f.Input = fact.FromProse(task)
	} else if input.State == fact.Whole && s.text("input.mime_type") != "application/json" && input.Text != "" && !strings.ContainsAny(input.Text[:1], `{["`) {
		f.Input = input
	}
}

func readOpenInferenceTool(s *span, f *draft) {
	f.Role = fact.Tool
	f.Call = fact.Call{
		Tool:   cmp.Or(s.text("tool.name", "gen_ai.tool.name"), toolInSpanName(s.Name())),
		ID:     s.text("tool.id", "tool_call.id", "gen_ai.tool.call.id"),
		Args:   s.content(openInferenceInputKey, openInferenceArgumentsKey, "gen_ai.tool.call.arguments"),
		Result: s.content(openInferenceOutputKey, "gen_ai.tool.call.result"),
	}
	call := &f.Call
	s.schema = "tool.parameters"
	switch {
	case s.isFrom("llama_index"), s.isFrom("dspy"), s.isFrom("smolagents"), s.isFrom("crewai"), isMethodName(s.Name()):
		s.argumentForm = enveloped
	case s.isFrom("langchain"), s.isFrom("openai_agents"), s.isFrom("claude_agent_sdk"):
		s.argumentForm = literal
	default:
		s.argumentForm = unsure
	}

	switch name := strings.ToLower(s.Name()); {
	case strings.HasPrefix(name, "handoff to "), name == "handoff" && !s.has("tool.name"):
		f.NotRun = fact.Handoff
	case !s.has("tool.name") && mcpListing().MatchString(name), name == "mcp_tools", name == "mcp_list_tools":
		f.NotRun = "it lists an MCP server's tools"
	case name == "execute_tool (merged)" || call.Tool == "(merged tools)":
		f.NotRun = "it sums up parallel calls"
	case s.isFrom("langchain") && call.Args.State == fact.Whole && call.Result.State == fact.Missing && !s.failed():
		// A tool that returns has an output, if only a placeholder. LangGraph's interrupts leave none, and the status OK.
		call.Error = interrupted
	}
	if s.isFrom("bedrock") && call.Args.State == fact.Missing {
		call.Args = bedrockArguments(s.content("tool.parameters"))
	}
	call.Args = objectOrBare(call.Args)
}

var (
	// mcpListing is the whole name of a span that lists a server's tools. A tool's own name may hold the same words.
	mcpListing = lazy.Regexp(`^(?:mcp[ ._:-]*(?:list[ ._]?tools|tools(?:[/ .]list)?)|list[ _]?mcp[ _]?tools)(?:[ :].*)?$`)
	// llamaIndexHelper finds the methods of a model's class that only prepare a turn, or check one.
	llamaIndexHelper = lazy.Regexp(`\._(?:prepare|validate)_chat_with_tools\w*$`)
	// beeAIEvent finds the spans that BeeAI 0.1 writes for each event of a tool or of a ReAct agent.
	beeAIEvent = lazy.Regexp(`^(?:tool\.(.+)\.(start|success|error|retry|finish)|agent\.\w+\.(?:update|partialUpdate|tool[A-Z]\w+))-\d+$`)
)

// readBeeAIEvent takes a tool's start for its call. Nothing ties the later events to it, so its outcome is unknown.
func readBeeAIEvent(s *span, f *draft) {
	event := beeAIEvent().FindStringSubmatch(s.Name())
	s.inert = event[2] != "start"
	if !s.inert {
		f.Role, f.Call = fact.Tool, fact.Call{Tool: cmp.Or(s.text("tool.name"), event[1]), Args: s.content("tool.parameters")}
		s.flag = meaning.Unsettled
	}
}

// bedrockArguments reads the list of {name, type, value} that an action group is given. Every value is text.
func bedrockArguments(parameters fact.Content) fact.Content {
	value, _ := parameters.Value()
	items, isList := value.([]any)
	args := map[string]any{}
	for _, item := range items {
		name, text := textField(item, "name"), textField(item, "value")
		if _, repeated := args[name]; repeated || name == "" {
			return fact.Content{}
		}
		args[name] = field(item, "value")
		if decoded, isLiteral := content.Literal(text); isLiteral && textField(item, "type") != "string" {
			args[name] = decoded
		}
	}
	if !isList {
		return fact.Content{}
	}
	return fact.ContentOf(args)
}
