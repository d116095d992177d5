package dialect

import (
	"cmp"
	"strings"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// pydanticAI follows the GenAI conventions from its format 3, and also emits
// tool spans for calls that did not run.
var pydanticAI = Dialect{
	Name:           "pydantic-ai",
	read:           readPydanticAI,
	inert:          func(s *span) bool { return s.Name() == "running tools" },
	marksFailures:  true,
	ContentSetting: "use InstrumentationSettings(include_content=True)",
	SessionSetting: "pass the same conversation_id to every run",
}

// The attributes of Pydantic AI that are also looked for on the spans of other dialects.
const (
	pydanticArgumentsKey = "tool_arguments"
	pydanticResultKey    = "tool_response"
)

func readPydanticAI(s *span, f *draft) bool {
	if s.scope != "pydantic-ai" && s.scope != "pydantic_ai" && s.Name() != "running tool" && s.Name() != "running output function" &&
		!s.hasPrefix("pydantic_ai.") && (!s.has(pydanticArgumentsKey) || !s.has("gen_ai.tool.name")) &&
		!strings.HasPrefix(s.text("logfire.msg"), "running output function") {
		return false
	}
	readGenAI(s, f)
	if s.Name() == "agent run" {
		f.Role, f.Agent, f.Hints = fact.Agent, cmp.Or(f.Agent, s.text("agent_name")), nil
	}
	switch f.Role {
	case fact.Model:
		s.outputTool = "final_result"
	case fact.Tool:
		s.argumentForm = literal
		f.Call.Args = cmp.Or(f.Call.Args, s.content(pydanticArgumentsKey))
		f.Call.Result = cmp.Or(f.Call.Result, s.content(pydanticResultKey))
		f.NotRun = pydanticNotRun(s, f.Call.Tool)
	case fact.Agent:
		f.Output = cmp.Or(f.Output, s.content("final_result"))
		if f.Input.State == fact.Missing {
			readMessages(s.content("pydantic_ai.all_messages"), &f.Input, func(messages []message) {
				// The list is written when the run ends, and goes on past the user's message.
				for len(messages) > 0 && !messages[len(messages)-1].fromUser() {
					messages = messages[:len(messages)-1]
				}
				f.readPrompt(messages)
			})
		}
	}
	return true
}

func pydanticNotRun(s *span, tool string) string {
	const outputFunction = "running output function"
	switch {
	case s.text("pydantic_ai.tool.failure_stage") == "validation":
		return "its arguments failed validation"
	case s.has("pydantic_ai.tool.deferral.name"):
		return "it was deferred"
	case s.Name() == outputFunction, strings.HasPrefix(s.text("logfire.msg"), outputFunction), tool == "final_result":
		return "it is the agent's output function"
	}
	return ""
}
