package spans

import (
	"cmp"
	"slices"
	"strings"
)

// strands is Strands Agents, which keeps content in span events.
var strands = dialect{
	name:           "strands",
	read:           readStrands,
	setting:        "Strands puts content in span events: check that no processor or OTEL_SPAN_EVENT_COUNT_LIMIT drops them",
	sessionSetting: `give the agent traceAttributes {"session.id": …} (trace_attributes in Python)`,
}

func readStrands(s *span, f *draft) bool {
	if !strings.HasPrefix(s.scope, "strands") && s.text("gen_ai.system", "gen_ai.provider.name") != "strands-agents" {
		return false
	}
	readGenAI(s, f)
	switch f.Role {
	case Tool:
		readStrandsTool(s, &f.Call)
	case Agent, Model:
		f.Hints = slices.DeleteFunc(f.Hints, func(h Hint) bool { return h.Source == Answered || h.Source == Reported })
		if prompt := eventPrompt(s); prompt != nil {
			f.readPrompt(prompt)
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
}

// strandsDetail reads a field of the one part of the one message in a tool span's details event.
func strandsDetail(s *span, attribute string, keys ...string) Content {
	value, _ := s.eventContent(detailsEvent, attribute).value()
	return contentOf(firstField(only(field(only(value), "parts")), keys...))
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
