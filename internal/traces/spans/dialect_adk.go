package spans

import "cmp"

// adk is Google's Agent Development Kit, for JavaScript and Python.
var adk = dialect{
	name:           "google-adk",
	read:           readADK,
	setting:        "set ADK_CAPTURE_MESSAGE_CONTENT_IN_SPANS=true",
	sessionSetting: "pass sessionId to the runner, and export the invoke_agent span",
}

// adkOff is what ADK writes in place of content that it does not capture.
var adkOff = Content{Whole, "{}"}

func readADK(s *span, f *Fact) bool {
	if s.scope != "gcp.vertex.agent" && !s.hasPrefix("gcp.vertex.agent.") {
		return false
	}
	switch {
	case s.Name() == "execute_tool (merged)" || s.text("gen_ai.tool.name") == "(merged tools)":
		// No call of its own, but the only place that has the error of a parallel call.
		f.Hints = newMessage("", field(s.content("gcp.vertex.agent.tool_response").object(), "content", "parts")).hints
	case s.operation == "execute_tool" || s.nameAfter("execute_tool ") != "":
		readADKTool(s, f)
	case s.Name() == "call_llm":
		readADKTurn(s, f)
	default:
		readGenAI(s, f)
	}
	return true
}

func readADKTool(s *span, f *Fact) {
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

func adkAnswer(answer any) Hint {
	hint := Hint{Answered, Call{Tool: textField(answer, "name"), ID: textField(answer, "id")}}
	hint.Error = contentOf(field(answer, "response", "error")).Text
	return hint
}

func readADKTurn(s *span, f *Fact) {
	f.Role, f.Agent, f.Tokens = Model, s.text("gen_ai.agent.name"), genAITokens(s)
	request, response := s.content("gcp.vertex.agent.llm_request"), s.content("gcp.vertex.agent.llm_response")
	if contents := request.object()["contents"]; contents != nil {
		f.readPrompt(decodeMessages(contents))
	} else if request.State != Whole {
		f.Input.State = request.State
	}
	if reply := response.object()["content"]; reply != nil {
		f.readReply(decodeMessages(reply))
	} else if response.State != Whole {
		f.Output.State = response.State
	}
}
