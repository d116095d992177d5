package dialect

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// infrastructure begins the attributes of ordinary requests, queries and queues.
var infrastructure = []string{"http.", "url.", "db.", "rpc.", "messaging.", "graphql.", "faas.", "net.", "network.", "cicd.", "process."}

// signs is what a span that no dialect knows has in common with a call or a model's turn.
type signs struct {
	// call and turn are plain signs, and tool is the value of an attribute that seems to name one.
	call, turn bool
	tool       string
	// The kinds, input, output and payload count unless the span is infrastructure.
	callKind, turnKind, input, output bool
	// payload is arguments, or any JSON object.
	payload        bool
	infrastructure bool
}

// suspect gives a role to a span that looks like a call or a model's turn, whoever emitted it.
func suspect(s *span, f *draft) {
	found := signsOf(s)
	for _, event := range s.Events().All() {
		found.call = found.call || namesCall(event.Name())
	}

	if !found.infrastructure {
		found.turn = found.turn || found.turnKind
		found.call = found.call || found.callKind || !found.turn && (namesCall(s.Name()) || found.input && found.output)
	}

	switch {
	case found.tool != "":
		f.Role, f.Suspect, f.Call.Tool = fact.Tool, true, found.tool
	case found.turn && strings.Contains(strings.ToLower(s.Name()), "embed"):
	case found.turn:
		f.Role, f.Suspect, f.Uncounted, f.Input.State = fact.Model, true, true, fact.Elsewhere
		if found.call {
			f.Hints = []fact.Hint{{Source: fact.Implied}}
		}
	case found.call, found.payload && !found.infrastructure:
		f.Role, f.Suspect, f.WeakSuspect = fact.Tool, true, !found.call
	}
}

// suspectWithin searches a span that its dialect took for neither a call nor a turn. An emitter may rename its spans.
func suspectWithin(d *Dialect, s *span, f *draft) {
	switch {
	case d.inert != nil && d.inert(s), s.inert:
	case d.inert == nil, slices.Contains(inertOperations, s.operation), s.has("mcp.method.name"):
		suspectByTool(s, f)
	default:
		plain := f.Fact
		suspect(s, f)
		if f.WeakSuspect {
			f.Fact = plain // These emitters put JSON on most of their spans.
		}
	}
}

// suspectByTool heeds only the plainest signs: an attribute that names a tool, or gives a call as the span's kind.
func suspectByTool(s *span, f *draft) {
	if found := signsOf(s); found.tool != "" || found.callKind && !found.infrastructure {
		f.Role, f.Suspect, f.Call.Tool = fact.Tool, true, found.tool
	}
}

func signsOf(s *span) (found signs) {
	s.Attributes().Range(func(key string, value pcommon.Value) bool {
		found.note(key, value)
		return true
	})
	return found
}

func (found *signs) note(key string, value pcommon.Value) {
	if slices.ContainsFunc(infrastructure, func(prefix string) bool { return strings.HasPrefix(key, prefix) }) {
		found.infrastructure, found.call = true, found.call || key == "rpc.method" && value.Str() == "tools/call"
		return
	}
	var buffer [8]string
	words := appendWords(buffer[:0], key)
	if len(words) == 0 || words[0] == "code" {
		return
	}

	has := func(wanted ...string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return slices.Contains(wanted, word) })
	}
	aboutTool := has("tool", "toolcall", "toolname") && !has("choice", "definitions", "available", "count", "build")
	if isObject := value.Type() == pcommon.ValueTypeMap || strings.HasPrefix(value.Str(), `{"`) || strings.HasPrefix(value.Str(), "{'"); isObject {
		found.payload = found.payload || !has("schema", "metadata", "config", "settings", "options", "tags", "labels", "properties")
	}
	switch last := words[len(words)-1]; {
	case has("tokens") && has("input", "output", "prompt", "completion", "total", "in", "out"), has("token") && has("count", "usage"):
		found.turn = true
	case has("model") && has("llm", "ai", "genai"):
		found.turnKind = true
	case aboutTool && (last == "name" || last == "tool" || last == "toolname"):
		found.tool = cmp.Or(found.tool, value.AsString())
		found.call = true
	case aboutTool, has("function") && has("call"):
		found.call = true
	case last == "kind" || last == "type" || last == "operation" || last == "op" || last == "name" && has("operation"):
		kind := strings.ToLower(strings.Trim(value.Str(), `"`))
		found.callKind = found.callKind || namesCall(kind) || kind == "function" || kind == "action" || kind == "skill"
		found.turnKind = found.turnKind || kind == "llm" || kind == "generation"
	case has("arguments", "args", "kwargs"), has("function", "skill") && (last == "name" || last == "function"):
		found.payload = true
	case last == "input" || last == "inputs" || last == "params" || last == "parameters" || last == "value" && has("input"):
		found.input = true
	case last == "output" || last == "outputs" || last == "result" || last == "value" && has("output"):
		found.output = true
	}
}

// namesCall reports whether a name speaks of running one tool.
func namesCall(name string) bool {
	var buffer [8]string
	words := appendWords(buffer[:0], name)
	has := func(word string) bool { return slices.Contains(words, word) }
	if slices.ContainsFunc([]string{"list", "load", "register", "registry", "discovery", "selection", "schema", "definition"}, has) &&
		!has("call") && words[0] != "tool" {
		return false
	}
	return has("tool") || has("toolcall") || has("call") && (has("function") || has("tools"))
}

// appendWords splits a name at punctuation and at capitals, into lower case.
func appendWords(words []string, name string) []string {
	start, afterLower := -1, false
	for i, r := range name {
		isLetter := unicode.IsLetter(r)
		if start >= 0 && (!isLetter || afterLower && unicode.IsUpper(r)) {
			words, start = append(words, strings.ToLower(name[start:i])), -1
		}
		afterLower = unicode.IsLower(r)
		if start < 0 && isLetter {
			start = i
		}
	}
	if start >= 0 {
		words = append(words, strings.ToLower(name[start:]))
	}
	return words
}
