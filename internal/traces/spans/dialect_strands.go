package spans

import (
	"cmp"
	"strings"
)

// strands is Strands Agents, which keeps content in span events.
var strands = dialect{
	name:           "strands",
	read:           readStrands,
	setting:        "Strands puts content in span events: check that no processor or OTEL_SPAN_EVENT_COUNT_LIMIT drops them",
	sessionSetting: `give the agent traceAttributes {"session.id": …} (trace_attributes in Python)`,
}

func readStrands(s *span, f *Fact) bool {
	if !strings.HasPrefix(s.scope, "strands") && s.text("gen_ai.system", "gen_ai.provider.name") != "strands-agents" {
		return false
	}
	readGenAI(s, f)
	switch f.Role {
	case Tool:
		readStrandsTool(s, &f.Call)
	case Agent, Model:
		if messages := strandsPrompt(s); messages != nil {
			f.readPrompt(messages)
		}
		if choice := s.eventContent("gen_ai.choice", "message"); f.Output.State == Missing && choice.State != Missing {
			f.readReply([]message{strandsMessage("assistant", choice)})
		}
	}
	return true
}

func readStrandsTool(s *span, call *Call) {
	call.Args = cmp.Or(call.Args, s.eventContent("gen_ai.tool.message", "content"))
	call.Result = cmp.Or(call.Result, s.eventContent("gen_ai.choice", "message"))
	if call.Args.State == Missing {
		call.Args = strandsDetail(s, "gen_ai.input.messages", "arguments")
	}
	if call.Result.State == Missing {
		call.Result = strandsDetail(s, "gen_ai.output.messages", "response", "result")
	}
	call.Result = unwrapBlocks(call.Result)
	if s.text("gen_ai.tool.status", "tool.status") == "error" {
		call.Error = s.failure(call.Result)
	}
}

// strandsDetail reads a field of the one part of the one message in a tool span's details event.
func strandsDetail(s *span, attribute string, keys ...string) Content {
	value, _ := s.eventContent(detailsEvent, attribute).value()
	return contentOf(firstField(only(field(only(value), "parts")), keys...))
}

// only returns the item of a list of one, or nil.
func only(value any) any {
	if items, _ := value.([]any); len(items) == 1 {
		return items[0]
	}
	return nil
}

// unwrapBlocks takes a result out of a list of content blocks, [{"json":…}] or [{"text":…}].
func unwrapBlocks(result Content) Content {
	value, _ := result.value()
	block, _ := only(value).(map[string]any)
	if inner := firstField(block, "json", "text"); inner != nil && (len(block) == 1 || len(block) == 2 && block["type"] != nil) {
		return contentOf(inner)
	}
	return result
}

// strandsPrompt gathers a model's input, which is an event for each message.
func strandsPrompt(s *span) (messages []message) {
	for _, event := range s.Events().All() {
		switch event.Name() {
		case "gen_ai.user.message", "gen_ai.assistant.message", "gen_ai.tool.message":
			role := strings.Split(event.Name(), ".")[1]
			messages = append(messages, strandsMessage(role, firstContent(event.Attributes(), "content")))
		case detailsEvent:
			attribute := firstContent(event.Attributes(), "gen_ai.input.messages")
			if value, decoded := attribute.value(); decoded {
				messages = append(messages, decodeMessages(value)...)
			} else if attribute.State != Missing {
				messages = append(messages, message{})
			}
		}
	}
	return messages
}

func strandsMessage(role string, body Content) message {
	if value, _ := body.value(); value != nil && strings.HasPrefix(body.Text, "[") {
		return newMessage(role, value)
	}
	if body.State != Whole {
		body.Text = ""
	}
	return message{role: role, text: body}
}
