package modelproxy

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/gateway/internal/modeltest"
	"github.com/proviso-agents/proviso/pipeline"
	"github.com/proviso-agents/proviso/schemas"
)

type (
	fields = map[string]any
	says   = modeltest.Reply
)

// gateURL has a library that does not read outputs, and strictURL one that does. That of readingURL is of version 2, and that of cappedURL caps tokens.
var gateURL, strictURL, readingURL, cappedURL string

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestMain(m *testing.M) {
	for library, url := range map[string]*string{"library": &gateURL, "output": &strictURL, "reading": &readingURL, "tokens": &cappedURL} {
		data := must(os.MkdirTemp("", "proviso"))
		defer os.RemoveAll(data)
		config := pipeline.Config{Library: "testdata/" + library + ".yaml", Data: data, Listen: "127.0.0.1:0", Flags: []string{"--sync-every=1m"}}
		running := must(pipeline.Start(context.Background(), config))
		defer running.Close()
		*url = running.URL
	}
	m.Run()
}

func calls(tools ...string) (r says) {
	for _, tool := range tools {
		name, args, given := strings.Cut(tool, " ")
		if !given {
			args = `{"note":"for-` + name + `"}`
		}
		r.Calls = append(r.Calls, modeltest.Call{Tool: name, Args: args})
	}
	r.Thinks = true
	return r
}

// agent keeps a conversation as a client of one API does. Each request goes to a proxy that has just started, unless sticky is set.
type agent struct {
	testing.TB
	api      string
	streamed bool
	gate     string
	model    *modeltest.Model
	header   http.Header
	extra    fields
	history  []any
	sticky   *Proxy

	// The last response, as it came and as it was understood.
	response *httptest.ResponseRecorder
	text     string
	calls    []modeltest.Call
	id       string
}

func newAgent(t testing.TB, api string, streamed bool) *agent {
	a := &agent{TB: t, api: api, streamed: streamed, gate: gateURL, model: modeltest.Start(), extra: fields{}}
	a.header = http.Header{"Authorization": {"Bearer sk-" + rand.Text()}, gating.SessionHeader: {rand.Text()}, gating.UserHeader: {rand.Text()}}
	t.Cleanup(a.model.Close)
	return a
}

func eachAPI(t *testing.T, test func(a *agent)) {
	for _, api := range []string{"chat/completions", "responses", "messages"} {
		for _, streamed := range []bool{false, true} {
			for _, sticky := range []bool{false, true} {
				t.Run(fmt.Sprintf("%s streamed=%t sticky=%t", api, streamed, sticky), func(t *testing.T) {
					t.Parallel()
					a := newAgent(t, api, streamed)
					if sticky {
						a.sticky = a.proxy()
					}
					test(a)
				})
			}
		}
	}
}

func (a *agent) proxy() *Proxy {
	if a.sticky != nil {
		return a.sticky
	}
	options := client.Options{Server: a.gate, Timeout: 30 * time.Second, Logger: slog.New(slog.DiscardHandler)}
	return must(New(Config{Gate: options, OpenAI: a.model.URL + "/v1", Anthropic: a.model.URL}))
}

func (a *agent) request() *http.Request {
	body := fields{"model": "m", "stream": a.streamed, map[bool]string{true: "input", false: "messages"}[a.api == "responses"]: a.history}
	maps.Copy(body, a.extra)
	request := httptest.NewRequest(http.MethodPost, "/v1/"+a.api, strings.NewReader(gating.Text(body)))
	request.Header = a.header.Clone()
	return request
}

// post sends the history, and leaves it as it is.
func (a *agent) post(script ...says) *httptest.ResponseRecorder {
	a.model.Play(script...)
	a.response = httptest.NewRecorder()
	a.proxy().ServeHTTP(a.response, a.request())
	return a.response
}

// ask sends the history, and adds the reply to it.
func (a *agent) ask(script ...says) *agent {
	a.Helper()
	a.post(script...)
	if a.response.Code != http.StatusOK || strings.Contains(a.response.Body.String(), `"error"`) {
		a.Fatalf("got %d %s", a.response.Code, a.response.Body)
	}
	a.text, a.calls = "", nil
	map[string]func([]fields){"chat/completions": a.takeChat, "responses": a.takeResponse, "messages": a.takeMessage}[a.api](a.payloads())
	return a
}

func (a *agent) say(text string, script ...says) *agent {
	a.Helper()
	a.history = append(a.history, fields{"role": "user", "content": text})
	return a.ask(script...)
}

// answer gives each call of the last reply this result.
func (a *agent) answer(result string) *agent {
	var blocks []any
	for _, c := range a.calls {
		switch a.api {
		case "messages":
			blocks = append(blocks, fields{"type": "tool_result", "tool_use_id": c.ID, "content": []any{fields{"type": "text", "text": result}}})
		case "responses":
			a.history = append(a.history, fields{"type": "function_call_output", "call_id": c.ID, "output": result})
		default:
			a.history = append(a.history, fields{"role": "tool", "tool_call_id": c.ID, "content": result})
		}
	}
	if blocks != nil {
		a.history = append(a.history, fields{"role": "user", "content": blocks})
	}
	return a
}

// invent adds a call that no model made.
func (a *agent) invent(tool string) *agent {
	id := rand.Text()
	a.calls = []modeltest.Call{{ID: id}}
	a.history = append(a.history, map[string]any{
		"messages":         fields{"role": "assistant", "content": []any{fields{"type": "tool_use", "id": id, "name": tool, "input": fields{}}}},
		"responses":        fields{"type": "function_call", "call_id": id, "name": tool, "arguments": "{}"},
		"chat/completions": fields{"role": "assistant", "tool_calls": []any{fields{"id": id, "function": fields{"name": tool, "arguments": "{}"}}}},
	}[a.api])
	return a
}

// rewrite replaces a text throughout the history.
func (a *agent) rewrite(old, with string) {
	must(0, json.Unmarshal([]byte(strings.ReplaceAll(gating.Text(a.history), old, with)), &a.history))
}

func (a *agent) payloads() (payloads []fields) {
	add := func(data []byte) {
		var payload fields
		if len(data) > 0 && string(data) != endOfStream {
			must(0, json.Unmarshal(data, &payload))
			payloads = append(payloads, payload)
		}
	}
	if !a.streamed {
		add(a.response.Body.Bytes())
		return payloads
	}
	for event, err := range gating.ReadEvents(strings.NewReader(a.response.Body.String())) {
		if err != nil {
			panic(err)
		}
		add(event.Data)
	}
	return payloads
}

func at(value any, path ...string) any {
	for _, key := range path {
		object, _ := value.(fields)
		value = object[key]
	}
	return value
}

func textAt(value any, path ...string) string {
	text, _ := at(value, path...).(string)
	return text
}

func listAt(value any, path ...string) []any {
	list, _ := at(value, path...).([]any)
	return list
}

func (a *agent) takeChat(chunks []fields) {
	message, finish := fields{"role": "assistant"}, ""
	for _, chunk := range chunks {
		if len(listAt(chunk, "choices")) != 1 || chunk["id"] != chunks[0]["id"] {
			a.Fatalf("a client that asked for no usage got the chunk %v", chunk)
		}
		choice := listAt(chunk, "choices")[0]
		part := at(choice, map[bool]string{true: "delta", false: "message"}[a.streamed])
		a.text, finish = a.text+textAt(part, "content"), finish+textAt(choice, "finish_reason")
		for _, c := range listAt(part, "tool_calls") {
			if a.streamed && at(c, "index") != float64(len(a.calls)) {
				a.Errorf("the call %v is out of order", c)
			}
			a.calls = append(a.calls, modeltest.Call{ID: textAt(c, "id"), Tool: textAt(c, "function", "name"), Args: textAt(c, "function", "arguments")})
			message["tool_calls"] = append(listAt(message, "tool_calls"), c)
		}
	}
	if want := map[bool]string{true: "stop", false: "tool_calls"}[a.calls == nil]; finish != want {
		a.Errorf("finish_reason is %q, want %q", finish, want)
	}
	message["content"] = a.text
	a.history = append(a.history, message)
}

func (a *agent) takeMessage(events []fields) {
	blocks, stop := listAt(events[0], "content"), textAt(events[0], "stop_reason")
	for _, event := range events {
		switch event["type"] {
		case "content_block_start":
			blocks = append(blocks, event["content_block"])
			fallthrough
		case "content_block_delta", "content_block_stop":
			if event["index"] != float64(len(blocks)-1) {
				a.Fatalf("%v is out of order", event)
			}
			block := blocks[len(blocks)-1].(fields)
			for _, key := range []string{"text", "thinking", "signature"} {
				if more := textAt(event, "delta", key); more != "" {
					block[key] = textAt(block, key) + more
				}
			}
			if arguments := textAt(event, "delta", "partial_json"); arguments != "" {
				block["input"] = must(schemas.DecodeValue([]byte(arguments)))
			}
		}
		stop += textAt(event, "delta", "stop_reason")
	}

	for _, block := range blocks {
		a.text += textAt(block, "text")
		if at(block, "type") == "tool_use" {
			a.calls = append(a.calls, modeltest.Call{ID: textAt(block, "id"), Tool: textAt(block, "name"), Args: gating.Text(at(block, "input"))})
		}
	}
	if want := map[bool]string{true: "end_turn", false: "tool_use"}[a.calls == nil]; stop != want {
		a.Errorf("stop_reason is %q, want %q", stop, want)
	}
	a.history = append(a.history, fields{"role": "assistant", "content": blocks})
}

func (a *agent) takeResponse(events []fields) {
	var response any = events[0]
	if a.streamed {
		done := []any{}
		for i, event := range events {
			if event["sequence_number"] != float64(i) || event["output_index"] != nil && event["output_index"] != float64(len(done)) {
				a.Fatalf("%v is out of order", event)
			}
			if event["type"] == "response.output_item.done" {
				done = append(done, event["item"])
			}
		}
		response = events[len(events)-1]["response"]
		if gating.Text(at(response, "output")) != gating.Text(done) {
			a.Errorf("the stream had %v, and its last event %v", done, response)
		}
	}

	a.id = textAt(response, "id")
	for _, item := range listAt(response, "output") {
		for _, part := range listAt(item, "content") {
			a.text += textAt(part, "text")
		}
		if at(item, "type") == "function_call" {
			a.calls = append(a.calls, modeltest.Call{ID: textAt(item, "call_id"), Tool: textAt(item, "name"), Args: textAt(item, "arguments")})
		}
		a.history = append(a.history, item)
	}
}

// got checks the tools that the last reply calls.
func (a *agent) got(tools ...string) *agent {
	a.Helper()
	var got []string
	for _, c := range a.calls {
		got = append(got, c.Tool)
	}
	if fmt.Sprint(got) != fmt.Sprint(tools) {
		a.Fatalf("got the calls %v, want %v, in %s", got, tools, a.response.Body)
	}
	return a
}

func (a *agent) lastRequest() string {
	requests := a.model.Requests()
	return requests[len(requests)-1].Body
}

// modelRead checks how often a text is in the model's last request.
func (a *agent) modelRead(text string, times int) *agent {
	a.Helper()
	if got := strings.Count(a.lastRequest(), text); got != times {
		a.Errorf("the model read %q %d times, want %d, in %s", text, got, times, a.lastRequest())
	}
	return a
}

func (a *agent) session() string { return a.response.Header().Get(gating.SessionHeader) }

func (a *agent) verdict() schemas.Verdict {
	return must(must(client.New(client.Options{Server: a.gate, Timeout: 30 * time.Second})).Session(a.session()).Verdict(context.Background()))
}

// watch puts a relay before the gate, and returns a function that gives the kinds of the events since it was last called.
func (a *agent) watch() func() string {
	kinds, gate := make(chan string, 100), a.gate
	relay := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body := must(io.ReadAll(r.Body))
		if ev := (schemas.Event{}); ev.UnmarshalJSON(body) == nil {
			kinds <- string(ev.Kind) + map[bool]string{true: "(failed)"}[ev.Error != ""] + map[bool]string{true: "(apart)"}[strings.HasSuffix(ev.Session, revisedSuffix)]
		}
		response := must(http.DefaultClient.Do(must(http.NewRequest(r.Method, gate+r.RequestURI, strings.NewReader(string(body))))))
		defer response.Body.Close()
		w.WriteHeader(response.StatusCode)
		_, _ = io.Copy(w, response.Body)
	}))
	a.Cleanup(relay.Close)
	a.useGate(relay.URL)

	return func() (all string) {
		for len(kinds) > 0 {
			all += " " + <-kinds
		}
		return strings.TrimSpace(all)
	}
}

func (a *agent) useGate(url string) {
	a.gate = url
	if a.sticky != nil {
		a.sticky = nil
		a.sticky = a.proxy()
	}
}
