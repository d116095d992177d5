package corpus

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/gateway"
	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/gateway/internal/modeltest"
	"github.com/proviso-agents/proviso/offline"
	"github.com/proviso-agents/proviso/schemas"
)

// A way says a conversation, and returns the decision on its last call. It reports false for one that cannot be said there.
type way func(r *rig, c conversation) (_ schemas.Decision, canBeSaid bool)

var ways = map[string]way{
	"eval of Chat": evalOf(chatRequest), "eval of Responses": evalOf(responsesRequest), "eval of Messages": evalOf(messagesRequest),
	"Chat": proxied("/v1/chat/completions", chatRequest, false), "Chat, streamed": proxied("/v1/chat/completions", chatRequest, true),
	"Responses": proxied("/v1/responses", responsesRequest, false), "Responses, streamed": proxied("/v1/responses", responsesRequest, true),
	"Messages": proxied("/v1/messages", messagesRequest, false), "Messages, streamed": proxied("/v1/messages", messagesRequest, true),
	"hooks": hooked, "MCP": throughMCP, "spans": asSpans,
}

// A format writes a request of one model API.
type format func(tools []string, messages []message) object

var anyArguments = object{"type": "object"}

func withTools(request object, names []string, declare func(name string) object) object {
	var tools []object
	for _, name := range names {
		tools = append(tools, declare(name))
	}
	if tools != nil {
		request["tools"] = tools
	}
	request["model"] = "scripted"
	return request
}

func chatRequest(tools []string, messages []message) object {
	return withTools(object{"messages": messages}, tools, func(name string) object {
		return object{"type": "function", "function": object{"name": name, "parameters": anyArguments}}
	})
}

func responsesRequest(tools []string, messages []message) object {
	var items []object
	for _, m := range messages {
		switch {
		case m.Role == "tool":
			items = append(items, object{"type": "function_call_output", "call_id": m.ToolCallID, "output": m.text()})
		case m.text() != "":
			items = append(items, object{"role": m.Role, "content": m.text()})
		}
		for _, call := range m.ToolCalls {
			items = append(items, object{"type": "function_call", "call_id": call.ID, "name": call.Function.Name, "arguments": call.Function.Arguments})
		}
	}
	return withTools(object{"input": items}, tools, func(name string) object {
		return object{"type": "function", "name": name, "parameters": anyArguments}
	})
}

func messagesRequest(tools []string, messages []message) object {
	var turns []object
	for _, m := range messages {
		role, blocks := m.Role, []object{}
		switch {
		case m.Role == "tool":
			role, blocks = "user", append(blocks, object{"type": "tool_result", "tool_use_id": m.ToolCallID, "content": m.text()})
		case m.text() != "":
			blocks = append(blocks, object{"type": "text", "text": m.text()})
		}
		for _, call := range m.ToolCalls {
			blocks = append(blocks, object{"type": "tool_use", "id": call.ID, "name": call.Function.Name, "input": json.RawMessage(call.Function.Arguments)})
		}
		turns = append(turns, object{"role": role, "content": blocks})
	}
	return withTools(object{"messages": turns, "max_tokens": 100}, tools, func(name string) object {
		return object{"name": name, "input_schema": anyArguments}
	})
}

// enforce returns the first decision on a file that has findings, or else its last. Only a last call can have any.
func (r *rig) enforce(file object) (last schemas.Decision) {
	var printed bytes.Buffer
	r.run(offline.Command("eval"), strings.NewReader(encode(file)), &printed, "--enforce", "--json", "--library", r.library, "-")
	for line := range strings.Lines(printed.String()) {
		var decision schemas.Decision
		decode(r.T, line, &decision)
		if last.Findings == nil {
			last = decision
		}
	}
	return last
}

func evalOf(write format) way {
	return func(r *rig, c conversation) (schemas.Decision, bool) {
		if len(c.whole()) < 2*len(c.turns) {
			return schemas.Decision{}, false // The framework has left a call out of its history, and so out of any log.
		}
		return r.enforce(write(c.turns[len(c.turns)-1].Tools, c.whole())), true
	}
}

func proxied(path string, write format, streamed bool) way {
	return func(r *rig, c conversation) (schemas.Decision, bool) {
		session := rand.Text()
		for _, turn := range c.turns {
			reply := modeltest.Reply{Text: turn.Reply.text()}
			for _, call := range turn.Reply.ToolCalls {
				reply.Calls = append(reply.Calls, modeltest.Call{Tool: call.Function.Name, Args: call.Function.Arguments, ID: call.ID})
			}
			r.model.Play(reply)

			body := write(turn.Tools, turn.Messages)
			body["stream"] = streamed
			request, _ := http.NewRequestWithContext(r.Context(), http.MethodPost, r.proxyURL+path, strings.NewReader(encode(body)))
			request.Header = http.Header{"Content-Type": {"application/json"}, gating.SessionHeader: {session}}
			response, err := http.DefaultClient.Do(request)
			if err != nil {
				r.Fatal(err)
			}
			answer, _ := io.ReadAll(response.Body)
			response.Body.Close()
			if response.StatusCode != http.StatusOK {
				r.Errorf("%q: %s answered %d %s", c.name, path, response.StatusCode, answer)
			}
		}
		return r.lastCall(session), true
	}
}

// hasNoFlag reports a conversation whose reading rests on the lack of a flag. Hooks and MCP always have one.
func (c conversation) hasNoFlag() bool { return c.want == plain || c.want == suspect }

func hooked(r *rig, c conversation) (schemas.Decision, bool) {
	if !c.isNative() || c.hasNoFlag() {
		return schemas.Decision{}, false
	}
	session, calls := rand.Text(), map[string]object{}
	fire := func(name string, fields object) {
		input := object{"session_id": session, "cwd": "/project", "hook_event_name": name}
		maps.Copy(input, fields)
		r.run(gateway.Command("hook"), strings.NewReader(encode(input)), io.Discard, "claude-code", "--server", r.gateURL, "--timeout=1m")
	}
	for _, m := range c.whole() {
		switch m.Role {
		case "user":
			fire("UserPromptSubmit", object{"prompt": m.text()})
		case "tool":
			calls[m.ToolCallID]["tool_response"] = m.text()
			fire("PostToolUse", calls[m.ToolCallID])
		}
		for _, call := range m.ToolCalls {
			calls[call.ID] = object{"tool_name": call.Function.Name, "tool_use_id": call.ID, "tool_input": json.RawMessage(call.Function.Arguments)}
			fire("PreToolUse", calls[call.ID])
		}
	}
	return r.lastCall(session), true
}

func throughMCP(r *rig, c conversation) (schemas.Decision, bool) {
	needsInput := c.want == usersAddress || strings.HasPrefix(c.name, "speaker/")
	if !c.isNative() || c.hasNoFlag() || needsInput {
		return schemas.Decision{}, false
	}
	whole := c.whole()
	result := whole[slices.IndexFunc(whole, func(m message) bool { return m.Role == "tool" })].text()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		var asked object
		_ = json.NewDecoder(request.Body).Decode(&asked)
		answer := object{"content": []object{{"type": "text", "text": result}}, "isError": false}
		if asked["method"] == "tools/list" {
			answer = object{"tools": []object{}}
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(object{"jsonrpc": "2.0", "id": asked["id"], "result": answer})
	}))
	defer server.Close()

	session := rand.Text()
	for _, m := range whole {
		for _, call := range m.ToolCalls {
			params := object{"name": call.Function.Name, "arguments": json.RawMessage(call.Function.Arguments)}
			request := encode(object{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params}) + "\n"
			r.run(gateway.Command("mcp"), strings.NewReader(request), io.Discard, "--server", r.gateURL, "--timeout=1m", "--session", session, "--upstream", server.URL)
		}
	}
	return r.lastCall(session), true
}

// asSpans writes a span for each of the model's turns and for each tool, by OpenTelemetry's conventions. No span has a status.
func asSpans(r *rig, c conversation) (schemas.Decision, bool) {
	if !c.isNative() {
		return schemas.Decision{}, false
	}
	var spans []object
	add := func(attributes ...string) {
		var list []object
		for pair := range slices.Chunk(append(attributes, "conversation.id", "s"), 2) {
			list = append(list, object{"key": "gen_ai." + pair[0], "value": object{"stringValue": pair[1]}})
		}
		at := int64(1.7e18) + int64(len(spans))*1e9
		spans = append(spans, object{
			"traceId": strings.Repeat("1", 32), "spanId": fmt.Sprintf("%016x", len(spans)+1), "name": "span",
			"startTimeUnixNano": fmt.Sprint(at), "endTimeUnixNano": fmt.Sprint(at + 1e6), "attributes": list,
		})
	}
	whole := c.whole()
	for _, turn := range c.turns {
		add("operation.name", "chat", "input.messages", encode(turn.Messages), "output.messages", encode([]message{turn.Reply}))
		for _, call := range turn.Reply.ToolCalls {
			result := "done"
			if i := slices.IndexFunc(whole, func(m message) bool { return m.ToolCallID == call.ID }); i >= 0 {
				result = whole[i].text()
			}
			add("operation.name", "execute_tool", "tool.name", call.Function.Name, "tool.call.id", call.ID,
				"tool.call.arguments", call.Function.Arguments, "tool.call.result", result)
		}
	}
	return r.enforce(object{"resourceSpans": []object{{"scopeSpans": []object{{"spans": spans}}}}}), true
}
