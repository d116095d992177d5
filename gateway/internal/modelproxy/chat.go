package modelproxy

import (
	"errors"
	"net/http"
	"slices"
	"strings"
)

// chat is OpenAI's Chat Completions.
type chat struct{ openAI }

// openAI is what Chat Completions and Responses share.
type openAI struct{}

func (openAI) join(answers, following []*node) []*node { return slices.Concat(answers, following) }

func (openAI) saying(text string) *node { return object("role", "assistant", "content", text) }

func (openAI) failure(status int, message string) *node {
	kind := "invalid_request_error"
	if status >= http.StatusInternalServerError {
		kind = "server_error"
	}
	return object("error", object("message", message, "type", kind, "param", nil, "code", "proviso_refused"))
}

var errSeveralChoices = errors.New("only one choice can be gated, since a session has one history; leave n out")

func (chat) admit(body *node) error {
	if n := body.get("n"); n != nil && body.number("n") != 1 {
		return errSeveralChoices
	}
	if body.list("messages") == nil {
		return errors.New("messages must be a list")
	}
	return nil
}

func (chat) key() string { return "messages" }

func (chat) messages(body *node) []*node { return body.list("messages") }

func (chat) read(messages []*node) (entries []*entry) {
	for i, message := range messages {
		switch strings.ToLower(message.text("role")) {
		case "system", "developer":
		case "assistant":
			calls, said := chatCalls(message), chatText(message)
			entries = append(entries, &entry{role: modelTurn, first: i, end: i + 1, said: said, calls: calls, marks: marksOf(calls, said)})
		case "tool":
			entries = append(entries, readResult(message, "content", "text", message.text("tool_call_id"), i))
		case "function":
			entries = append(entries, readResult(message, "content", "text", legacyID(message.text("name")), i))
		default:
			entries = append(entries, readUser(message, i)...)
		}
	}
	return entries
}

// legacyID stands in for the id that a function_call lacks.
func legacyID(name string) string { return "function:" + name }

func chatText(message *node) string {
	return textOf(message.get("content"), "") + message.text("refusal") + message.text("audio", "transcript")
}

func chatCalls(message *node) (calls []*call) {
	for _, item := range message.list("tool_calls") {
		c := &call{id: item.text("id"), item: item}
		switch function, custom := item.get("function"), item.get("custom"); {
		case function != nil && custom != nil: // With no name it is refused.
		case custom != nil:
			c.tool, c.args = custom.text("name"), map[string]any{"input": custom.text("input")}
		default:
			c.tool, c.arguments = function.text("name"), argumentsOf(function.get("arguments"))
		}
		calls = append(calls, c)
	}
	if item := message.get("function_call"); item != nil {
		calls = append(calls, &call{id: legacyID(item.text("name")), tool: item.text("name"), arguments: argumentsOf(item.get("arguments")), item: item})
	}
	return calls
}

func chatMessage(body *node) (choice, message *node) {
	if choices := body.list("choices"); len(choices) > 0 {
		choice = choices[0]
	}
	return choice, choice.get("message")
}

func (chat) parseReply(body *node) (*reply, error) {
	choice, message := chatMessage(body)
	switch calls := message.get("tool_calls"); {
	case len(body.list("choices")) > 1:
		return nil, errSeveralChoices
	case message == nil && (choice != nil || body.get("choices") != nil && body.get("choices").kind != '['):
		return nil, errors.New("its choice has no message")
	case calls != nil && calls.kind != '[':
		return nil, errors.New("its tool_calls is not a list")
	}
	// Some servers count thinking only in the total.
	tokens := max(tokensIn(body.get("usage"), "prompt_tokens", "completion_tokens"), body.number("usage", "total_tokens"))
	return &reply{body: body, text: chatText(message), calls: chatCalls(message), tokens: tokens, outOfRoom: choice.text("finish_reason") == "length"}, nil
}

func (chat) render(r *reply) *node {
	choice, original := chatMessage(r.body)
	message := withoutRefused(original, r)
	if r.hidesReasoning {
		withoutReasoning(message)
	}
	if r.replaced || r.closing != "" {
		message.set("content", paragraphs(r.shownText(), r.closing)).remove("refusal").remove("audio").remove("annotations")
	}

	// Log probabilities spell out all that the model wrote.
	choice = choice.copy().set("message", message).remove("logprobs").set("finish_reason", chatFinish(choice, r))
	return r.body.copy().set("choices", []*node{choice})
}

func withoutRefused(original *node, r *reply) *node {
	message := original.copy()
	if kept := slices.DeleteFunc(slices.Clone(message.list("tool_calls")), r.withholds); len(kept) > 0 {
		message.set("tool_calls", kept)
	} else {
		message.remove("tool_calls")
	}
	if r.withholds(original.get("function_call")) {
		message.remove("function_call")
	}
	return message
}

func chatFinish(choice *node, r *reply) *node {
	if r.closing != "" {
		return nodeOf("stop")
	}
	return choice.get("finish_reason")
}

func paragraphs(first, second string) string {
	if first == "" || second == "" {
		return first + second
	}
	return first + "\n\n" + second
}

func (chat) transcript(r *reply) (said, answers []*node) {
	_, message := chatMessage(r.body)
	for _, c := range r.refused() {
		if c.item == message.get("function_call") {
			answers = append(answers, object("role", "function", "name", c.tool, "content", c.refusal))
		} else {
			answers = append(answers, object("role", "tool", "tool_call_id", c.id, "content", c.refusal))
		}
	}

	// Some servers send fields that they refuse in a request.
	message = message.copy().remove("annotations").remove("channel")
	if r.dropped != nil {
		message.set("tool_calls", slices.DeleteFunc(slices.Clone(message.list("tool_calls")), r.drops))
	}
	if len(message.list("tool_calls")) == 0 {
		message.remove("tool_calls")
	}
	if r.replaced {
		message.set("content", r.substitute)
	}
	return []*node{message}, answers
}
