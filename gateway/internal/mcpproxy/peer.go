package mcpproxy

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"strconv"
	"sync"
)

var errConnectionEnded = errors.New("the connection to the MCP server ended")

// peer is a connection to one server, with the requests that the server has yet to answer.
// Unless it is verbatim, it gives each request an id of its own, since those of different clients collide.
type peer struct {
	Server
	// verbatim is the relay's option of that name.
	verbatim bool
	log      *slog.Logger
	// unasked takes the server's requests and notifications that belong to no request.
	unasked func(from *peer, m *message)

	// gone is closed once the connection has ended. After that, failure says why, if the server failed.
	gone    chan struct{}
	failure error
	ending  sync.Once

	bridge
	catalog catalog

	mu     sync.Mutex
	lastID int
	// open holds the pending requests, by the ids that the server was given.
	open map[any]*pending
}

// asking is a request for a server. All its fields but the message may be nil.
type asking struct {
	*message
	// related takes what the server sends on the way to its answer.
	related  func(from *peer, m *message)
	mirrored http.Header
	// sent is called once the request has left for the server.
	sent func()
	// delivered is closed once the client has the answer. The server's later messages wait for that.
	delivered <-chan struct{}
}

// pending is a request that waits for the server's answer.
type pending struct {
	asking
	serverID any
	// settled is closed once response is set. The response is nil for a request that was cancelled.
	settled  chan struct{}
	response *message
}

func dial(server Server, verbatim bool, log *slog.Logger, unasked func(*peer, *message)) (*peer, error) {
	p := &peer{Server: server, verbatim: verbatim, log: log, unasked: unasked, gone: make(chan struct{}), open: map[any]*pending{}}
	p.Upstream = server.another()
	lost, err := p.start(func(data []byte) { p.receive(data, nil) })
	if err != nil {
		return nil, err
	}

	go func() {
		select {
		case err := <-lost:
			if !verbatim { // Run returns the failure instead.
				log.Warn("the connection to an MCP server ended", "server", server.Name, "error", err)
			}
			p.end(err)
		case <-p.gone:
		}
	}()
	return p, nil
}

// end returns once the connection has ended. Only the first call's failure is kept.
func (p *peer) end(failure error) {
	p.ending.Do(func() {
		p.failure = failure
		close(p.gone)
		p.stop()
	})
}

func (p *peer) hasEnded() bool {
	select {
	case <-p.gone:
		return true
	default:
		return false
	}
}

// asker makes requests of the proxy's own, under ids that no client uses.
func (p *peer) asker(ctx context.Context) func(*message) *message {
	return func(m *message) *message { return p.ask(ctx, asking{message: m.with("id", "proviso-"+rand.Text())}) }
}

// exchange returns the server's response under the client's id, or nil if ctx ends first.
func (p *peer) exchange(ctx context.Context, a asking) *message {
	if ctx.Err() != nil {
		return nil
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	request := p.register(a)
	fail := func(cause error) { p.settle(request, errorResponse(request.serverID, internalError, cause)) }
	receive := func(data []byte) { p.receive(data, request) }
	if err := p.send(p.outgoing(request), &exchange{ctx: ctx, settled: request.settled, receive: receive, fail: fail, mirrored: a.mirrored}); err != nil {
		fail(err)
	}
	if a.sent != nil {
		a.sent()
	}

	select {
	case <-request.settled:
	case <-p.gone:
	case <-ctx.Done():
	}
	// Neither branch replaces an answer that has come.
	if p.hasEnded() {
		fail(errConnectionEnded)
	} else if p.settle(request, nil) && !p.verbatim { // A verbatim server has had the client's own cancellation.
		p.notify(compose(object{"jsonrpc": "2.0", "method": cancelMethod, "params": object{"requestId": request.serverID}}))
	}

	if request.response == nil || p.verbatim {
		return request.response
	}
	return request.response.with("id", a.id())
}

// register relies on [relay.admit] to keep the ids of a verbatim server's requests apart.
func (p *peer) register(a asking) *pending {
	request := &pending{asking: a, serverID: a.id(), settled: make(chan struct{})}
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.verbatim {
		p.lastID++
		request.serverID = json.Number(strconv.Itoa(p.lastID))
	}
	p.open[idKey(request.serverID)] = request
	return request
}

// outgoing returns a request as the server gets it. A call is always written again from the values that were checked.
func (p *peer) outgoing(request *pending) *message {
	if p.verbatim && request.method != callMethod {
		return request.message
	}
	return request.with("id", request.serverID)
}

// settle gives a request its first answer, and reports false for any later one.
func (p *peer) settle(request *pending, response *message) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.open[idKey(request.serverID)] != request {
		return false
	}
	delete(p.open, idKey(request.serverID))
	request.response = response
	close(request.settled)
	return true
}

// notify sends a notification, or a response to the server's own request.
func (p *peer) notify(m *message) {
	switch err := p.send(m, nil); {
	case err == nil:
	case p.verbatim:
		p.log.Warn("the MCP server did not take a message", "method", m.method, "error", err)
	default:
		p.log.Debug("the MCP server did not take a message", "server", p.Name, "method", m.method, "error", err)
	}
}

// receive takes what the server sent, on the stream of a request if during is not nil.
func (p *peer) receive(data []byte, during *pending) {
	for _, m := range serverMessages(data, p.log) {
		if m.method == "notifications/tools/list_changed" {
			p.catalog.forget()
		}
		if m.method == "" {
			p.takeResponse(m)
		} else if p.verbatim {
			p.unasked(p, m)
		} else if request := p.concerned(m, during); request != nil && request.related != nil {
			request.related(p, m)
		} else {
			p.unasked(p, m)
		}
	}
}

// takeResponse drops a response that answers no open request: it may be an unchecked result.
func (p *peer) takeResponse(response *message) {
	p.mu.Lock()
	request := p.open[idKey(response.id())]
	p.mu.Unlock()
	if request != nil && p.settle(request, response) && request.delivered != nil {
		<-request.delivered
	}
}

// concerned returns the request that a server's message belongs to, and gives a subscription the client's id for it.
func (p *peer) concerned(m *message, during *pending) *pending {
	const subscriptionKey = metaPrefix + "subscriptionId"
	p.mu.Lock()
	defer p.mu.Unlock()

	if meta := within(m.params(), "_meta"); meta[subscriptionKey] != nil {
		if during == nil {
			during = p.open[idKey(meta[subscriptionKey])]
		}
		if during != nil {
			meta[subscriptionKey] = during.id()
			*m = *compose(m.fields)
		}
	}
	if token := idKey(m.params()["progressToken"]); during == nil && token != nil {
		for _, a := range p.open {
			if idKey(within(a.params(), "_meta")["progressToken"]) == token {
				return a
			}
		}
	}
	return during
}
