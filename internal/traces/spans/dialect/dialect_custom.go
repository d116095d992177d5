package dialect

import (
	"strings"

	"github.com/proviso-agents/proviso/internal/traces/messages"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

func (d Custom) asDialect() *Dialect {
	return &Dialect{
		Name:           d.Name,
		read:           d.read,
		marksFailures:  d.Error != "",
		ContentSetting: "check the attribute names of this dialect in the span configuration",
		SessionSetting: "set session.id on a span of the trace",
	}
}

func (d Custom) read(s *span, f *draft) bool {
	for key, want := range d.Match {
		if s.text(key) != want {
			return false
		}
	}
	has := func(key string) bool { return key != "" && s.has(key) }
	switch {
	case has(d.Tool):
		f.Role = fact.Tool
		f.Call = fact.Call{Tool: s.text(d.Tool), ID: s.text(d.CallID), Args: s.content(d.Args), Result: s.content(d.Result)}
		if text := s.text(d.Error); !strings.EqualFold(text, "false") {
			f.Call.Error = text
		}
		if strings.EqualFold(f.Call.Error, "true") {
			f.Call.Error = s.failure(f.Call.Result)
		}
	case has(d.Output) || has(d.InputTokens) || has(d.OutputTokens):
		f.Role, f.Output = fact.Model, s.content(d.Output)
		input, output := s.count(d.InputTokens), s.count(d.OutputTokens)
		whole := input+output > 0 && (d.InputTokens == "" || input > 0) && (d.OutputTokens == "" || output > 0)
		f.setUsage(messages.Usage{Tokens: input + output, Whole: whole})
		f.readUserText(s.content(d.Input))
	case has(d.Input) || has(d.Agent) && s.operation == "":
		f.Role = fact.Agent
		f.readUserText(s.content(d.Input))
	default:
		return false
	}
	f.Agent = s.text(d.Agent)
	return true
}
