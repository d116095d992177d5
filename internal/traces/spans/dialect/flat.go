package dialect

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/proviso-agents/proviso/internal/traces/messages"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// indexed groups attributes of the form prefix + "N." + rest by N, in order.
func indexed(attributes map[string]string, prefix string) []map[string]string {
	groups := map[int]map[string]string{}
	var order []int
	for key, value := range attributes {
		rest, found := strings.CutPrefix(key, prefix)
		if !found {
			continue
		}
		number, rest, _ := strings.Cut(rest, ".")
		n, err := strconv.Atoi(number)
		if err != nil {
			continue
		}
		if groups[n] == nil {
			groups[n], order = map[string]string{}, append(order, n)
		}
		groups[n][rest] = value
	}
	slices.Sort(order)
	list := make([]map[string]string, len(order))
	for i, n := range order {
		list[i] = groups[n]
	}
	return list
}

// flatMessages reads messages that are spread over numbered attributes, as
// OpenInference and OpenLLMetry write them.
func (s *span) flatMessages(prefix string) (list []message) {
	if !s.mayHave(prefix) {
		return nil
	}
	attributes := map[string]string{}
	s.Attributes().Range(func(key string, value pcommon.Value) bool {
		if strings.HasPrefix(key, prefix) {
			attributes[strings.Replace(key, ".message.", ".", 1)] = value.AsString()
		}
		return true
	})
	for _, fields := range indexed(attributes, prefix) {
		var parts []any
		if text, found := fields["content"]; found {
			parts = append(parts, blocksOrText(text))
		}
		for _, part := range indexed(fields, "content.") {
			parts = append(parts, part[""])
		}
		for _, part := range indexed(fields, "contents.") {
			if text, found := part["message_content.text"]; found {
				parts = append(parts, text)
			}
		}
		list = append(list, flatMessage(fields, parts))
	}
	return list
}

// blocksOrText decodes content that is a list of typed blocks in JSON, as some emitters write Anthropic's.
func blocksOrText(text string) any {
	if strings.HasPrefix(text, "[{") {
		value, _ := fact.Content{State: fact.Whole, Text: text}.Value()
		blocks, _ := value.([]any)
		if len(blocks) > 0 && (strings.HasPrefix(textField(blocks[0], "type"), "tool_") || firstField(blocks[0], "text", "toolUse", "toolResult") != nil) {
			return blocks
		}
	}
	return text
}

func flatMessage(fields map[string]string, content []any) message {
	var calls []any
	addCall := func(name, id, args string) {
		call := map[string]any{"name": name, "id": id}
		if args != "" {
			call["arguments"] = args
		}
		calls = append(calls, call)
	}
	for _, call := range indexed(fields, "tool_calls.") {
		addCall(cmp.Or(call["tool_call.function.name"], call["function.name"], call["name"]), cmp.Or(call["tool_call.id"], call["id"]),
			cmp.Or(call[openInferenceArgumentsKey], call["function.arguments"], call["arguments"]))
	}
	if name := cmp.Or(fields["function_call_name"], fields["function_call.name"]); name != "" {
		addCall(name, "", cmp.Or(fields["function_call_arguments_json"], fields["function_call.arguments"]))
	}

	object := map[string]any{"role": fields["role"], "content": only(content)}
	if len(content) > 1 {
		object["content"] = content
	}
	if calls != nil {
		object["tool_calls"] = calls
	}
	for _, key := range []string{"name", "tool_call_id"} {
		if fields[key] != "" {
			object[key] = fields[key]
		}
	}
	return message{Message: messages.Decode(object)}
}

// readFlatMessages reads a model turn's numbered attributes, where it has them.
func (f *draft) readFlatMessages(s *span, inputPrefix, outputPrefix string) {
	if prompt := s.flatMessages(inputPrefix); prompt != nil {
		f.readPrompt(prompt)
	}
	if reply := s.flatMessages(outputPrefix); reply != nil {
		f.readReply(reply)
	}
}
