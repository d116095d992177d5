package dialect

import (
	"cmp"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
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
func openEnvelope(s *span, call *fact.Call) {
	if call.Args.State == fact.Whole && s.argumentForm != literal &&
		slices.ContainsFunc(envelopeSigns, func(sign string) bool { return strings.Contains(call.Args.Text, sign) }) {
		if record := call.Args.Object(); record != nil {
			call.Args = cmp.Or(openRecord(s, call, record), call.Args)
		}
	}
	if call.Args.State == fact.Bare {
		if names := s.parameterNames(); len(names) == 1 {
			call.Args = fact.ContentOf(map[string]any{names[0]: call.Args.Text})
		}
	}
}

// openRecord returns the arguments in an envelope, or nothing if the record is none.
func openRecord(s *span, call *fact.Call, record map[string]any) fact.Content {
	switch {
	case record["input_str"] != nil && (s.argumentForm == enveloped || record["inputs"] != nil):
		return objectOrBare(fact.ContentOf(firstField(record, "inputs", "input_str")))
	case record["tool_string"] != nil && record["calling"] != nil:
		return crewAIArguments(record["calling"])
	case record["method"] == "tools/call" && record["params"] != nil:
		record, _ = record["params"].(map[string]any)
	}

	declared := s.parameterNames()
	onlyDeclared := len(declared) > 0
	for key := range record {
		if !slices.Contains(besideArguments, key) {
			return fact.Content{}
		}
		onlyDeclared = onlyDeclared && slices.Contains(declared, key)
	}
	if onlyDeclared {
		return fact.Content{}
	}

	inner := fact.ContentOf(firstField(record, "arguments", "tool_input", "tool_kwargs", "tool_args", "args", "input", "inputs", "parameters", "params"))
	name := textField(record, "tool_name", "toolName", "name", "tool")
	namesTool := name != "" && (call.Tool == "" && s.argumentForm == enveloped || call.Tool != "" && fact.NamesMayAgree(name, call.Tool))
	_, hasPositional := record["args"].([]any)
	_, hasNamed := record["kwargs"].(map[string]any)
	isFunctionCall := hasNamed && (hasPositional || record["args"] == nil) || hasPositional && len(record) == 1
	sure := s.argumentForm == enveloped || len(declared) > 0 || record["sanitize_inputs_outputs"] != nil

	switch {
	case namesTool && inner.Object() != nil:
		call.Tool = cmp.Or(call.Tool, name)
		return inner
	case isFunctionCall && sure:
		return functionArguments(record)
	case len(record) == 1 && inner.Object() != nil && len(declared) > 0:
		return inner
	case hasNamed, inner.Object() != nil && s.argumentForm != conventional:
		return fact.Content{State: fact.Excerpt, Text: call.Args.Text}
	}
	return fact.Content{}
}

// functionArguments reads {args, kwargs}.
func functionArguments(record map[string]any) fact.Content {
	positional, _ := record["args"].([]any)
	named, _ := record["kwargs"].(map[string]any)
	if named == nil {
		named = map[string]any{}
	}
	switch {
	case len(positional) == 1 && len(named) == 0:
		return objectOrBare(fact.ContentOf(positional[0]))
	case len(positional) > 0:
		return fact.Content{State: fact.Excerpt, Text: fact.ContentOf(named).Text}
	}
	return fact.ContentOf(named)
}

// crewAIArguments reads a ToolCalling, which is an object or Python's text for one.
func crewAIArguments(calling any) fact.Content {
	args := fact.ContentOf(field(calling, "arguments"))
	if text, isText := calling.(string); isText {
		_, rest, _ := strings.Cut(text, " arguments=")
		args = fact.FromAttribute(strings.TrimSuffix(rest, ")"))
	}
	if args.Object() == nil {
		return fact.Content{State: fact.Elsewhere}
	}
	return args
}

func objectOrBare(args fact.Content) fact.Content {
	if args.State == fact.Whole && args.Object() == nil {
		args.State = fact.Bare
	}
	return args
}

// parameterNames lists the parameters in the tool's schema, if the span has that.
func (s *span) parameterNames() (names []string) {
	if s.schema == "" {
		return nil
	}
	schema := s.content(s.schema).Object()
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
