package spans

import (
	"cmp"
	"slices"

	"github.com/proviso-agents/proviso/internal/traces/messages"
)

// adk is Google's Agent Development Kit, for JavaScript and Python.
var adk = dialect{
	name:           "google-adk",
	read:           readADK,
	setting:        "set ADK_CAPTURE_MESSAGE_CONTENT_IN_SPANS=true",
	sessionSetting: "pass sessionId to the runner, and export the invoke_agent span",
}

// adkOff is what ADK writes in place of content that it does not capture.
var adkOff = Content{Whole, "{}"}

func readADK(s *span, f *draft) bool {
	if s.scope != "gcp.vertex.agent" && !s.hasPrefix("gcp.vertex.agent.") {
		return false
	}
	switch {
	case s.Name() == "execute_tool (merged)" || s.text("gen_ai.tool.name") == "(merged tools)":
		// No call of its own, but the only place that has the error of a parallel call.
		answers := newMessage("tool", field(s.content("gcp.vertex.agent.tool_response").object(), "content", "parts"))
		f.Hints = slices.DeleteFunc(appendOutcomes(nil, answers.Parts), func(h Hint) bool { return h.Source != Answered })
	case s.operation == "execute_tool" || s.nameAfter("execute_tool ") != "":
		readADKTool(s, f)
	case s.Name() == "call_llm":
		readADKTurn(s, f)
	default:
		readGenAI(s, f)
	}
	return true
}

func readADKTool(s *span, f *draft) {
	readGenAITool(s, f)
	call := &f.Call
	if !s.has("gen_ai.tool.name") && !s.hasPrefix("gcp.vertex.agent.") {
		// Attributes are written when the tool returns, so a span without them threw.
		call.Args.State, call.Result.State = Elsewhere, Elsewhere
		if call.Error = unexplained; s.failed() {
			call.Error = s.failure(Content{})
		}
		return
	}
	if isPlaceholder(call.ID) {
		call.ID = ""
	}
	call.Args = cmp.Or(s.content("gcp.vertex.agent.tool_call_args"), call.Args)
	result := cmp.Or(s.content("gcp.vertex.agent.tool_response"), call.Result)
	if failure := result.object(); len(failure) == 1 {
		// That is how ADK reports a tool that it could not run, or that awaits confirmation.
		call.Error = contentOf(failure["error"]).Text
	}
	switch {
	case call.Args == adkOff && (result == adkOff || result.State != Whole):
		// Either content is off, or the call really was empty: the model's turn tells which.
		call.Args, call.Result = Content{State: Elsewhere}, Content{}
	case result.State == Whole:
		call.Result = adkResult(result)
	default:
		call.Result = result
	}
}

// adkResult undoes the wrapping of a result that is not an object.
func adkResult(response Content) Content {
	object := response.object()
	if _, isObject := object["result"].(map[string]any); len(object) == 1 && object["result"] != nil && !isObject {
		return contentOf(object["result"])
	}
	return response
}

func readADKTurn(s *span, f *draft) {
	f.Role, f.Agent = Model, s.text("gen_ai.agent.name")
	request, response := s.content("gcp.vertex.agent.llm_request"), s.content("gcp.vertex.agent.llm_response")
	if contents := request.object()["contents"]; contents != nil {
		f.readPrompt(decodeMessages(contents))
	} else if request.State != Whole {
		f.Input.State = request.State
	}
	answer := response.object()
	f.setUsage(messages.UsageOf(answer))
	if reply := answer["content"]; reply != nil {
		f.readReply(decodeMessages(reply))
	} else if response.State != Whole {
		f.Output.State = response.State
	}
}
