package hook

import (
	"maps"
	"strings"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/schemas"
)

// returnEvent returns what the step says of a tool's result, without the call's id.
func (s *Step) returnEvent() schemas.Event {
	if s.failure != "" {
		return schemas.Event{Kind: schemas.Return, Error: s.failure}
	}
	result := meaning.Result{Tool: s.tool, Value: s.result, Flag: s.flag}
	if s.isMCP() {
		result.Value = valueOfMCP(s.result)
	}
	ev := result.Event("")
	if ev.Error != "" {
		ev.Error = gating.Text(result.Value) // The model reads all of it.
	}
	return ev
}

func (s *Step) isMCP() bool { return s.viaMCP || strings.HasPrefix(s.tool, "mcp__") }

// valueOfMCP takes an MCP tool's own value out of what a host puts around it, unless that would hide something from the gate.
func valueOfMCP(response any) any {
	switch response := response.(type) {
	case string:
		text := strings.TrimSpace(response)
		if inner, fenced := strings.CutPrefix(text, "<untrusted_context>"); fenced {
			response = strings.TrimSpace(strings.TrimSuffix(inner, "</untrusted_context>"))
		}
		// Claude Code gives structured content as JSON, with the wrapper of a Python server still around it.
		if fields, _ := meaning.ValueOf(response).(object); len(fields) == 1 && fields["result"] != nil {
			return fields["result"]
		}
		return response
	case []any:
		texts := make([]string, len(response))
		for i, block := range response {
			fields, _ := block.(object)
			text, isText := fields["text"].(string)
			if !isText || fields["type"] != nil && fields["type"] != "text" {
				return response
			}
			texts[i] = text
		}
		return valueOfMCP(strings.Join(texts, "\n"))
	case object:
		return valueOfEnvelope(response)
	}
	return response
}

func valueOfEnvelope(envelope object) any {
	for key, value := range envelope {
		if key != "content" && key != "structuredContent" && key != "_meta" && value != nil && (key != "isError" || value != false) {
			return envelope
		}
	}
	opened, _ := gating.Unwrapped(envelope)
	blocks, _ := opened["content"].([]any)
	structured := opened["structuredContent"]
	switch {
	case structured == nil && len(blocks) > 0:
		return valueOfMCP(blocks)
	case structured == nil, blocks == nil && gating.Text(opened["content"]) != "null":
		return envelope
	case len(blocks) == 0, len(blocks) == 1 && gating.Repeats(blocks[0], structured):
		return structured
	}
	if fields, isObject := structured.(object); isObject && fields["_content"] == nil {
		fields = maps.Clone(fields)
		fields["_content"] = valueOfMCP(blocks)
		return fields
	}
	return envelope
}

// inHostsShape puts redacted content back in the form that the host gave it in.
func (s *Step) inHostsShape(redacted any) any {
	_, wasText := s.result.(string)
	_, wasList := s.result.([]any)
	switch {
	case wasText && !s.viaMCP:
		return gating.Text(redacted)
	case !s.isMCP():
		return redacted
	case wasList:
		return textBlocks(gating.Text(redacted))
	}
	return object{"content": textBlocks(gating.Text(redacted))}
}
