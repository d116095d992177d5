package modelproxy

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/meaning"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

// responses is OpenAI's Responses.
type responses struct {
	openAI
	// unstored says that the provider keeps no item, and so knows none by its id.
	unstored bool
}

// providerCalls have run by the time that the proxy sees them.
var providerCalls = []string{"web_search_call", "file_search_call", "code_interpreter_call", "image_generation_call", "mcp_call"}

// providerSteps are the provider's own machinery. They act only through other calls, so they give no events.
var providerSteps = []string{"program", "program_output", "clock_call", "clock_call_output", "multi_agent_call", "multi_agent_call_output"}

// blankScreen is a PNG of one pixel, for a screenshot that is withheld.
const blankScreen = "data:image/png;base64,iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGNgAAAAAgABSK+kcQAAAABJRU5ErkJggg=="

func (responses) admit(body *node) error {
	if body.isSet("background") {
		return errors.New("background: true has the response fetched later, by a route that is not gated; leave it out")
	}
	var unasked *node
	filterTools(body, func(tool *node) bool {
		if approval := tool.get("require_approval"); tool.text("type") == "mcp" && approval != nil && approval.text() != "always" {
			unasked = tool
		}
		return true
	})
	if unasked != nil {
		return fmt.Errorf(`the provider would run the tools of the MCP server %.100q unasked; set require_approval to "always"`, unasked.text("server_label"))
	}
	if input := body.get("input"); input != nil && !input.isText() && input.kind != '[' {
		return errors.New("input must be a string or a list")
	}
	return nil
}

func (responses) key() string { return "input" }

func (responses) messages(body *node) []*node {
	if input := body.get("input"); input.isText() {
		return []*node{object("role", "user", "content", input)}
	}
	return body.list("input")
}

func (responses) read(items []*node) (entries []*entry) {
	hosted := map[string]bool{}
	inTurn := func(item *node) bool {
		if isHosted(item) {
			hosted[item.text("call_id")] = true
		}
		return isModelItem(item) || item.text("type") == "shell_call_output" && hosted[item.text("call_id")]
	}

	for i := 0; i < len(items); i++ {
		switch item := items[i]; {
		case inTurn(item):
			first := i
			for i+1 < len(items) && inTurn(items[i+1]) {
				i++
			}
			r := replyOf(items[first : i+1])
			marks := slices.Concat(marksOf(r.calls, r.text), r.marks, r.compactions)
			entries = append(entries, &entry{role: modelTurn, first: first, end: i + 1, said: r.text, calls: r.calls, marks: marks, compactions: r.compactions})
		case strings.HasSuffix(item.text("type"), "_output"):
			entries = append(entries, readOutput(item, i))
		case !isSystem(item):
			entries = append(entries, readUser(item, i)...)
		}
	}
	return entries
}

func isModelItem(item *node) bool {
	kind := item.text("type")
	if strings.HasSuffix(kind, "_output") {
		return isProviders(item)
	}
	return item.text("role") == "assistant" || kind == "reasoning" || kind == "item_reference" || kind == "" && item.get("role") == nil ||
		kind == "compaction" || kind == "compaction_summary" || kind == "mcp_list_tools" || isProviders(item) || isAgentCall(item)
}

// isProviders reports an item of a call that the provider runs itself.
func isProviders(item *node) bool {
	kind := item.text("type")
	return slices.Contains(providerCalls, kind) || slices.Contains(providerSteps, kind) || kind == "shell_call" && isHosted(item) ||
		item.text("execution") == "server" && strings.HasPrefix(kind, "tool_search")
}

// isAgentCall takes a kind of call that it does not know for one that the agent runs.
func isAgentCall(item *node) bool {
	kind := item.text("type")
	if isProviders(item) || strings.HasSuffix(kind, "_output") {
		return false
	}
	return strings.HasSuffix(kind, "_call") || kind == "mcp_approval_request" || item.get("call_id") != nil
}

// exitedBadly reports that one of a shell's commands failed or timed out.
func exitedBadly(commands []*node) bool {
	return slices.ContainsFunc(commands, func(command *node) bool {
		return command.get("outcome") != nil && string(command.get("outcome", "exit_code").bytes()) != "0"
	})
}

func readOutput(item *node, index int) *entry {
	key := "output"
	if item.get(key) == nil && item.get("tools") != nil {
		key = "tools"
	}
	e := readResult(item, key, "input_text", cmp.Or(item.text("call_id"), item.text("id")), index)
	// On most kinds a status of completed says only that the item is whole.
	switch status := item.text("status"); {
	case status == "failed" || exitedBadly(item.list(key)):
		e.flag = meaning.Failed
	case status == "in_progress" || status == "incomplete":
		e.flag = meaning.Unsettled
	case status == "completed" && item.text("type") == "apply_patch_call_output":
		e.flag = meaning.Succeeded
	}
	if kind := item.text("type"); item.get(key).isText() || kind == "function_call_output" || kind == "custom_tool_call_output" {
		return e
	}

	// Results of the other kinds have a shape of their own, with no room for a prompt.
	e.addPrompt = func(string) {}
	e.replace = func(value any, _ bool) bool {
		output := nodeOf(value)
		if text, isText := value.(string); isText {
			output = outputSaying(item.text("type"), text)
		}
		item.set(key, output)
		return output != nil
	}
	return e
}

// outputSaying returns the output of a result of this kind that tells the model the text, as far as it can. It is nil for an unknown kind.
func outputSaying(kind, text string) *node {
	switch kind {
	case "function_call_output", "custom_tool_call_output", "local_shell_call_output", "apply_patch_call_output":
		return nodeOf(text)
	case "shell_call_output":
		return nodeOf([]*node{object("stdout", "", "stderr", text, "outcome", object("type", "exit", "exit_code", 1))})
	case "computer_call_output":
		return object("type", "computer_screenshot", "image_url", blankScreen)
	case "tool_search_output":
		return nodeOf([]*node{})
	}
	return nil
}

func responsesCall(item *node) *call {
	kind := item.text("type")
	c := &call{id: cmp.Or(item.text("call_id"), item.text("id")), tool: cmp.Or(item.text("name"), strings.TrimSuffix(kind, "_call")), item: item}
	c.tool = qualified(cmp.Or(item.text("namespace"), item.text("server_label")), c.tool)
	c.incomplete = item.text("status") == "incomplete"

	switch {
	case kind == "function_call" || kind == "mcp_approval_request":
		c.arguments = argumentsOf(item.get("arguments"))
		if item.text("name") == "" {
			c.tool = ""
		}
	case kind == "custom_tool_call":
		c.args = map[string]any{"input": item.text("input")}
	case item.get("action") != nil && item.get("actions") == nil:
		c.arguments = string(item.get("action").bytes())
	case item.get("operation") != nil:
		c.arguments = string(item.get("operation").bytes())
	default:
		c.arguments = string(item.copy().remove("type").remove("id").remove("call_id").remove("status").bytes())
	}
	return c
}

func replyOf(items []*node) *reply {
	r := &reply{compactions: compactionsIn(items)}
	for _, item := range items {
		if isAgentCall(item) {
			r.calls = append(r.calls, responsesCall(item))
		} else if isMessage(item) {
			r.text += textOf(item.get("content"), "")
			for _, part := range item.list("content") {
				r.text += part.text("refusal")
			}
		}
		if id := item.text("id"); id != "" {
			r.marks = append(r.marks, digest("item", id))
		}
	}
	return r
}

func isMessage(item *node) bool {
	return item.text("type") == "message" || item.text("role") == "assistant"
}

func (responses) parseReply(body *node) (*reply, error) {
	if output := body.get("output"); output != nil && output.kind != '[' {
		return nil, errors.New("its output is not a list")
	}
	r := replyOf(body.list("output"))
	r.body, r.id = body, body.text("id")
	r.tokens = max(tokensIn(body.get("usage"), "input_tokens", "output_tokens"), body.number("usage", "total_tokens"))
	r.outOfRoom = body.text("status") == "incomplete"
	return r, nil
}

func outputText(text string) *node {
	return object("type", "output_text", "text", text, "annotations", []*node{})
}

func messageItem(id, text string) *node {
	return object("type", "message", "id", id, "status", "completed", "role", "assistant", "content", []*node{outputText(text)})
}

// ownID names a message that the proxy wrote. The provider does not know it, so the proxy puts the text in its place.
func ownID() string { return "msg_" + strings.ToLower(rand.Text()) }

func (responses) render(r *reply) *node {
	var items []*node
	substituted := false
	for _, item := range r.body.list("output") {
		switch {
		case r.withholds(item):
		case !r.replaced || !isMessage(item):
			items = append(items, item)
		case !substituted:
			items, substituted = append(items, messageItem(item.text("id"), r.substitute)), true
		}
	}
	if r.closing != "" {
		items = append(items, messageItem(ownID(), r.closing))
	}
	return r.body.copy().set("output", items).remove("output_text")
}

func (d responses) transcript(r *reply) (said, answers []*node) {
	substituted := false
	for _, item := range r.body.list("output") {
		switch {
		case r.replaced && isMessage(item):
			if !substituted {
				said = append(said, messageItem(item.text("id"), r.substitute))
			}
			substituted = true
		case r.drops(item), item.text("type") == "reasoning" && d.unstored && item.get("encrypted_content") == nil:
		default:
			said = append(said, item)
		}
	}

	var remarks []*node
	for _, c := range r.refused() {
		kind := c.item.text("type") + "_output"
		switch output := outputSaying(kind, c.refusal); {
		case kind == "mcp_approval_request_output":
			answers = append(answers, object("type", "mcp_approval_response", "approval_request_id", c.id, "approve", false, "reason", c.refusal))
		case output == nil:
			// With no way to answer it, the call is left out.
			said = slices.DeleteFunc(said, func(item *node) bool { return item == c.item })
			remarks = append(remarks, remark(c))
		default:
			answer := object("type", kind, "call_id", c.id, "output", output)
			if caller := c.item.get("caller"); caller != nil {
				answer.set("caller", caller)
			}
			switch kind {
			case "apply_patch_call_output":
				answer.set("status", "failed")
			case "computer_call_output":
				remarks = append(remarks, remark(c))
			}
			answers = append(answers, answer)
		}
	}
	return said, append(answers, remarks...)
}

func remark(c *call) *node {
	return object("role", "developer", "content", "Your call of "+gating.Text(c.tool)+" was not run. "+c.refusal)
}
