package mcpproxy

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

const (
	// acceptTime bounds the wait for the messages that later ones depend on.
	acceptTime    = 30 * time.Second
	reconnectTime = time.Second
)

type endpoint struct {
	*address
	receive func([]byte)
	gone    chan error
	ctx     context.Context
	cancel  context.CancelFunc

	mu               sync.Mutex
	session, version string
}

// address is what all connections to one server share.
type address struct {
	url    string
	header http.Header
	client *http.Client
	// schemas holds each tool's input schema, which says which arguments also travel as headers.
	schemas sync.Map
}

// Endpoint is a server that speaks streamable HTTP. Each header is "Name: value".
func Endpoint(location string, headers []string) (Upstream, error) {
	if _, err := gating.ParseUpstream(location); err != nil {
		return nil, fmt.Errorf("the upstream cannot be used: %w", err)
	}
	a := &address{url: location, header: http.Header{}, client: gating.NewHTTPClient()}
	// The headers may hold a key, and the arguments were checked for this server.
	a.client.CheckRedirect = func(next *http.Request, earlier []*http.Request) error {
		if first := earlier[0].URL; next.URL.Host != first.Host || next.URL.Scheme != first.Scheme || len(earlier) > 4 {
			return http.ErrUseLastResponse
		}
		return nil
	}

	for _, header := range headers {
		name, value, found := strings.Cut(header, ":")
		if !found {
			return nil, errors.New(`a header must be written "Name: value"`)
		}
		a.header.Add(strings.TrimSpace(name), strings.TrimSpace(value))
	}
	return a.another(), nil
}

func (a *address) another() Upstream { return &endpoint{address: a, gone: make(chan error, 1)} }

func (e *endpoint) start(receive func([]byte)) (<-chan error, error) {
	e.receive = receive
	e.ctx, e.cancel = context.WithCancel(context.Background())
	return e.gone, nil
}

func (e *endpoint) stop() {
	e.cancel()
	ctx, cancel := context.WithTimeout(context.Background(), exitTime)
	defer cancel()
	if header := e.headerFor(nil); header.Get(sessionHeader) != "" {
		if response, err := e.do(ctx, http.MethodDelete, header, nil); err == nil {
			response.Body.Close()
		}
	}
}

func (e *endpoint) send(m *message, r *exchange) error {
	if r == nil {
		return e.notify(m)
	}
	go func() { r.fail(e.post(m, r)) }()
	if m.method == initMethod { // what follows needs its session and version
		select {
		case <-r.settled:
		case <-time.After(acceptTime):
		}
	}
	return nil
}

func (e *endpoint) notify(m *message) error {
	ctx, cancel := context.WithTimeout(e.ctx, acceptTime)
	defer cancel()
	response, err := e.do(ctx, http.MethodPost, e.headerFor(m), m.line)
	if err != nil {
		return err
	}
	response.Body.Close()
	if response.StatusCode >= 300 {
		return fmt.Errorf("it answered %s", response.Status)
	}
	if m.method == readyMethod {
		go e.listen()
	}
	return nil
}

// post sends a request and passes on what comes back. Its error counts
// only if the request has no answer by then.
func (e *endpoint) post(m *message, r *exchange) error {
	ctx, cancel := context.WithCancel(e.ctx)
	defer cancel()
	// A stream that ends by itself after its answer leaves the connection fit for use.
	defer context.AfterFunc(r.ctx, func() { time.AfterFunc(100*time.Millisecond, cancel) })()
	events := eventStream{retry: reconnectTime, take: func(data []byte) {
		e.learn(m.method, data)
		r.receive(data)
	}}
	header := e.headerFor(m)
	for name, values := range r.mirrored {
		if header[name] == nil && m.statelessVersion() != "" {
			header[name] = values
		}
	}

	response, err := e.do(ctx, http.MethodPost, header, m.line)
	for err == nil {
		complaint := complaintOf(response)
		if response.StatusCode == http.StatusUnauthorized {
			response.Body.Close()
			return fmt.Errorf("the MCP server refused the gateway's own credentials (%s); an operator must give it a valid header", response.Status)
		}
		err = events.read(response)
		if response.StatusCode != http.StatusOK || events.lastID == "" {
			return cmp.Or(err, fmt.Errorf("the MCP server sent no answer (%s)", strings.TrimSpace(response.Status+" "+complaint)))
		}
		select {
		case <-r.settled:
			return errors.New("answered")
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(events.retry):
		}
		response, err = e.open(ctx, events.lastID)
	}
	return err
}

// listen relays what the server sends outside any request, if it offers that.
func (e *endpoint) listen() {
	events := eventStream{retry: reconnectTime, take: e.receive}
	for {
		if response, err := e.open(e.ctx, events.lastID); err == nil {
			if response.StatusCode >= 300 && response.StatusCode < 500 {
				response.Body.Close()
				return
			}
			_ = events.read(response) // a broken stream is opened again
		}
		select {
		case <-e.ctx.Done():
			return
		case <-time.After(events.retry):
		}
	}
}

func (e *endpoint) open(ctx context.Context, lastID string) (*http.Response, error) {
	header := e.headerFor(nil)
	header.Set("Accept", "text/event-stream")
	if lastID != "" {
		header.Set("Last-Event-ID", lastID)
	}
	return e.do(ctx, http.MethodGet, header, nil)
}

func (e *endpoint) do(ctx context.Context, method string, header http.Header, body []byte) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, e.url, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header = header
	response, err := e.client.Do(request)
	if err != nil {
		return nil, fmt.Errorf("the MCP server: %w", gating.WithoutURL(err))
	}
	e.mu.Lock()
	e.session = cmp.Or(e.session, response.Header.Get(sessionHeader))
	e.mu.Unlock()
	if method == http.MethodPost && header.Get(sessionHeader) != "" && hasLostSession(response) {
		// A client on standard input can start a new session only by starting the proxy again.
		select {
		case e.gone <- errors.New("the MCP server has ended its session"):
		default:
		}
	}
	return response, nil
}

// hasLostSession also takes a 400 that speaks of the session, which many servers send in place of the protocol's 404.
func hasLostSession(response *http.Response) bool {
	complaint := strings.ToLower(complaintOf(response))
	return response.StatusCode == http.StatusNotFound ||
		response.StatusCode == http.StatusBadRequest && (strings.Contains(complaint, "session") || strings.Contains(complaint, "not initialized"))
}

// complaintOf returns the start of an error's body, and leaves the body to be read.
func complaintOf(response *http.Response) string {
	if response.StatusCode < http.StatusBadRequest {
		return ""
	}
	start, _ := io.ReadAll(io.LimitReader(response.Body, 300)) // The next read fails too.
	response.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(start), response.Body), response.Body}
	return strings.ToValidUTF8(string(start), "")
}

// eventStream reads responses, as JSON or as server-sent events, and keeps the place to resume from.
type eventStream struct {
	take   func(data []byte)
	lastID string
	retry  time.Duration
}

func (s *eventStream) read(response *http.Response) error {
	defer response.Body.Close()
	switch contentType := strings.ToLower(response.Header.Get("Content-Type")); {
	case strings.HasPrefix(contentType, "application/json"):
		body, err := io.ReadAll(io.LimitReader(response.Body, gating.MaxMessageBytes))
		s.take(bytes.TrimSpace(body))
		return err
	case !strings.HasPrefix(contentType, "text/event-stream"):
		return nil
	}

	for event, err := range gating.ReadEvents(response.Body) {
		if err != nil {
			return err
		}
		// An event that was cut short comes again when the stream is resumed.
		if len(event.Data) == 0 || json.Valid(event.Data) {
			s.lastID = cmp.Or(event.ID, s.lastID)
			s.take(event.Data)
		}
		if ms, err := strconv.ParseUint(event.Retry, 10, 24); err == nil {
			s.retry = time.Duration(max(ms, 10)) * time.Millisecond
		}
	}
	return nil
}
