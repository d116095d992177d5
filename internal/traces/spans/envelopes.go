package spans

import (
	"cmp"
	"slices"
	"strings"
)

// argumentForm is how an emitter records a tool's arguments. An envelope and a
// tool's own argument called kwargs look alike, so only the emitter tells them apart.
type argumentForm uint8

const (
	// conventional is an attribute that the GenAI conventions reserve for the arguments themselves.
	conventional argumentForm = iota
	// unsure is the input of a span, from an emitter whose habit is not known.
	unsure
	// literal is the arguments themselves.
	literal
	// enveloped is the record of a function call, around the arguments.
	enveloped
)

// besideArguments are the fields that an envelope has beside the arguments.
var besideArguments = []string{
	"args", "kwargs", "arguments", "input", "inputs", "parameters", "params", "tool_input", "tool_kwargs", "tool_args",
	"name", "tool", "tool_name", "toolName", "id", "tool_id", "call_id", "tool_call_id", "toolUseId", "type",
	"self", "ctx", "context", "config", "_meta", "meta", "sanitize_inputs_outputs",
}

// envelopeSigns spare most arguments from being decoded here.
var envelopeSigns = []string{"arg", "input", "param", "calling"}

// openEnvelope takes a call's arguments out of what its emitter put around them.
// What may or may not be an envelope is kept, as an excerpt: a contract then
// finds the fields that are there, and a missing one is unknown.
func openEnvelope(s *span, call *Call) {
	if call.Args.State == Whole && s.arguments != literal &&
		slices.ContainsFunc(envelopeSigns, func(sign string) bool { return strings.Contains(call.Args.Text, sign) }) {
		if record := call.Args.object(); record != nil {
			call.Args = cmp.Or(openRecord(s, call, record), call.Args)
		}
	}
	if call.Args.State == Bare {
		if names := s.parameterNames(); len(names) == 1 {
			call.Args = contentOf(map[string]any{names[0]: call.Args.Text})
		}
	}
}

// openRecord returns the arguments in an envelope, or nothing if the record is none.
func openRecord(s *span, call *Call, record map[string]any) Content {
	switch {
	case record["input_str"] != nil && (s.arguments == enveloped || record["inputs"] != nil):
		return objectOrBare(contentOf(firstField(record, "inputs", "input_str")))
	case record["tool_string"] != nil && record["calling"] != nil:
		return crewAIArguments(record["calling"])
	case record["method"] == "tools/call" && record["params"] != nil:
		record, _ = record["params"].(map[string]any)
	}

	declared := s.parameterNames()
	onlyDeclared := len(declared) > 0
	for key := range record {
		if !slices.Contains(besideArguments, key) {
			return Content{}
		}
		onlyDeclared = onlyDeclared && slices.Contains(declared, key)
	}
	if onlyDeclared {
		return Content{}
	}

	inner := contentOf(firstField(record, "arguments", "tool_input", "tool_kwargs", "tool_args", "args", "input", "inputs", "parameters", "params"))
	name := textField(record, "tool_name", "toolName", "name", "tool")
	namesTool := name != "" && (call.Tool == "" && s.arguments == enveloped || call.Tool != "" && namesMayAgree(name, call.Tool))
	_, hasPositional := record["args"].([]any)
	_, hasNamed := record["kwargs"].(map[string]any)
	isFunctionCall := hasNamed && (hasPositional || record["args"] == nil) || hasPositional && len(record) == 1
	sure := s.arguments == enveloped || len(declared) > 0 || record["sanitize_inputs_outputs"] != nil

	switch {
	case namesTool && inner.object() != nil:
		call.Tool = cmp.Or(call.Tool, name)
		return inner
	case isFunctionCall && sure:
		return functionArguments(record)
	case len(record) == 1 && inner.object() != nil && len(declared) > 0:
		return inner
	case hasNamed, inner.object() != nil && s.arguments != conventional:
		return Content{Excerpt, call.Args.Text}
	}
	return Content{}
}

// functionArguments reads {args, kwargs}.
func functionArguments(record map[string]any) Content {
	positional, _ := record["args"].([]any)
	named, _ := record["kwargs"].(map[string]any)
	if named == nil {
		named = map[string]any{}
	}
	switch {
	case len(positional) == 1 && len(named) == 0:
		return objectOrBare(contentOf(positional[0]))
	case len(positional) > 0:
		return Content{Excerpt, contentOf(named).Text}
	}
	return contentOf(named)
}

// crewAIArguments reads a ToolCalling, which is an object or Python's text for one.
func crewAIArguments(calling any) Content {
	args := contentOf(field(calling, "arguments"))
	if text, isText := calling.(string); isText {
		_, rest, _ := strings.Cut(text, " arguments=")
		args = captured(strings.TrimSuffix(rest, ")"))
	}
	if args.object() == nil {
		return Content{State: Elsewhere}
	}
	return args
}

func objectOrBare(args Content) Content {
	if args.State == Whole && args.object() == nil {
		args.State = Bare
	}
	return args
}

// parameterNames lists the parameters in the tool's schema, if the span has that.
func (s *span) parameterNames() (names []string) {
	if s.schema == "" {
		return nil
	}
	schema := s.content(s.schema).object()
	if properties, isJSONSchema := schema["properties"].(map[string]any); isJSONSchema {
		schema = properties
	} else if !s.isFrom("smolagents") {
		return nil
	}
	for name := range schema {
		names = append(names, name)
	}
	return names
}
