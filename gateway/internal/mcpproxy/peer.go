package mcpproxy

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"strconv"
	"sync"
)

// peer is a connection to one server, shared by the requests of a link. It gives
// each request an id of its own, since those of different clients collide.
type peer struct {
	Server
	log *slog.Logger
	// unasked takes the server's requests and notifications that belong to no request.
	unasked func(from *peer, m *message)
	// gone is closed once the connection has ended.
	gone chan struct{}
	end  func()

	bridge

	mu     sync.Mutex
	lastID int
	open   map[any]*asking
}

// asking is a client's request that waits for the server.
type asking struct {
	*message
	// related takes what the server sends on the way to its answer.
	related  func(from *peer, m *message)
	mirrored http.Header

	response chan *message
	settled  chan struct{}
}

func dial(server Server, log *slog.Logger, unasked func(*peer, *message)) (*peer, error) {
	p := &peer{Server: server, log: log, unasked: unasked, gone: make(chan struct{}), open: map[any]*asking{}}
	p.Upstream = server.another()
	lost, err := p.start(func(data []byte) { p.receive(data, nil) })
	if err != nil {
		return nil, err
	}

	p.end = sync.OnceFunc(func() {
		close(p.gone)
		p.stop()
	})
	go func() {
		select {
		case err := <-lost:
			log.Warn("the connection to an MCP server ended", "server", server.Name, "error", err)
			p.end()
		case <-p.gone:
		}
	}()
	return p, nil
}

// exchange returns the server's response under the client's id, or nil if ctx ends first.
func (p *peer) exchange(ctx context.Context, a asking) *message {
	a.response, a.settled = make(chan *message, 1), make(chan struct{})
	p.mu.Lock()
	p.lastID++
	id := json.Number(strconv.Itoa(p.lastID))
	p.open[idKey(id)] = &a
	p.mu.Unlock()

	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	fail := func(cause error) { p.settle(errorResponse(id, internalError, cause)) }
	r := &exchange{ctx: ctx, settled: a.settled, receive: func(data []byte) { p.receive(data, &a) }, fail: fail, mirrored: a.mirrored}
	if err := ctx.Err(); err != nil {
		fail(err)
	} else if err := p.send(a.with("id", id), r); err != nil {
		fail(err)
	}

	select {
	case <-a.settled:
	case <-p.gone:
		fail(errors.New("the connection to the MCP server ended"))
	case <-ctx.Done():
		fail(ctx.Err())
		p.notify(compose(object{"jsonrpc": "2.0", "method": cancelMethod, "params": object{"requestId": id}}))
		return nil
	}
	return (<-a.response).with("id", a.id())
}

func (p *peer) notify(m *message) {
	if err := p.send(m, nil); err != nil {
		p.log.Debug("the MCP server did not take a message", "server", p.Name, "method", m.method, "error", err)
	}
}

// settle takes the first answer to an open request. Any other may be an unchecked result, and is dropped.
func (p *peer) settle(response *message) {
	p.mu.Lock()
	a := p.open[idKey(response.id())]
	delete(p.open, idKey(response.id()))
	p.mu.Unlock()
	if a != nil {
		a.response <- response
		close(a.settled)
	}
}

// receive takes what the server sent, on the stream of a request if during is not nil.
func (p *peer) receive(data []byte, during *asking) {
	for _, m := range serverMessages(data, p.log) {
		if m.method == "" {
			p.settle(m)
		} else if a := p.concerned(m, during); a != nil && a.related != nil {
			a.related(p, m)
		} else {
			p.unasked(p, m)
		}
	}
}

// concerned returns the request that a server's message belongs to, and gives a subscription the client's id for it.
func (p *peer) concerned(m *message, during *asking) *asking {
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
