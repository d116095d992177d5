// Package mcpproxy stands between an MCP client and its server. It gates
// tools/call and its result, and relays everything else.
//
// It relays JSON-RPC messages instead of running an SDK's client and server
// back to back, so that methods and fields that it does not know pass unchanged.
package mcpproxy

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/proviso-agents/proviso/client"
)

const (
	callMethod = "tools/call"
	// drainTime is how long open requests may take once the client has closed its side.
	drainTime = 10 * time.Second
)

// Upstream is the server behind the proxy: a [Command] or an [Endpoint].
type Upstream interface {
	// start connects. The channel yields once, if the server goes away by itself.
	start(receive func(data []byte)) (gone <-chan error, err error)
	// send delivers a message. A request's failure goes to its fail method.
	send(m *message, r *request) error
	stop()
}

// request is a client's request that has not been answered.
type request struct {
	*message
	ctx    context.Context
	cancel context.CancelFunc
	proxy  *proxy
	// response takes the server's answer to a gated call.
	response chan *message
	// settled is closed once the server has answered or failed.
	settled chan struct{}
	// forwarded is guarded by the proxy's mutex.
	forwarded bool
}

type proxy struct {
	ctx      context.Context
	session  *client.Session
	upstream Upstream
	log      *slog.Logger

	writing sync.Mutex
	out     io.Writer

	// lastCall is closed when the latest call has been decided. Only the reader of the client uses it.
	lastCall chan struct{}
	open     sync.WaitGroup

	mu        sync.Mutex
	closed    bool
	requests  map[any]*request
	suspended map[string]suspendedCall
}

// Run serves one client on in and out, until it or the server leaves or ctx ends.
func Run(ctx context.Context, session *client.Session, upstream Upstream, in io.Reader, out io.Writer, log *slog.Logger) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	p := &proxy{
		ctx: ctx, session: session, upstream: upstream, log: log, out: out,
		requests: map[any]*request{}, suspended: map[string]suspendedCall{},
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
	p.failSuspended()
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
		if r.method == "subscriptions/listen" { // lasts until it is cancelled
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
		case m.method != "" && idKey(m.id()) != nil:
			p.begin(m)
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
	if m.method != "notifications/cancelled" {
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

func (p *proxy) begin(m *message) {
	r := &request{message: m, proxy: p, response: make(chan *message, 1), settled: make(chan struct{})}
	p.mu.Lock()
	// With two requests under one id, a tool's result could pass as the other's answer.
	refused := p.closed || p.requests[idKey(m.id())] != nil
	if !refused {
		r.ctx, r.cancel = context.WithCancel(p.ctx)
		p.requests[idKey(m.id())] = r
		if m.method == callMethod {
			p.open.Add(1)
		}
	}
	p.mu.Unlock()
	switch {
	case refused:
		p.write(errorResponse(m.id(), invalidRequest, errors.New("a request with this id is still open")))
	case m.method == callMethod:
		previous, decided := p.lastCall, make(chan struct{})
		p.lastCall = decided
		go p.serveCall(r, previous, sync.OnceFunc(func() { close(decided) }))
	default:
		r.forward(m)
	}
}

func (r *request) forward(m *message) {
	r.proxy.mu.Lock()
	r.forwarded = true
	r.proxy.mu.Unlock()
	if err := r.proxy.upstream.send(m, r); err != nil {
		r.fail(err)
	}
}

func (r *request) fail(cause error) { r.settle(errorResponse(r.id(), internalError, cause)) }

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
	if r.method == callMethod {
		r.response <- response
	} else {
		r.finish(response)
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
	if len(line) == 0 {
		return
	}
	for _, data := range unbatch(line) {
		m, err := parse(data)
		if err != nil {
			p.log.Warn("dropped what the MCP server sent", "error", err)
			id, isRequest := salvageID(data)
			if isRequest {
				continue
			}
			m = errorResponse(id, internalError, errors.New("the MCP server's answer is ambiguous or malformed"))
		}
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
