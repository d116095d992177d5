package spans

func (d Dialect) dialect() *dialect {
	return &dialect{
		name:           d.Name,
		read:           d.read,
		setting:        "check the attribute names of this dialect in the span configuration",
		sessionSetting: "set session.id on a span of the trace",
	}
}

func (d Dialect) read(s *span, f *Fact) bool {
	for key, want := range d.Match {
		if s.text(key) != want {
			return false
		}
	}
	has := func(key string) bool { return key != "" && s.has(key) }
	switch {
	case has(d.Tool):
		f.Role = Tool
		f.Call = Call{Tool: s.text(d.Tool), ID: s.text(d.CallID), Args: s.content(d.Args), Result: s.content(d.Result)}
		if text := s.text(d.Error); text != "false" {
			f.Call.Error = text
		}
	case has(d.Output) || has(d.InputTokens) || has(d.OutputTokens):
		f.Role, f.Output, f.Tokens = Model, s.content(d.Output), s.count(d.InputTokens)+s.count(d.OutputTokens)
		f.readUserText(s.content(d.Input))
	case has(d.Input) || has(d.Agent) && s.operation == "":
		f.Role = Agent
		f.readUserText(s.content(d.Input))
	default:
		return false
	}
	f.Agent = s.text(d.Agent)
	return true
}
