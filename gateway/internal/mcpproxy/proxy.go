// Package mcpproxy stands between MCP clients and their servers. It gates
// tools/call and its result, and relays everything else. [Run] serves one
// client on standard input and output, and a [Gateway] many over HTTP.
//
// It relays JSON-RPC messages instead of running an SDK's client and server
// back to back, so that methods and fields that it does not know pass unchanged.
package mcpproxy

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/proviso-agents/proviso/client"
)

const (
	// drainTime is how long open requests may take once the client has closed its side.
	drainTime = 10 * time.Second
	// orderWait bounds how long a call waits behind one that waits for a person.
	orderWait = time.Second
)

// Upstream is the server behind the proxy: a [Command] or an [Endpoint].
type Upstream interface {
	// another returns a second connection to the same server, not yet started.
	another() Upstream
	// start connects. The channel yields once, if the server goes away by itself.
	start(receive func(data []byte)) (gone <-chan error, err error)
	// send delivers a message. Only a request has an exchange.
	send(m *message, r *exchange) error
	stop()
}

// exchange is a request on its way to the server.
type exchange struct {
	ctx context.Context
	// settled is closed once the server has answered or failed.
	settled chan struct{}
	// receive takes what the server sends in connection with the request, where a transport can tell.
	receive func(data []byte)
	fail    func(cause error)
	// mirrored holds the client's own copies of arguments in headers.
	mirrored http.Header
}

// request is a client's request that has not been answered.
type request struct {
	*message
	exchange
	cancel context.CancelFunc
	proxy  *proxy
	// response takes the server's answer to a request that the proxy waits on. It is nil for one that is only relayed.
	response chan *message
	// forwarded is guarded by the proxy's mutex.
	forwarded bool
}

type proxy struct {
	*checker
	ctx      context.Context
	session  *client.Session
	upstream Upstream
	pins     *Pins

	writing sync.Mutex
	out     io.Writer

	// lastCall is closed when the latest call has been decided. Only the reader of the client uses it.
	lastCall chan struct{}
	open     sync.WaitGroup

	mu       sync.Mutex
	closed   bool
	requests map[any]*request
}

// Run serves one client on in and out, until it or the server leaves or ctx ends. Pins may be nil.
func Run(ctx context.Context, session *client.Session, upstream Upstream, pins *Pins, in io.Reader, out io.Writer, log *slog.Logger) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	p := &proxy{
		checker: newChecker(log), ctx: ctx, session: session, upstream: upstream, pins: pins, out: out, requests: map[any]*request{},
	}
	gone, err := upstream.start(p.fromServer)
	if err != nil {
		return err
	}
	left := make(chan error, 1)
	go func() { left <- readLines(in, p.fromClient) }()
	select {
	case err = <-left:
		err = errors.Join(err, p.drain(gone))
	case err = <-gone:
	case <-ctx.Done():
	}
	for _, r := range p.close() {
		r.fail(errors.New("the connection to the MCP server ended"))
	}
	cancel()
	upstream.stop()
	p.open.Wait()
	p.failSuspended(time.Time{})
	return err
}

// close stops taking requests, and returns the open ones.
func (p *proxy) close() (open []*request) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	for _, r := range p.requests {
		open = append(open, r)
	}
	return open
}

func (p *proxy) drain(gone <-chan error) error {
	deadline := time.After(drainTime)
	for _, r := range p.close() {
		if r.method == listenMethod { // lasts until it is cancelled
			continue
		}
		select {
		case <-r.ctx.Done():
		case err := <-gone:
			return err
		case <-deadline:
			return nil
		}
	}
	return nil
}

func (p *proxy) write(m *message) {
	p.writing.Lock()
	defer p.writing.Unlock()
	_, _ = p.out.Write(slices.Concat(m.line, []byte("\n"))) // a client that has left closes its side too
}

func (p *proxy) fromClient(line []byte) {
	if len(line) == 0 {
		return
	}
	for _, data := range unbatch(line) {
		m, err := parse(data)
		switch {
		case err != nil:
			id, _ := salvageID(data)
			p.write(errorResponse(id, invalidRequest, err))
		case isAboutTasks(m):
			if m.id() != nil {
				p.write(errorResponse(m.id(), methodNotFound, errNoTasks))
			}
		case m.method != "" && idKey(m.id()) != nil:
			p.begin(withoutTasks(m))
		case m.method == callMethod:
			p.write(errorResponse(nil, invalidRequest, errors.New("tools/call needs an id that is a string or a number")))
		default:
			p.relay(m)
		}
	}
}

// relay passes on a notification, or a response to the server's own request.
func (p *proxy) relay(m *message) {
	if err := p.upstream.send(m, nil); err != nil {
		p.log.Warn("the MCP server did not take a message", "method", m.method, "error", err)
	}
	if m.method != cancelMethod {
		return
	}
	p.mu.Lock()
	r := p.requests[idKey(m.params()["requestId"])]
	p.mu.Unlock()
	if r != nil {
		r.cancel()
		if r.method != callMethod {
			r.settle(nil)
		}
	}
}

// register returns nil if the request's id is in use: a tool's result could then pass as the other's answer.
func (p *proxy) register(m *message, awaited bool) *request {
	r := &request{message: m, proxy: p}
	r.exchange = exchange{settled: make(chan struct{}), receive: p.fromServer}
	r.fail = func(cause error) { r.settle(errorResponse(r.id(), internalError, cause)) }

	p.mu.Lock()
	defer p.mu.Unlock()
	if p.requests[idKey(m.id())] != nil || p.closed && (!awaited || m.method == callMethod) {
		return nil
	}
	r.ctx, r.cancel = context.WithCancel(p.ctx)
	if p.requests[idKey(m.id())] = r; awaited {
		r.response = make(chan *message, 1)
	}
	if m.method == callMethod {
		p.open.Add(1)
	}
	return r
}

func (p *proxy) begin(m *message) {
	switch r := p.register(m, m.method == callMethod); {
	case r == nil:
		p.write(errorResponse(m.id(), invalidRequest, errors.New("a request with this id is still open")))
	case m.method == callMethod:
		previous, decided := p.lastCall, make(chan struct{})
		p.lastCall = decided
		go p.serveCall(r, previous, sync.OnceFunc(func() { close(decided) }))
	default:
		r.forward(m)
	}
}

// serveCall gates calls in the order they came, and runs them concurrently.
func (p *proxy) serveCall(r *request, previous <-chan struct{}, decided func()) {
	defer p.open.Done()
	defer decided()
	if previous != nil {
		select {
		case <-previous:
		case <-time.After(orderWait):
		}
	}

	if err := p.pins.checkCall(r.message, "", func(list *message) *message { return p.ask(r.ctx, list) }); err != nil {
		r.finish(refusal(r.message, err.Error()))
		return
	}
	r.finish(p.gateCall(r.ctx, p.session, r.message, r.subject(), func() *message {
		if r.ctx.Err() == nil {
			r.forward(compose(r.fields))
		}
		decided()
		return r.await()
	}))
}

// ask makes a request of the proxy's own.
func (p *proxy) ask(ctx context.Context, m *message) *message {
	r := p.register(m.with("id", "proviso-"+rand.Text()), true)
	defer r.finish(nil)
	defer context.AfterFunc(ctx, r.cancel)()
	r.forward(r.message)
	return r.await()
}

// await returns the server's response, or nil if the request is cancelled first.
func (r *request) await() *message {
	select {
	case response := <-r.response:
		return response
	case <-r.ctx.Done():
		r.settle(nil)
	}
	select {
	case <-r.settled:
		return <-r.response
	default:
		return nil
	}
}

func (r *request) forward(m *message) {
	r.proxy.mu.Lock()
	r.forwarded = true
	r.proxy.mu.Unlock()
	if err := r.proxy.upstream.send(m, &r.exchange); err != nil {
		r.fail(err)
	}
}

// settle takes the first answer to a request that was forwarded, and ignores any other.
func (r *request) settle(response *message) {
	r.proxy.mu.Lock()
	first := r.forwarded
	r.forwarded = false
	r.proxy.mu.Unlock()
	if !first {
		return
	}
	close(r.settled)
	switch {
	case r.response != nil:
		r.response <- response
	case response != nil && r.method == listMethod:
		r.proxy.hints.note(response, func(name string) string { return name })
		r.finish(r.proxy.pins.filterList(withoutTaskOffers(r.method, response), ""))
	default:
		r.finish(withoutTaskOffers(r.method, response))
	}
}

// finish frees the request's id and answers the client, unless response is nil.
func (r *request) finish(response *message) {
	r.proxy.mu.Lock()
	delete(r.proxy.requests, idKey(r.id()))
	r.proxy.mu.Unlock()
	if response != nil {
		r.proxy.write(response)
	}
	r.cancel()
}

func (p *proxy) fromServer(line []byte) {
	for _, m := range serverMessages(line, p.log) {
		if m.method != "" {
			p.write(m)
			continue
		}
		// A response that answers nothing is dropped: it may be an unchecked result.
		p.mu.Lock()
		r := p.requests[idKey(m.id())]
		p.mu.Unlock()
		if r != nil {
			r.settle(m)
		}
	}
}

// serverMessages returns what may go on of a line from the server. An error stands in for a response that may not.
func serverMessages(line []byte, log *slog.Logger) (messages []*message) {
	if len(line) == 0 {
		return nil
	}
	for _, data := range unbatch(line) {
		m, err := parse(data)
		if err != nil {
			log.Warn("dropped what the MCP server sent", "error", err)
			id, isRequest := salvageID(data)
			if isRequest {
				continue
			}
			m = errorResponse(id, internalError, errors.New("the MCP server's answer is ambiguous or malformed"))
		}
		if !isAboutTasks(m) {
			messages = append(messages, m)
		}
	}
	return messages
}
