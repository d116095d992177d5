package tracefile

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/content"
	"github.com/proviso-agents/proviso/schemas"
)

// transcript turns the messages of one conversation into events. It reads
// OpenAI's Chat Completions and Responses, and Anthropic's Messages.
type transcript struct {
	session string
	events  []schemas.Event
	// open holds the calls that have no result yet, oldest first.
	open []openCall
}

type openCall struct{ tool, id string }

func (t *transcript) add(value any) error {
	message, _ := value.(map[string]any)
	from := len(t.events)
	if err := t.read(message); err != nil {
		return err
	}
	for i := range t.events[from:] {
		event := &t.events[from+i]
		event.Session = t.session
		if err := event.Validate(); err != nil {
			return err
		}
	}
	return nil
}

func (t *transcript) read(message map[string]any) error {
	switch role := strings.ToLower(scalar(message, "role", "type")); role {
	case "system", "developer":
	case "user", "human":
		return t.readUser(message["content"])
	case "assistant", "ai":
		return t.readAssistant(message)
	case "tool", "function":
		return t.answer(message, scalar(message, "tool_call_id"), message["content"])
	case "function_call", "custom_tool_call", "reasoning":
		if t.say(nil, message["usage"]); role != "reasoning" {
			t.call(scalar(message, "name"), scalar(message, "call_id"), message["arguments"])
		}
	case "function_call_output", "custom_tool_call_output":
		return t.answer(message, scalar(message, "call_id"), message["output"])
	case "":
		return errors.New("a message must be an object with a role")
	default:
		return fmt.Errorf("the role %.40q is not one of system, developer, user, assistant, tool", role)
	}
	return nil
}

// blocks returns the objects in a content that is a list.
func blocks(body any) (objects []map[string]any) {
	items, _ := body.([]any)
	for _, item := range items {
		if object, isObject := item.(map[string]any); isObject {
			objects = append(objects, object)
		}
	}
	return objects
}

// textOf joins the text of a content, and reports whether it has any.
func textOf(body any) (string, bool) {
	if text, isText := body.(string); isText {
		return text, true
	}
	var texts []string
	items, _ := body.([]any)
	for _, item := range items {
		block, _ := item.(map[string]any)
		if text, isText := item.(string); isText {
			texts = append(texts, text)
		} else if kind := scalar(block, "type"); strings.HasSuffix(kind, "text") || kind == "refusal" {
			texts = append(texts, scalar(block, "text", "content", "refusal"))
		}
	}
	return strings.Join(texts, "\n"), texts != nil
}

func (t *transcript) readUser(body any) error {
	if err := t.readToolBlocks(body); err != nil {
		return err
	}
	if text, found := textOf(body); found || body == nil {
		t.events = append(t.events, schemas.Event{Kind: schemas.Input, Text: text, Partial: !found})
	}
	return nil
}

func (t *transcript) readAssistant(message map[string]any) error {
	body := message["content"]
	if body == nil {
		body = message["refusal"]
	}
	t.say(body, message["usage"])
	calls := blocks(message["tool_calls"])
	if legacy, found := message["function_call"].(map[string]any); found {
		calls = append(calls, legacy)
	}
	for _, call := range calls {
		function := call
		for _, key := range []string{"function", "custom"} {
			if inner, nested := call[key].(map[string]any); nested {
				function = inner
			}
		}
		args := function["arguments"]
		if args == nil {
			args = function["args"]
		}
		t.call(scalar(function, "name", "function"), scalar(call, "id"), args)
	}
	return t.readToolBlocks(body)
}

// readToolBlocks reads Anthropic's tool_use and tool_result, and their server-side kinds.
func (t *transcript) readToolBlocks(body any) error {
	for _, block := range blocks(body) {
		switch kind := scalar(block, "type"); {
		case strings.HasSuffix(kind, "tool_use"):
			t.call(scalar(block, "name"), scalar(block, "id"), block["input"])
		case strings.HasSuffix(kind, "tool_result"):
			if err := t.answer(block, scalar(block, "tool_use_id"), block["content"]); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *transcript) say(body, usage any) {
	counts, _ := usage.(map[string]any)
	var tokens int64
	for _, keys := range [][]string{
		{"prompt_tokens", "input_tokens"}, {"completion_tokens", "output_tokens"},
		{"cache_read_input_tokens"}, {"cache_creation_input_tokens"},
	} {
		count, _ := strconv.ParseInt(scalar(counts, keys...), 10, 48) // A count that is absent adds nothing.
		tokens += count
	}
	if text, _ := textOf(body); text != "" || tokens != 0 {
		t.events = append(t.events, schemas.Event{Kind: schemas.Output, Text: text, Tokens: tokens})
	}
}

// call leaves arguments that cannot be read as not captured.
func (t *transcript) call(tool, id string, args any) {
	if args == "" {
		args = map[string]any{}
	}
	for range 2 {
		if text, isText := args.(string); isText {
			args, _ = content.Literal(text)
		}
	}
	object, _ := args.(map[string]any)
	t.open = append(t.open, openCall{tool, id})
	t.events = append(t.events, schemas.Event{Kind: schemas.Call, Tool: tool, CallID: id, Args: object})
}

// answer pairs a result with its call: by id, else with the oldest open call of its tool.
func (t *transcript) answer(message map[string]any, id string, body any) error {
	event := schemas.Event{Kind: schemas.Return, Tool: scalar(message, "name", "tool_name"), CallID: id}
	i := slices.IndexFunc(t.open, func(c openCall) bool { return id != "" && c.id == id })
	if i < 0 {
		i = slices.IndexFunc(t.open, func(c openCall) bool { return (id == "" || c.id == "") && cmp.Or(event.Tool, c.tool) == c.tool })
	}
	if i >= 0 {
		event.Tool, event.CallID = t.open[i].tool, t.open[i].id
		t.open = slices.Delete(t.open, i, i+1)
	} else if event.Tool == "" && id == "" {
		return errors.New("a tool result answers no call")
	}
	text, isText := textOf(body)
	switch {
	case message["is_error"] == true, message["status"] == "error", scalar(message, "error") != "":
		event.Error = cmp.Or(scalar(message, "error"), text, "error")
	case isText && (len(blocks(body)) > 0 || !isList(body)):
		event.Result = resultOf(text)
	default:
		event.Result = body
	}
	t.events = append(t.events, event)
	return nil
}

func isList(value any) bool {
	_, is := value.([]any)
	return is
}

// resultOf decodes a result that is JSON or a Python literal.
func resultOf(text string) any {
	switch value, _ := content.Literal(text); value.(type) {
	case map[string]any, []any, bool, json.Number:
		return value
	}
	return text
}
