package dialect

import (
	"cmp"
	"slices"

	"github.com/proviso-agents/proviso/internal/traces/messages"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// adk is Google's Agent Development Kit, for JavaScript and Python.
var adk = Dialect{
	Name:          "google-adk",
	read:          readADK,
	inert:         isADKSummary,
	marksFailures: true,
	ContentSetting: "set OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT=SPAN_ONLY; " +
		"in JavaScript, and in older releases for Python, ADK_CAPTURE_MESSAGE_CONTENT_IN_SPANS=true",
	SessionSetting: "pass sessionId to the runner, and export the invoke_agent span",
}

// The attributes of ADK that are also looked for on the spans of other dialects.
const (
	adkArgumentsKey = "gcp.vertex.agent.tool_call_args"
	adkSessionKey   = "gcp.vertex.agent.session_id"
	adkUserKey      = "gcp.vertex.agent.user_id"
)

// adkOff is what ADK writes in place of content that it does not capture.
var adkOff = fact.Content{State: fact.Whole, Text: "{}"}

func readADK(s *span, f *draft) bool {
	if s.scope != "gcp.vertex.agent" && !s.hasPrefix("gcp.vertex.agent.") {
		return false
	}
	switch {
	case isADKSummary(s):
		// No call of its own, but the only place that has the error of a parallel call.
		answers := newMessage("tool", field(s.content("gcp.vertex.agent.tool_response").Object(), "content", "parts"))
		f.Hints = slices.DeleteFunc(appendOutcomes(nil, answers.Parts), func(h fact.Hint) bool { return h.Source != fact.Answered })
	case s.operation == "execute_tool" || s.nameAfter("execute_tool ") != "":
		readADKTool(s, f)
	case s.Name() == "call_llm":
		readADKTurn(s, f)
	default:
		readGenAI(s, f)
	}
	return true
}

func isADKSummary(s *span) bool {
	return s.Name() == "execute_tool (merged)" || s.text("gen_ai.tool.name") == "(merged tools)"
}

func readADKTool(s *span, f *draft) {
	readGenAITool(s, f)
	call := &f.Call
	if !s.has("gen_ai.tool.name") && !s.hasPrefix("gcp.vertex.agent.") {
		// Attributes are written when the tool returns, so a span without them threw.
		call.Args.State, call.Result.State = fact.Elsewhere, fact.Elsewhere
		call.Error = fact.Unexplained
		if s.failed() {
			call.Error = s.failure(fact.Content{})
		}
		return
	}
	if fact.IsPlaceholder(call.ID) {
		call.ID = ""
	}
	call.Args = cmp.Or(s.content(adkArgumentsKey), call.Args)
	result := cmp.Or(s.content("gcp.vertex.agent.tool_response"), call.Result)
	if failure := result.Object(); len(failure) == 1 {
		// That is how ADK reports a tool that it could not run, or that awaits confirmation.
		call.Error = fact.ContentOf(failure["error"]).Text
	}
	switch {
	case call.Args == adkOff && (result == adkOff || result.State != fact.Whole):
		// Either content is off, or the call really was empty: the model's turn tells which.
		call.Args, call.Result = fact.Content{State: fact.Elsewhere}, fact.Content{}
	case result.State == fact.Whole:
		call.Result = adkResult(result)
	default:
		call.Result = result
	}
}

// adkResult undoes the wrapping of a result that is not an object.
func adkResult(response fact.Content) fact.Content {
	object := response.Object()
	if _, isObject := object["result"].(map[string]any); len(object) == 1 && object["result"] != nil && !isObject {
		return fact.ContentOf(object["result"])
	}
	return response
}

func readADKTurn(s *span, f *draft) {
	f.Role, f.Agent = fact.Model, s.text("gen_ai.agent.name")
	request, response := s.content("gcp.vertex.agent.llm_request"), s.content("gcp.vertex.agent.llm_response")
	if contents := request.Object()["contents"]; contents != nil {
		f.readPrompt(decodeMessages(contents))
	} else if request.State != fact.Whole {
		f.Input.State = request.State
	}
	answer := response.Object()
	f.setUsage(messages.UsageOf(answer))
	if reply := answer["content"]; reply != nil {
		f.readReply(decodeMessages(reply))
	} else if response.State != fact.Whole {
		f.Output.State = response.State
	}
}
