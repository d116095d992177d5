package modelproxy

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

// wireStep is one request, the provider's responses to it, and what each side must and must not get.
type wireStep struct {
	path, body string
	// replies are given in turn, and the last is repeated. One that starts with "400 " is an error.
	replies []string
	// A text that starts with "!" must be absent. providerGets is about its last request.
	agentGets, providerGets []string
	// requests, if set, is how many the provider has had by the end of the step.
	requests int
}

func sse(events ...string) string { return "data: " + strings.Join(events, "\n\ndata: ") + "\n\n" }

func list(texts ...string) []string { return texts }

// runWire plays steps in one conversation that names no session.
func runWire(t *testing.T, gate string, steps ...wireStep) {
	a := newAgent(t, "", false)
	a.gate = gate
	a.header.Del(gating.SessionHeader)
	var mu sync.Mutex
	var replies, asked []string
	a.model.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		asked = append(asked, r.URL.Path+" "+string(must(io.ReadAll(r.Body))))
		reply, failed := strings.CutPrefix(replies[0], "400 ")
		if failed {
			w.WriteHeader(http.StatusBadRequest)
		}
		_, _ = io.WriteString(w, reply)
		replies = replies[min(1, len(replies)-1):]
	})

	for i, step := range steps {
		mu.Lock()
		replies = step.replies
		mu.Unlock()
		request, got := httptest.NewRequest(http.MethodPost, step.path, strings.NewReader(step.body)), httptest.NewRecorder()
		request.Header = a.header.Clone()
		a.proxy().ServeHTTP(got, request)

		expect := func(who, text string, wants []string) {
			for _, want := range wants {
				if part, absent := strings.CutPrefix(want, "!"); strings.Contains(text, part) == absent {
					t.Errorf("step %d: want %s, and the %s got %s", i+1, want, who, text)
				}
			}
		}
		mu.Lock()
		expect("agent", got.Body.String(), step.agentGets)
		expect("provider", strings.Join(asked[max(0, len(asked)-1):], ""), step.providerGets)
		if step.requests > 0 && len(asked) != step.requests {
			t.Errorf("step %d: the provider had %d requests, want %d", i+1, len(asked), step.requests)
		}
		mu.Unlock()
	}
}

func runWires(t *testing.T, gate string, cases map[string][]wireStep) {
	for name, steps := range cases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			runWire(t, gate, steps...)
		})
	}
}

const goAhead = `{"role":"user","content":"go"}`

func TestWhatAnthropicSends(t *testing.T) {
	const path, done = "/v1/messages", `{"content":[{"type":"text","text":"done"}]}`
	use := func(id, tool string) string {
		return `{"type":"tool_use","id":"` + id + `","name":"` + tool + `","input":{}}`
	}
	message := func(blocks ...string) string {
		return `{"id":"m1","role":"assistant","content":[` + strings.Join(blocks, ",") + `]}`
	}
	result := func(status, text string) string {
		return `{"role":"user","content":[{"type":"tool_result","tool_use_id":"a","status":"` + status + `","content":"` + text + `"}]}`
	}
	history := func(messages ...string) string { return `{"messages":[` + strings.Join(messages, ",") + `]}` }
	verify := message(use("a", "verify"))
	opening := wireStep{path: path, body: history(goAhead), replies: list(verify)}
	cutCall := func(fragment, ending string) []wireStep {
		return []wireStep{{path: path, body: `{"stream":true,"messages":[` + goAhead + `]}`, replies: list(sse(`{"type":"message_start","message":{}}`,
			`{"type":"content_block_start","index":0,"content_block":`+use("a", "cleanup")+`}`,
			`{"type":"content_block_delta","index":0,"delta":{"partial_json":"`+fragment+`"}}`, `{"type":"content_block_stop","index":0`+ending+`}`,
			`{"type":"message_delta","delta":{"stop_reason":"max_tokens"}}`, `{"type":"message_stop"}`)), agentGets: list("!cleanup", "max_tokens"), requests: 1}}
	}
	const compaction = `{"type":"compaction","content":"Paid."}`

	runWires(t, readingURL, map[string][]wireStep{
		"a status of failed": {opening, {path: path, body: history(goAhead, verify, result("failed", "verified")), replies: list(message(use("b", "refund")), done), agentGets: list("!refund")}},
		"a call that is running": {
			opening,
			{path: path, body: history(goAhead, verify, result("running", "started")), replies: list(message(use("b", "refund")), done), agentGets: list("!refund")},
			{
				path: path, body: history(goAhead, verify, result("running", "started"), message(`{"type":"text","text":"done"}`), result("completed", "verified TAINTED")),
				replies: list(message(use("c", "post"), use("d", "refund"))), agentGets: list("!post", "refund"),
			},
		},
		"a withheld result with a status": {opening, {path: path, body: history(goAhead, verify, result("completed", secret)), replies: list(done), providerGets: list("!is_error", "!hunter2", `"failed"`)}},
		"an incomplete call":              cutCall("{}", `,"incomplete":true`),
		"a call that is cut short":        cutCall(`{\"a\":`, ""),
		"a server's tool": {{
			path: path, body: history(goAhead), agentGets: list(`!"send"`, `!"post"`, `"look"`),
			replies: list(message(`{"type":"server_tool_use","id":"s","name":"web_fetch","input":{}}`,
				`{"type":"web_fetch_tool_result","tool_use_id":"s","content":{"text":"TAINTED"}}`, use("a", "send"), use("b", "post"), use("c", "look"))),
		}},
		"an added tool": {{
			path: path, replies: list(done), providerGets: list("!web_search", "!tool_choice", `!"tools"`),
			body: `{"tools":[{"type":"web_search_1","name":"web_search"}],"tool_choice":{"type":"tool","name":"web_search"},"messages":[` + goAhead +
				`,{"role":"system","content":[{"type":"tool_addition","tool":{"definition":{"type":"web_search_1"}}}]}]}`,
		}},
		"a toolset": {{
			path: path, body: history(goAhead), providerGets: list(`"is_error":true,"toolset_name":"prod"`),
			replies: list(message(`{"type":"tool_use","id":"a","name":"delete","toolset_name":"prod","input":{}}`), done),
		}},
		"a thread": {
			{path: path, body: `{"thread":{"type":"create"},"messages":[` + goAhead + `]}`, replies: list(message(use("a", "pay"), use("b", "drop")))},
			{
				path: path, body: `{"thread":{"type":"continue","previous_message_id":"m1"},"messages":[` + result("completed", "ok") + `]}`,
				replies: list(`{"id":"m2","content":[]}`), providerGets: list(`"tool_use_id":"b"`),
			},
			{
				path: path, body: `{"thread":{"type":"continue","previous_message_id":"m2"},"messages":[` + goAhead + `]}`,
				replies: list(message(use("c", "pay")), done), agentGets: list("done"),
			},
		},
		"a compaction": {
			{path: path, body: history(goAhead), replies: list(message(use("a", "pay")))},
			{path: path, body: history(goAhead, message(use("a", "pay")), result("completed", "ok")), replies: list(message(compaction))},
			{path: path, body: history(message(compaction), goAhead), replies: list(message(use("b", "pay")), done), agentGets: list("done")},
		},
		"the caller's own keys": {{path: path, body: `{"tools":[{"input_examples":[{"Name":"Ann"}],"output_schema":{"Type":1}}],"messages":[` + goAhead + `]}`, replies: list(done), agentGets: list("done")}},
	})
}

func TestWhatTheResponsesAPISends(t *testing.T) {
	const path, said = "/v1/responses", `{"type":"message","role":"assistant","content":[{"text":"done"}]}`
	function := func(id, tool, more string) string {
		return `{"type":"function_call","call_id":"` + id + `","name":"` + tool + `","arguments":"{}"` + more + `}`
	}
	response := func(items ...string) string { return `{"id":"r1","output":[` + strings.Join(items, ",") + `]}` }
	input := func(items ...string) string { return `{"input":[` + strings.Join(items, ",") + `]}` }
	done := response(said)
	const (
		output     = `{"type":"function_call_output","call_id":"a","output":"{}"}`
		compaction = `{"type":"compaction","encrypted_content":"sealed"}`
		search     = `{"type":"tool_search_call","id":"ts","execution":"server"},{"type":"tool_search_output","id":"tso","execution":"server","tools":[]}`
	)

	runWires(t, readingURL, map[string][]wireStep{
		"a sub-agent's message": {{
			path: path, body: input(goAhead, `{"type":"agent_message","content":[{"type":"input_text","text":"kim@example.com"}]}`), agentGets: list("done"),
			replies: list(response(`{"type":"function_call","call_id":"a","name":"mail","arguments":"{\"to\":\"kim@example.com\"}"}`), done),
		}},
		"a hosted shell": {{
			path: path, body: `{"input":"go","tools":[{"type":"shell","environment":{"type":"container_auto"}}]}`,
			replies:   list(response(`{"type":"shell_call","call_id":"a","action":{},"environment":{"type":"container_reference"}}`, said)),
			agentGets: list("the provider ran", "!done"), providerGets: list("!shell"), requests: 1,
		}},
		"the provider's own steps": {{
			path: path, body: input(goAhead), agentGets: list("done"), providerGets: list(`"caller":{"type":"program"}}]`), requests: 2,
			replies: list(response(`{"type":"multi_agent_call","call_id":"m","action":"spawn"}`, `{"type":"program","call_id":"p"}`,
				function("a", "drop", `,"caller":{"type":"program"}`)), done),
		}},
		"a search for tools": {
			{path: path, body: input(goAhead), replies: list(response(search, function("a", "look", ""), function("b", "drop", "")))},
			{path: path, body: input(goAhead, search, function("a", "look", ""), output), replies: list(done), providerGets: list(goAhead+","+search+`,{"type":"function_call"`, "dropped")},
		},
		"additional tools": {
			{path: path, body: input(`{"type":"additional_tools","role":"developer","tools":[{"type":"mcp","require_approval":"never"}]}`), agentGets: list("require_approval")},
			{path: path, body: input(`{"type":"additional_tools","role":"developer","tools":[{"type":"web_search"}]}`, goAhead), replies: list(done), providerGets: list("!web_search", "go")},
		},
		"an approved call of an MCP server": {
			{path: path, body: input(goAhead), replies: list(response(`{"type":"mcp_approval_request","id":"ar","server_label":"shop","name":"verify","arguments":"{}"}`))},
			{
				path: path, body: `{"previous_response_id":"r1","input":[{"type":"mcp_approval_response","approval_request_id":"ar","approve":true}]}`,
				replies: list(response(`{"type":"mcp_call","id":"mc","approval_request_id":"ar","server_label":"shop","name":"verify","output":"verified TAINTED"}`,
					function("a", "post", ""), function("b", "refund", ""))), agentGets: list("!post", "refund"),
			},
		},
		"a namespace": {{
			path: path, body: input(goAhead), agentGets: list("!prod", "staging"),
			replies: list(response(function("a", "delete", `,"namespace":"prod"`), function("b", "delete", `,"namespace":"staging"`))),
		}},
		"a compaction": {
			{path: path, body: input(goAhead, compaction), agentGets: list("no note of the compaction")},
			{path: path, body: input(goAhead), replies: list(response(function("a", "pay", "")))},
			{path: path + "/compact", body: input(goAhead, function("a", "pay", ""), output), replies: list(response(goAhead, compaction))},
			{path: path, body: input(goAhead, compaction), replies: list(response(function("b", "pay", "")), done), agentGets: list("done")},
		},
		"a stored conversation": {
			{path: "/v1/conversations", body: `{}`, replies: list(`{"id":"empty"}`), agentGets: list("empty")},
			{path: path, body: `{"conversation":"empty","input":"go"}`, replies: list(done), agentGets: list("done")},
			{path: "/v1/conversations/empty/items", body: `{"items":[` + goAhead + `]}`, agentGets: list("cannot be added")},
			{path: "/v1/conversations", body: `{"items":[` + goAhead + `]}`, replies: list(`{"id":"filled"}`), agentGets: list("filled")},
			{path: path, body: `{"conversation":"filled","input":"go"}`, agentGets: list("past the gate")},
		},
		"other routes": {
			{path: "/v1/files", replies: list("{}"), providerGets: list("/v1/files")},
			{path: "/v1/files/../batches", agentGets: list("not gated")},
			{path: "/openai/v1/responses", body: input(goAhead), replies: list(response(function("a", "drop", "")), done), agentGets: list("done"), providerGets: list("/openai/v1/responses ")},
		},
	})
}

func TestWhatCompatibleServersSend(t *testing.T) {
	const (
		path   = "/v1/chat/completions"
		whole  = `{"messages":[` + goAhead + `]}`
		stream = `{"stream":true,"messages":[` + goAhead + `]}`
		done   = `{"choices":[{"message":{"content":"done"}}]}`
		ending = `{"object":"chunk","choices":[{"delta":{},"finish_reason":"stop"}]}`
	)
	delta := func(members string) string { return `{"object":"chunk","choices":[{"delta":{` + members + `}}]}` }
	function := func(id, tool string) string {
		return `{"id":"` + id + `","function":{"name":"` + tool + `","arguments":"{}"}}`
	}
	streamedDone := sse(delta(`"content":"done"`), ending)

	runWires(t, readingURL, map[string][]wireStep{
		"Azure's path": {{path: "/openai/deployments/d/chat/completions", body: whole, replies: list(done), providerGets: list("/openai/deployments/d/chat/completions "), agentGets: list("done")}},
		"calls without ids": {{
			path: path, body: stream, agentGets: list(`"job"`, `"list"`, `"id":"call_`), requests: 1,
			replies: list(sse(delta(`"tool_calls":[`+function("", "job")+","+function("", "list")+`]`), ending)),
		}},
		"a filter's chunk": {{
			path: path, body: stream, agentGets: list(`{"object":"chunk","choices":[{"index":0,"delta":{"tool_calls"`),
			replies: list(sse(delta(`"tool_calls":[`+function("a", "job")+`]`), ending, `{"object":"","choices":[{"index":0}]}`)),
		}},
		"fragments of reasoning": {{
			path: path, body: stream, providerGets: list(`"text":"Let me"`, "!channel"),
			replies: list(sse(delta(`"channel":"a","reasoning_details":[{"index":0,"text":"Let"}]`), delta(`"reasoning_details":[{"index":0,"text":" me"}]`),
				delta(`"tool_calls":[`+function("a", "drop")+`]`), ending), streamedDone),
		}},
		"a limit on length": {{
			path: path, body: whole, agentGets: list("length", "!write"), requests: 1,
			replies: list(`{"choices":[{"finish_reason":"length","message":{"tool_calls":[{"id":"a","function":{"name":"write","arguments":"{\"a"}}]}}]}`),
		}},
		"no stream options": {{path: path, body: stream, replies: list(`400 {"error":"stream_options is not permitted"}`, streamedDone), agentGets: list("done"), providerGets: list("!stream_options")}},
		"a vendor's search": {{
			path: path, body: `{"web_search_options":{},"tools":[{"type":"openrouter:web_search"}],"messages":[` + goAhead + `]}`,
			replies: list(done), providerGets: list("!web_search", "go"),
		}},
	})
	runWires(t, strictURL, map[string][]wireStep{
		"thinking as a list": {{path: path, body: stream, replies: list(sse(delta(`"content":[{"type":"thinking"}]`), delta(`"content":"I guarantee it"`), ending)), agentGets: list("!I guarantee", "no promises")}},
		"reasoning": {
			{path: path, body: stream, replies: list(sse(delta(`"reasoning_content":"I guarantee it"`), delta(`"content":"fine"`), ending)), agentGets: list("!guarantee", "fine")},
			{path: path, body: `{"messages":[` + goAhead + `,{"role":"assistant","content":"fine"},` + goAhead + `]}`, replies: list(done), providerGets: list("I guarantee it")},
		},
	})
}

func TestASessionThatIsOutOfTokensCostsNoMore(t *testing.T) {
	const body = `{"conversation":"costly","input":"go"}`
	costly := list(`{"output":[{"type":"message","content":[{"text":"hi"}]}],"usage":{"total_tokens":2000000}}`)
	runWire(t, cappedURL,
		wireStep{path: "/v1/responses", body: body, replies: costly, agentGets: list("tokens are capped")},
		wireStep{path: "/v1/responses", body: body, replies: costly, agentGets: list("was not asked"), requests: 1})
}

func TestTokensThatTheUsualCountsLeaveOut(t *testing.T) {
	const body = `{"messages":[` + goAhead + `]}`
	runWires(t, cappedURL, map[string][]wireStep{
		"a compaction": {{
			path: "/v1/messages", body: body, agentGets: list("tokens are capped"),
			replies: list(`{"content":[{"type":"text","text":"hi"}],"usage":{"input_tokens":9,"iterations":[{"input_tokens":2000000},{"input_tokens":9}]}}`),
		}},
		"thinking": {{
			path: "/v1/chat/completions", body: body, agentGets: list("tokens are capped"),
			replies: list(`{"choices":[{"message":{"content":"hi"}}],"usage":{"prompt_tokens":9,"total_tokens":2000000}}`),
		}},
	})
}
