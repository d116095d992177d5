// Package modeltest is a scripted model for tests. It speaks Chat Completions,
// Responses, Anthropic Messages and Gemini's API, streamed or not, and refuses
// what a provider would: a call with no result, and thinking whose signature
// does not fit the conversation before it.
package modeltest

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
)

type object = map[string]any

// Tokens is what each reply costs.
const Tokens = inputTokens + outputTokens

const inputTokens, outputTokens = 100, 10

// Reply is one response of the script.
type Reply struct {
	Text  string
	Calls []Call
	// Thinks adds a signed thinking block, or a reasoning item.
	Thinks bool
	// Status, if set, is that of an error that comes instead.
	Status int
	// Cut ends a stream before its last event. Pause is called once a stream's text has been sent.
	Cut   bool
	Pause func()
}

// Call is a tool call. Without an ID it gets a random one. A Custom call has free text for Args.
type Call struct {
	Tool, Args, ID string
	Custom         bool
}

// Request is what the model was sent.
type Request struct {
	Path   string
	Header http.Header
	Body   string
}

// Model is a provider on loopback. When its script has run out, it says "Done.".
type Model struct {
	*httptest.Server
	// Aside marks requests that are answered without using up the script, such as one for a title.
	Aside func(Request) bool

	mu       sync.Mutex
	script   []Reply
	requests []Request
	// stored holds the conversation behind each response of the Responses API.
	stored map[string][]any
}

// Start returns a running model. Close it.
func Start(script ...Reply) *Model {
	m := &Model{script: script, stored: map[string][]any{}}
	m.Server = httptest.NewServer(http.HandlerFunc(m.serve))
	return m
}

// Play adds to the script.
func (m *Model) Play(replies ...Reply) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.script = append(m.script, replies...)
}

// Requests returns those so far, less the asides.
func (m *Model) Requests() []Request {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.requests
}

func (m *Model) next(request Request) Reply {
	m.mu.Lock()
	defer m.mu.Unlock()
	reply := Reply{Text: "Done."}
	if m.Aside != nil && m.Aside(request) {
		return reply
	}
	m.requests = append(m.requests, request)
	if len(m.script) > 0 {
		reply, m.script = m.script[0], m.script[1:]
	}

	reply.Calls = append([]Call{}, reply.Calls...)
	for i := range reply.Calls {
		if reply.Calls[i].ID == "" {
			reply.Calls[i].ID = "call_" + rand.Text()
		}
	}
	return reply
}

func (m *Model) serve(w http.ResponseWriter, r *http.Request) {
	data, _ := io.ReadAll(r.Body)
	var body object
	_ = json.Unmarshal(data, &body)
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Ratelimit-Remaining-Requests", "41")

	var speak func(*response, object) error
	switch path := r.URL.Path; {
	case path == "/v1/chat/completions":
		speak = chat
	case path == "/v1/responses":
		speak = m.responses
	case path == "/v1/messages":
		speak = messages
	case strings.HasSuffix(strings.ToLower(path), "generatecontent"):
		speak, body["stream"] = gemini, strings.Contains(path, ":stream")
	default:
		fmt.Fprintf(w, `{"path":%q,"data":[],"models":[],"input_tokens":1,"totalTokens":1}`, path)
		return
	}

	out := &response{Reply: m.next(Request{r.URL.RequestURI(), r.Header, string(data)}), w: w, streamed: body["stream"] == true}
	if out.Status != 0 {
		w.Header().Set("Retry-After", "7")
		w.WriteHeader(out.Status)
		fmt.Fprint(w, `{"error":{"type":"overloaded","message":"scripted failure"}}`)
	} else if err := speak(out, body); err != nil {
		w.WriteHeader(http.StatusBadRequest)
		_ = json.NewEncoder(w).Encode(object{"type": "error", "error": object{"type": "invalid_request_error", "message": err.Error()}})
	}
}

type response struct {
	Reply
	w        http.ResponseWriter
	streamed bool
	sequence int
}

func (r *response) whole(body object) error { return json.NewEncoder(r.w).Encode(body) }

// event names the event after its type, if it has one.
func (r *response) event(data object) {
	r.w.Header().Set("Content-Type", "text/event-stream")
	if kind, named := data["type"].(string); named {
		fmt.Fprintf(r.w, "event: %s\n", kind)
	}
	fmt.Fprintf(r.w, "data: %s\n\n", encode(data))
	r.w.(http.Flusher).Flush()
}

func (r *response) pause() {
	if r.Pause != nil {
		r.Pause()
	}
}

func encode(value any) string {
	text, _ := json.Marshal(value)
	return string(text)
}

// halves cuts a text in two, so that no fragment is all of it.
func halves(text string) []string {
	runes := []rune(text)
	return []string{string(runes[:len(runes)/2]), string(runes[len(runes)/2:])}
}

func objects(value any) (list []object) {
	items, _ := value.([]any)
	for _, item := range items {
		if fields, isObject := item.(object); isObject {
			list = append(list, fields)
		}
	}
	return list
}

// pending holds the calls that wait for their results.
type pending map[any]bool

func (p pending) answer(id any) error {
	if !p[id] {
		return fmt.Errorf("the result %v answers no call", id)
	}
	delete(p, id)
	return nil
}

func (p pending) none() error {
	if len(p) > 0 {
		return fmt.Errorf("these calls have no result: %v", p)
	}
	return nil
}
