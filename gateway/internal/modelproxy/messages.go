package modelproxy

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/meaning"
)

// anthropic is Anthropic's Messages.
type anthropic struct {
	// threaded says that the provider holds the conversation, and knows a reply by its id.
	threaded bool
}

func (anthropic) admit(body *node) error {
	if len(body.list("mcp_servers")) > 0 {
		return errors.New("mcp_servers has the provider run tools where no call can be stopped; connect the agent to the server itself")
	}
	if body.list("messages") == nil {
		return errors.New("messages must be a list")
	}
	return nil
}

func (anthropic) key() string { return "messages" }

func (anthropic) messages(body *node) []*node { return body.list("messages") }

func (anthropic) read(messages []*node) (entries []*entry) {
	for i, message := range messages {
		role := message.text("role")
		for _, block := range message.list("content") {
			if block.text("type") == "tool_result" {
				entries = append(entries, readToolResult(block, i))
			}
		}

		switch role {
		case "system":
		case "assistant":
			e := &entry{role: modelTurn, first: i, end: i + 1, said: textOf(message.get("content"), ""), calls: anthropicCalls(message)}
			e.compactions = compactionsIn(message.list("content"))
			e.marks = append(marksOf(e.calls, e.said), e.compactions...)
			entries = append(entries, e)
		default:
			entries = append(entries, readUser(message, i)...)
		}
	}
	return entries
}

func readToolResult(block *node, index int) *entry {
	e := readResult(block, "content", "text", block.text("tool_use_id"), index)
	switch status := block.text("status"); {
	case block.isSet("is_error") || status == "failed":
		e.flag = meaning.Failed
	case status == "running":
		e.interim = true
	case status == "completed" || status == "" && block.get("is_error") != nil:
		e.flag = meaning.Succeeded
	case status != "":
		e.flag = meaning.Unsettled
	}
	replace := e.replace
	e.replace = func(value any, failed bool) bool {
		// The API refuses a result that has both flags.
		switch {
		case !failed || e.interim:
		case block.get("status") != nil:
			block.set("status", "failed")
		default:
			block.set("is_error", true)
		}
		return replace(value, failed)
	}
	return e
}

// isToolUse takes a kind of call that it does not know for one that the agent runs.
func isToolUse(block *node) bool {
	return !isProviderToolUse(block) && (strings.HasSuffix(block.text("type"), "tool_use") || block.get("name") != nil && block.get("input") != nil)
}

// isProviderToolUse reports a call that the provider runs itself.
func isProviderToolUse(block *node) bool {
	kind := block.text("type")
	return kind == "server_tool_use" || kind == "mcp_tool_use"
}

func anthropicCalls(message *node) (calls []*call) {
	for _, block := range message.list("content") {
		if isToolUse(block) {
			tool := qualified(block.text("toolset_name"), block.text("name"))
			calls = append(calls, &call{id: block.text("id"), tool: tool, incomplete: block.isSet("incomplete"), arguments: string(block.get("input").bytes()), item: block})
		}
	}
	return calls
}

// join merges the answers with the next message, since every result of a turn must be in one, ahead of any text.
func (anthropic) join(answers, following []*node) []*node {
	if len(answers) == 0 || len(following) == 0 || following[0].text("role") != "user" {
		return slices.Concat(answers, following)
	}
	blocks := following[0].list("content")
	if content := following[0].get("content"); content.isText() {
		blocks = []*node{textBlock(content.text())}
	}

	results := 0
	for results < len(blocks) && blocks[results].text("type") == "tool_result" {
		results++
	}
	merged := following[0].copy().set("content", slices.Concat(blocks[:results], answers[0].list("content"), blocks[results:]))
	return slices.Concat([]*node{merged}, following[1:])
}

func textBlock(text string) *node { return object("type", "text", "text", text) }

func (d anthropic) parseReply(body *node) (*reply, error) {
	if content := body.get("content"); content != nil && content.kind != '[' {
		return nil, errors.New("its content is not a list")
	}
	r := &reply{body: body, text: textOf(body.get("content"), ""), calls: anthropicCalls(body)}
	stop := body.text("stop_reason")
	r.outOfRoom, r.paused = stop == "max_tokens" || stop == "model_context_window_exceeded", stop == "pause_turn" || stop == "compaction"
	r.compactions = compactionsIn(body.list("content"))
	if d.threaded {
		r.id = body.text("id")
	}

	// The counts at the top leave out a compaction, which only the iterations have.
	keys := []string{"input_tokens", "cache_creation_input_tokens", "cache_read_input_tokens", "output_tokens"}
	for _, iteration := range body.list("usage", "iterations") {
		r.tokens += tokensIn(iteration, keys...)
	}
	r.tokens = max(r.tokens, tokensIn(body.get("usage"), keys...))
	return r, nil
}

// anthropicBlocks returns a reply's blocks with its text as the gate left it.
func anthropicBlocks(r *reply) []*node {
	blocks := slices.DeleteFunc(slices.Clone(r.body.list("content")), r.drops)
	if r.replaced {
		return withText(blocks, isTextPart, r.substitute)
	}
	return blocks
}

func (anthropic) render(r *reply) *node {
	body, blocks := r.body.copy(), slices.DeleteFunc(anthropicBlocks(r), r.withholds)
	if r.closing != "" {
		blocks = append(blocks, textBlock(r.closing))
		body.set("stop_reason", "end_turn")
	}
	return body.set("content", blocks)
}

func (anthropic) transcript(r *reply) (said, answers []*node) {
	// The API refuses an empty text block, which its own responses may hold.
	blocks := slices.DeleteFunc(anthropicBlocks(r), func(block *node) bool { return isTextPart(block) && strings.TrimSpace(block.text("text")) == "" })
	said = []*node{object("role", "assistant", "content", blocks)}

	var results []*node
	for _, c := range r.refused() {
		result := object("type", "tool_result", "tool_use_id", c.id, "content", c.refusal, "is_error", true)
		if toolset := c.item.get("toolset_name"); toolset != nil {
			result.set("toolset_name", toolset)
		}
		results = append(results, result)
	}
	if results != nil {
		answers = []*node{object("role", "user", "content", results)}
	}
	return said, answers
}

func (anthropic) saying(text string) *node {
	return object("role", "assistant", "content", []*node{textBlock(text)})
}

func (anthropic) failure(status int, message string) *node {
	kind := "invalid_request_error"
	switch {
	case status >= http.StatusInternalServerError:
		kind = "api_error"
	case status == http.StatusUnauthorized:
		kind = "authentication_error"
	case status == http.StatusForbidden:
		kind = "permission_error"
	case status == http.StatusTooManyRequests:
		kind = "rate_limit_error"
	}
	return object("type", "error", "error", object("type", kind, "message", message))
}
