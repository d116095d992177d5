package dialect

import (
	"cmp"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// platforms is the SDKs of tracing platforms. Each gives a span a kind, an
// input and an output, and names a tool's span after the tool.
var platforms = Dialect{
	Name:           "tracing-sdk",
	read:           readPlatform,
	ContentSetting: "leave the SDK's capture of inputs and outputs on, and check its masking function",
	SessionSetting: "set the trace's session id (in LangSmith, the metadata thread_id)",
}

// The attributes of the platforms that are also looked for on the spans of other dialects.
const (
	langfuseInputKey       = "langfuse.observation.input"
	langfuseOutputKey      = "langfuse.observation.output"
	langfuseUsageKey       = "langfuse.observation.usage_details"
	langfuseLevelKey       = "langfuse.observation.level"
	langfuseSessionKey     = "langfuse.session.id"
	langfuseUserKey        = "langfuse.user.id"
	langfuseMetadataPrefix = "langfuse.trace.metadata."

	mlflowInputKey   = "mlflow.spanInputs"
	mlflowOutputKey  = "mlflow.spanOutputs"
	mlflowUsageKey   = "mlflow.chat.tokenUsage"
	mlflowSessionKey = "mlflow.trace.session"
	mlflowUserKey    = "mlflow.trace.user"

	laminarInputKey       = "lmnr.span.input"
	laminarOutputKey      = "lmnr.span.output"
	laminarMetadataPrefix = "lmnr.association.properties."

	braintrustInputKey  = "braintrust.input_json"
	braintrustOutputKey = "braintrust.output_json"
	braintrustUsageKey  = "braintrust.metrics"

	langSmithMetadataPrefix = "langsmith.metadata."
)

// platform names the attributes of one SDK.
type platform struct{ kind, input, output string }

var knownPlatforms = []platform{
	{"mlflow.spanType", mlflowInputKey, mlflowOutputKey},
	{"langsmith.span.kind", "gen_ai.prompt", "gen_ai.completion"},
	{"langfuse.observation.type", langfuseInputKey, langfuseOutputKey},
	{"lmnr.span.type", laminarInputKey, laminarOutputKey},
	{"agentops.span.kind", "agentops.tool.input", "agentops.tool.output"},
	{"gen_ai.span.kind", openInferenceInputKey, openInferenceOutputKey},
	{"fi.span.kind", openInferenceInputKey, openInferenceOutputKey},
}

// inertKinds are neither calls, turns nor runs, on these platforms and in OpenInference.
var inertKinds = []string{
	"chain", "span", "event", "default", "workflow", "task", "session", "step", "entry", "operation",
	"retriever", "reranker", "embedding", "parser", "prompt", "memory", "guardrail", "evaluator",
}

func readPlatform(s *span, f *draft) bool {
	i := slices.IndexFunc(knownPlatforms, func(p platform) bool { return s.has(p.kind) })
	if i < 0 {
		return false
	}
	p := knownPlatforms[i]
	kind := strings.ToLower(unquoted(s.text(p.kind)))
	readGenAI(s, f)

	switch {
	case f.Role == fact.Tool, kind == "tool":
		readPlatformTool(s, f, p)
	case f.Role == fact.Model:
	case f.Role == fact.Agent, kind == "agent":
		f.Role, f.Agent = fact.Agent, cmp.Or(f.Agent, s.Name())
		if f.Input.State == fact.Missing {
			f.readRunInput(s.content(p.input, langfuseInputKey))
		}
	case kind == "llm", kind == "chat_model", kind == "generation":
		f.Role = fact.Model
		readGenAIMessages(s, f)
	default:
		// MLflow gives UNKNOWN to any traced function, which leaves it to the signs.
		return slices.Contains(inertKinds, kind)
	}
	return true
}

func readPlatformTool(s *span, f *draft, p platform) {
	if f.NotRun == fact.Handoff {
		return
	}
	readGenAITool(s, f)
	call := &f.Call
	call.Tool = cmp.Or(call.Tool, s.text(toolNameKeys...), toolInSpanName(s.Name()))
	call.Result = cmp.Or(call.Result, s.content(p.output))
	if call.Args.State != fact.Missing {
		return
	}

	call.Args, s.argumentForm = objectOrBare(s.content(p.input, langfuseInputKey)), unsure
	record := call.Args.Object()
	switch {
	case s.has("langsmith.span.kind"):
		// LangSmith keeps a run's inputs and outputs under these keys when they are one value.
		if len(record) == 1 && fact.ContentOf(record["input"]).Object() != nil {
			call.Args, s.argumentForm = fact.ContentOf(record["input"]), literal
		} else if _, isText := record["input"].(string); isText && len(record) == 1 {
			call.Args.State = fact.Excerpt
		}
		if outputs := call.Result.Object(); len(outputs) == 1 && outputs["output"] != nil {
			call.Result = fact.ContentOf(outputs["output"])
		}
	case isMethodName(s.Name()), len(record) == 2 && record["args"] != nil && record["kwargs"] != nil && p.kind == "langfuse.observation.type":
		s.argumentForm = enveloped
	}
}

// readRunInput finds the user's words in the input of a function that runs an agent.
func (f *draft) readRunInput(input fact.Content) {
	f.Input.State = fact.Elsewhere
	value, isStructured := input.Value()
	if record, _ := value.(map[string]any); len(record) == 1 {
		for _, only := range record {
			value = only
		}
	}
	if text, isText := value.(string); isText {
		f.Input = fact.FromProse(text)
	} else if list := decodeMessages(value); slices.ContainsFunc(list, func(m message) bool { return m.fromUser() && m.Label != "" }) {
		f.readPrompt(list)
	} else if !isStructured && input.State == fact.Whole {
		f.Input = input
	}
}
