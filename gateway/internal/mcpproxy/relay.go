// Package mcpproxy stands between MCP clients and their servers. It gates
// tools/call and its result, and relays everything else.
//
//	Run      (stdio.go)                     ─┐           ┌─ peer ── Command
//	                                         ├─► relay ──┤
//	Gateway  (gateway.go, serve.go, link.go) ┘           └─ peer ── Endpoint
//
// The two transports only read and write messages: [Run] for one client on standard input and
// output, and a [Gateway] for many over HTTP. A relay holds a client's open requests, and a peer
// those that one server has yet to answer. A tools/call reaches a server only through relay.call.
//
// The package relays JSON-RPC messages instead of running an SDK's client and server
// back to back, so that methods and fields that it does not know pass unchanged.
package mcpproxy

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

var (
	errCallWithoutID = errors.New("tools/call needs an id that is a string or a number")
	errIDInUse       = errors.New("a request with this id is still open")
)

// relayOptions holds all that differs between the relays of the two transports.
type relayOptions struct {
	// verbatim is for a server that has one client. Messages then keep their ids and, unless they
	// are gated, their bytes, and the two kinds of protocol are not bridged.
	verbatim bool
	// hideUncallable leaves out of tools/list the tools that no session could call.
	hideUncallable bool
}

// relay answers a client's requests from its servers.
type relay struct {
	relayOptions
	*checker
	pins  *Pins
	peers []*peer

	openMu sync.Mutex
	// open holds the requests that the client can cancel, by the client's ids.
	open map[any]*openRequest
}

// openRequest is a client's request that has not been answered.
type openRequest struct {
	method string
	ctx    context.Context
	cancel context.CancelFunc
	// done is closed once the request's id is free again.
	done chan struct{}
}

// visit is one request of a client, with who sent it. Only hideUncallable needs the caller.
type visit struct {
	asking
	caller  *gating.Caller
	session *gating.Session
}

// newRelay connects to the servers. Unasked takes their messages that belong to no request. Pins may be nil.
func newRelay(servers []Server, pins *Pins, options relayOptions, log *slog.Logger, unasked func(*peer, *message)) (*relay, error) {
	r := &relay{relayOptions: options, checker: newChecker(log), pins: pins, open: map[any]*openRequest{}}
	for _, server := range servers {
		p, err := dial(server, options.verbatim, log, unasked)
		if err != nil {
			r.disconnect()
			return nil, err
		}
		r.peers = append(r.peers, p)
	}
	return r, nil
}

// disconnect ends the connections to the servers, and fails the requests that wait for them.
func (r *relay) disconnect() {
	for _, p := range r.peers {
		p.end(nil)
	}
}

// admit takes a request's id until serveAdmitted returns. It returns nil
// if the id is in use: a tool's result could then pass as the other request's answer.
func (r *relay) admit(ctx context.Context, m *message) *openRequest {
	r.openMu.Lock()
	defer r.openMu.Unlock()
	if r.open[idKey(m.id())] != nil {
		return nil
	}
	request := &openRequest{method: m.method, done: make(chan struct{})}
	request.ctx, request.cancel = context.WithCancel(ctx)
	r.open[idKey(m.id())] = request
	return request
}

// serveAdmitted serves a request that admit has taken, and frees its id.
func (r *relay) serveAdmitted(request *openRequest, v visit) *message {
	defer func() {
		r.openMu.Lock()
		delete(r.open, idKey(v.id()))
		r.openMu.Unlock()
		request.cancel()
		close(request.done)
	}()
	return r.serve(request.ctx, v)
}

// cancel cancels the request that a notification of cancellation names, and returns it if it was open.
func (r *relay) cancel(notification *message) *openRequest {
	r.openMu.Lock()
	request := r.open[idKey(notification.params()["requestId"])]
	r.openMu.Unlock()
	if request != nil {
		request.cancel()
	}
	return request
}

func (r *relay) openRequests() []*openRequest {
	r.openMu.Lock()
	defer r.openMu.Unlock()
	return slices.Collect(maps.Values(r.open))
}

// serve answers a request, or returns nil if the request was cancelled. Every request of every transport comes through here.
func (r *relay) serve(ctx context.Context, v visit) *message {
	switch {
	case isAboutTasks(v.message):
		return errorResponse(v.id(), methodNotFound, errNoTasks)
	case v.method == callMethod:
		return r.call(ctx, v)
	case v.method == listMethod:
		return r.listTools(ctx, v)
	case v.method == readMethod:
		return r.gateResource(ctx, v, r.passOn(ctx, v))
	}
	return r.passOn(ctx, v)
}

func (r *relay) passOn(ctx context.Context, v visit) *message {
	if only := r.peers[0]; only.Name == "" {
		return only.ask(ctx, v.asking)
	}
	return r.serveSeveral(ctx, v)
}

// route returns the server that a tool's or a prompt's name belongs to, and the request as that server knows it.
func (r *relay) route(a asking) (*peer, asking) {
	for _, p := range r.peers {
		if name, found := strings.CutPrefix(a.subject(), p.prefix()); found {
			if p.Name != "" {
				a.message = a.withParam("name", name)
			}
			return p, a
		}
	}
	return nil, a
}

// gatedName is a tool's name at the gate, which also knows mcp__server__tool as tool.
func (r *relay) gatedName(listed string) string {
	if r.peers[0].Name == "" {
		return listed
	}
	return "mcp__" + listed
}

func (r *relay) call(ctx context.Context, v visit) *message {
	p, routed := r.route(v.asking)
	if p == nil {
		return errorResponse(v.id(), invalidParams, fmt.Errorf("no server has the tool %.200q", v.subject()))
	}
	if _, err := callEvent(routed.params()); err != nil {
		return errorResponse(v.id(), invalidParams, err)
	}
	tools, err := p.toolsFor(ctx, routed.message, r.pins != nil)
	switch {
	case ctx.Err() != nil && !p.hasEnded():
		return nil
	case err != nil && (r.pins != nil || !errors.Is(err, errNoList)):
		return refusal(v.message, "The call was not run, because its tool's definition could not be read: "+err.Error())
	}
	if err := r.pins.checkCall(routed.subject(), p.prefix(), tools); err != nil {
		return refusal(v.message, err.Error())
	}
	return r.gateCall(ctx, v.session, routed.message, offered{tools, r.gatedName(p.prefix())}, func() *message { return p.ask(ctx, routed) })
}

// listTools answers tools/list without the tools that differ from their pins.
func (r *relay) listTools(ctx context.Context, v visit) *message {
	for _, p := range r.peers {
		p.catalog.forget() // The client may see a newer definition.
	}
	var response *message
	if only := r.peers[0]; only.Name == "" {
		response = r.listPinned(only.ask(ctx, v.asking))
	} else {
		response = r.listSeveral(ctx, v)
	}
	if response == nil || response.result() == nil {
		return response
	}

	if r.hideUncallable {
		return r.withoutUncallable(ctx, v, response)
	}
	return response
}

// listPinned takes the changed tools out of the only server's response, which may be nil.
func (r *relay) listPinned(response *message) *message {
	if response == nil {
		return nil
	}
	return r.pins.filterList(response, "")
}

func (r *relay) withoutUncallable(ctx context.Context, v visit, response *message) *message {
	listed := map[string]string{}
	for _, tool := range toolsOf(response) {
		listed[r.gatedName(nameOf(tool))] = nameOf(tool)
	}
	profile, err := v.caller.Profile(ctx, slices.Collect(maps.Keys(listed))...)
	if err != nil {
		return errorResponse(v.id(), internalError, err)
	}

	var hidden []string
	for _, name := range profile.Uncallable {
		hidden = append(hidden, listed[name])
	}
	return withoutTools(response, hidden)
}
