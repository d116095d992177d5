// Package messages reads the messages of a conversation, in any provider's or
// framework's shape, into one form. Spans and message logs both hold them.
//
// Every part of a message is text, a call or a result, is known to be none of
// them, or is [Unread]. Values are as [schemas.DecodeValue] gives them.
package messages

import (
	"cmp"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/schemas"
)

// Role is who a message is from.
type Role uint8

// The roles.
const (
	UnknownRole Role = iota
	System
	User
	Assistant
	Tool
)

var roles = map[string]Role{
	"system": System, "developer": System,
	"user": User, "human": User, "request": User,
	"assistant": Assistant, "ai": Assistant, "model": Assistant, "gemini": Assistant, "chatbot": Assistant, "gpt": Assistant,
	"response": Assistant, "toolcall": Assistant,
	"tool": Tool, "function": Tool, "toolresponse": Tool, "toolresult": Tool, "ipython": Tool, "observation": Tool,
}

// Kind is what a part is.
type Kind uint8

// The kinds. The last two are given by a [Conversation], in place of Text.
const (
	Text Kind = iota
	Call
	Result
	// Unread is of an unknown type, which is its Text.
	Unread
	// Relayed is in the user's role, and is not the user's.
	Relayed
	// Doubtful may or may not be the user's.
	Doubtful
)

// Part is one piece of a message.
type Part struct {
	Kind     Kind
	Text     string
	Tool, ID string
	// Value is a call's arguments or a result, and nil if they were not recorded.
	Value any
	// Flag is what the format says of a result, and Error the failure that it states. [Part.Outcome] also reads the result.
	Flag  meaning.Flag
	Error string
	// Partial marks a call with arguments that Value lacks, and InCode one that the model wrote in a program.
	Partial, InCode bool
}

// Outcome returns the Error and the Unflagged of a result of a tool.
func (p *Part) Outcome(tool string) (failure string, unflagged schemas.Unflagged) {
	if p.Error != "" {
		return p.Error, ""
	}
	return meaning.Result{Tool: tool, Value: p.Value, Flag: p.Flag, InCode: p.InCode}.Outcome()
}

// Answers reports whether a result could be that of a call.
func (p *Part) Answers(call *Part) bool {
	if p.ID != "" && call.ID != "" {
		return p.ID == call.ID
	}
	return p.Tool == "" || p.Tool == call.Tool
}

// Message is one message.
type Message struct {
	Role Role
	// Label is the role or type as it was written.
	Label string
	// Name tells apart the speakers who share a role.
	Name  string
	ID    string
	Parts []Part
	Usage Usage
}

// Decode reads a message, or an item of the Responses API. Bare text is the user's.
func Decode(value any) Message {
	if text, isText := value.(string); isText {
		return Message{Role: User, Parts: []Part{{Text: text}}}
	}
	object, label := unwrap(value)
	m := Message{Role: roleOf(label), Label: label}
	body := First(object, "parts", "content", "blocks", "refusal", "text")
	if len(object) == 2 && body != nil && object["role"] != nil && m.Role != Tool {
		m.Parts = appendParts(nil, body) // Most messages have nothing else.
		return m
	}

	m.Name, m.ID, m.Usage = Scalar(object, "name", "source"), Scalar(object, "id"), UsageOf(object)
	switch {
	case object["role"] == nil && object["type"] != nil && (m.Role == UnknownRole || First(object, "arguments", "args", "call_id") != nil):
		m.readItem(object)
	case m.Role == Tool || object["tool_call_id"] != nil:
		m.Role, m.Parts = Tool, resultsIn(object, body)
	default:
		m.Parts = appendUnreadCallField(appendCalls(appendParts(nil, body), object), object, m.Role)
	}
	return m
}

// unwrap takes a message out of what a framework or a response puts around it.
func unwrap(value any) (object map[string]any, label string) {
	if pair, _ := value.([]any); len(pair) == 2 {
		if role, isText := pair[0].(string); isText {
			return map[string]any{"content": pair[1]}, role
		}
	}
	object, _ = value.(map[string]any)
	if fields, found := object["kwargs"].(map[string]any); found && object["lc"] != nil {
		// LangChain's dumps name the class last in id.
		if path, _ := object["id"].([]any); len(path) > 0 {
			label, _ = path[len(path)-1].(string)
		}
		return fields, cmp.Or(Scalar(fields, "role"), label)
	}
	label = Scalar(object, "role", "type", "kind")
	if First(object, "content", "parts") != nil && label != "" {
		return object, label
	}
	for _, wrapper := range []string{"message", "data", "content"} {
		if inner, found := object[wrapper].(map[string]any); found {
			inner, innerLabel := unwrap(inner)
			return inner, cmp.Or(innerLabel, label)
		}
	}
	return object, label
}

func roleOf(label string) Role {
	if role, found := roles[label]; found {
		return role
	}
	// Classes are named like AIMessageChunk, and enumerations like MessageRole.USER.
	label = normalizedName(label[strings.LastIndexByte(label, '.')+1:])
	return roles[strings.TrimSuffix(strings.TrimSuffix(label, "chunk"), "message")]
}

// readItem reads a block that stands where a message would.
func (m *Message) readItem(item map[string]any) {
	m.Role, m.Parts = Assistant, appendBlock(nil, item)
	switch {
	case len(m.Parts) == 0 && normalizedName(m.Label) != "reasoning":
		m.Role = System
	case len(m.Parts) > 0 && m.Parts[0].Kind == Result:
		m.Role = Tool
	case len(m.Parts) > 0 && m.Parts[0].Kind == Text && normalizedName(m.Label) != "outputtext":
		m.Role = User
	}
}

// resultsIn reads a tool's message, which is one result or a list of them.
func resultsIn(message map[string]any, body any) []Part {
	if blocks, isList := body.([]any); isList {
		if parts := appendParts(nil, blocks); slices.ContainsFunc(parts, func(part Part) bool { return part.Kind == Result }) {
			return parts
		}
	}
	return []Part{resultPart(message)}
}

// appendCalls adds the calls that a message holds beside its content, unless the content has them too.
func appendCalls(parts []Part, message map[string]any) []Part {
	inContent := map[string]bool{}
	for _, part := range parts {
		if part.Kind == Call && part.ID != "" {
			inContent[part.ID] = true
		}
	}

	extra, _ := message["additional_kwargs"].(map[string]any)
	var calls []any
	for _, holder := range []map[string]any{message, extra} {
		for _, key := range []string{"tool_calls", "toolCalls", "toolInvocations", "function_call"} {
			if len(calls) == 0 {
				calls = listOf(holder[key])
			}
		}
	}
	for _, item := range calls {
		if call, _ := item.(map[string]any); !inContent[Scalar(call, idKeys...)] {
			parts = appendCall(parts, call, "")
		}
	}
	return parts
}

// listKeys hold the messages of a request or a log.
var listKeys = []string{"messages", "traj", "conversation", "input", "contents", "history", "chat_history"}

// Prompt finds the messages in a request or a log.
func Prompt(value any) (items []any, found bool) {
	items, found = value.([]any)
	if found {
		// LangChain gives a model a batch of one conversation.
		if len(items) == 1 {
			if batch, nested := items[0].([]any); nested && len(batch) > 0 && isObject(batch[0]) {
				return batch, true
			}
		}
		return items, true
	}
	object, _ := value.(map[string]any)
	for _, key := range listKeys {
		if list, isList := object[key].([]any); isList {
			return Prompt(list)
		}
	}
	if text, isText := First(object, "input", "contents").(string); isText && object["model"] != nil {
		return []any{text}, true
	}
	if request := First(object, "request", "body", "inputBodyJson", "input"); isObject(request) {
		return Prompt(request)
	}
	return nil, false
}

// Reply finds the messages in a model's response. Of several choices it takes the first.
func Reply(value any) (items []any, found bool) {
	items, found = value.([]any)
	if found {
		return items, true
	}
	response, _ := value.(map[string]any)
	if choices := listOf(First(response, "choices", "candidates", "generations")); len(choices) > 0 {
		first := listOf(choices[0])
		return first[:min(1, len(first))], true
	}
	if Scalar(response, "role") != "" || response["lc"] != nil || response["type"] == "ai" {
		return []any{response}, true
	}
	if inner := First(response, "output", "message", "messages", "body", "outputBodyJson"); inner != nil {
		return Reply(inner)
	}
	return nil, false
}
