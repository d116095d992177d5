package dialect

import (
	"cmp"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// strands is Strands Agents, which keeps content in span events.
var strands = Dialect{
	Name:           "strands",
	read:           readStrands,
	inert:          func(s *span) bool { return strings.HasSuffix(s.Name(), "_loop_cycle") && !s.has("tool.name") },
	marksFailures:  true,
	ContentSetting: "Strands puts content in span events: check that no processor or OTEL_SPAN_EVENT_COUNT_LIMIT drops them",
	SessionSetting: `give the agent traceAttributes {"session.id": …} (trace_attributes in Python)`,
}

func readStrands(s *span, f *draft) bool {
	if !strings.HasPrefix(s.scope, "strands") && s.text("gen_ai.system", "gen_ai.provider.name") != "strands-agents" {
		return false
	}
	readGenAI(s, f)
	switch f.Role {
	case fact.Tool:
		readStrandsTool(s, &f.Call)
	case fact.Agent, fact.Model:
		f.Hints = slices.DeleteFunc(f.Hints, func(h fact.Hint) bool { return h.Source == fact.Answered || h.Source == fact.Reported })
		if prompt := eventPrompt(s); prompt != nil {
			f.readPrompt(prompt)
		}
	}
	return true
}

func readStrandsTool(s *span, call *fact.Call) {
	call.Args = cmp.Or(call.Args, s.eventContent("gen_ai.tool.message", "content"))
	call.Result = cmp.Or(call.Result, s.eventContent("gen_ai.choice", "message"))
	if call.Args.State == fact.Missing {
		call.Args = strandsDetail(s, "gen_ai.input.messages", "arguments")
	}
	if call.Result.State == fact.Missing {
		call.Result = strandsDetail(s, "gen_ai.output.messages", "response", "result")
	}
	call.Result = unwrapBlocks(call.Result)
}

// strandsDetail reads a field of the one part of the one message in a tool span's details event.
func strandsDetail(s *span, attribute string, keys ...string) fact.Content {
	value, _ := s.eventContent(detailsEvent, attribute).Value()
	return fact.ContentOf(firstField(only(field(only(value), "parts")), keys...))
}

// unwrapBlocks takes a result out of a list of content blocks, [{"json":…}] or [{"text":…}].
func unwrapBlocks(result fact.Content) fact.Content {
	value, _ := result.Value()
	block, _ := only(value).(map[string]any)
	if inner := firstField(block, "json", "text"); inner != nil && (len(block) == 1 || len(block) == 2 && block["type"] != nil) {
		return fact.ContentOf(inner)
	}
	return result
}
