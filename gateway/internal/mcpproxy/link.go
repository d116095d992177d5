package mcpproxy

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

// listKeys gives the key under which each kind of list comes.
var listKeys = map[string]string{
	listMethod: "tools", "prompts/list": "prompts", "resources/list": "resources", "resources/templates/list": "resourceTemplates",
}

// link is one client's connections to the servers: those of an MCP session or, where
// the protocol has none, of one caller's session at the gate. No two links share any.
type link struct {
	*checker
	gateway *Gateway
	// id is the Mcp-Session-Id, or empty. owner stands for the caller that began the link.
	id, owner string
	// session is an MCP session's at the gate, for requests that name none.
	session string
	peers   []*peer
	ended   chan struct{}
	end     func()

	mu sync.Mutex
	// used is when a request last ended, and busy counts those under way.
	used time.Time
	busy int
	// cancels holds the open requests of an MCP session, by the client's ids.
	cancels map[any]context.CancelFunc
	// questions holds the servers' open requests, by the ids that the client was given.
	questions map[any]question
	// listeners are the streams that can take a server's message, the oldest first. standing is the one that GET opened.
	listeners []*reply
	standing  atomic.Pointer[reply]
}

type question struct {
	from *peer
	id   any
}

// visit is one request of a client, with who sent it.
type visit struct {
	asking
	caller  *gating.Caller
	session *client.Session
}

func (g *Gateway) newLink(id, owner string) (*link, error) {
	l := &link{
		checker: newChecker(g.log), gateway: g, id: id, owner: owner, ended: make(chan struct{}), used: time.Now(),
		cancels: map[any]context.CancelFunc{}, questions: map[any]question{},
	}
	l.session = l.ownSession()
	l.end = sync.OnceFunc(func() {
		close(l.ended)
		for _, p := range l.peers {
			p.end()
		}
		l.failSuspended(time.Time{})
	})

	for _, server := range g.config.Servers {
		p, err := dial(server, g.log, l.announce)
		if err != nil {
			l.end()
			return nil, err
		}
		l.peers = append(l.peers, p)
	}
	return l, nil
}

// ownSession does not give away the MCP session's id, since people read the gate's.
func (l *link) ownSession() string { return fmt.Sprintf("mcp-%.12x", sha256.Sum256([]byte(l.id))) }

// broken reports that a connection has ended, so that the client must start again.
func (l *link) broken() bool {
	return slices.ContainsFunc(l.peers, func(p *peer) bool {
		select {
		case <-p.gone:
			return true
		default:
			return false
		}
	})
}

// announce passes on a server's message that belongs to no request.
func (l *link) announce(from *peer, m *message) {
	l.mu.Lock()
	out := l.standing.Load()
	if len(l.listeners) > 0 && (out == nil || m.id() != nil) {
		out = l.listeners[len(l.listeners)-1]
	}
	l.mu.Unlock()

	if l.id == "" {
		out = nil // The streams may be those of several clients.
	}
	l.pass(from, m, out)
}

// pass sends a server's notification or request to the client, by a stream that may be nil.
func (l *link) pass(from *peer, m *message, out *reply) {
	switch {
	case m.id() != nil && (out == nil || l.id == ""):
		response := errorResponse(m.id(), methodNotFound, errors.New("the client cannot be asked"))
		if m.method == "ping" {
			response = m.answer(object{})
		}
		go from.notify(response)
	case out == nil:
	case m.id() != nil:
		id := rand.Text()
		l.mu.Lock()
		l.questions[id] = question{from, m.id()}
		l.mu.Unlock()
		out.send(m.with("id", id))
	case m.method != cancelMethod: // It names a request by an id that the client never saw.
		out.send(m)
	}
}

// relay passes on a client's notification, or its answer to a server's request.
func (l *link) relay(m *message) {
	l.mu.Lock()
	asked, isAnswer := l.questions[idKey(m.id())]
	delete(l.questions, idKey(m.id()))
	cancel := l.cancels[idKey(m.params()["requestId"])]
	l.mu.Unlock()

	switch {
	case m.method == "" && isAnswer:
		asked.from.notify(m.with("id", asked.id))
	case m.method == cancelMethod && cancel != nil:
		cancel()
	case m.method != cancelMethod && strings.HasPrefix(m.method, "notifications/") && !isAboutTasks(m):
		for _, p := range l.peers {
			if p.bridged() == nil {
				p.notify(m)
			}
		}
	}
}

// serve answers a request, or returns nil if it was cancelled.
func (l *link) serve(ctx context.Context, v visit) *message {
	switch only := l.peers[0]; {
	case isAboutTasks(v.message):
		return errorResponse(v.id(), methodNotFound, errNoTasks)
	case v.method == callMethod:
		return l.call(ctx, v)
	case v.method == listMethod:
		return l.listTools(ctx, v)
	case only.Name == "":
		return only.ask(ctx, v.asking)
	}
	return l.serveSeveral(ctx, v)
}

// route returns the server that a tool's or a prompt's name belongs to, and the request as that server knows it.
func (l *link) route(a asking) (*peer, asking) {
	for _, p := range l.peers {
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
func (l *link) gatedName(listed string) string {
	if l.peers[0].Name == "" {
		return listed
	}
	return "mcp__" + listed
}

func (l *link) call(ctx context.Context, v visit) *message {
	p, routed := l.route(v.asking)
	if p == nil {
		return errorResponse(v.id(), invalidParams, fmt.Errorf("no server has the tool %.200q", v.subject()))
	}
	if err := l.gateway.config.Pins.checkCall(routed.message, p.prefix(), p.asker(ctx)); err != nil {
		return refusal(v.message, err.Error())
	}
	return l.gateCall(ctx, v.session, routed.message, l.gatedName(v.subject()), func() *message { return p.ask(ctx, routed) })
}

// asker makes requests of the gateway's own.
func (p *peer) asker(ctx context.Context) func(*message) *message {
	return func(m *message) *message { return p.ask(ctx, asking{message: m}) }
}

func (l *link) listTools(ctx context.Context, v visit) *message {
	var response *message
	if only := l.peers[0]; only.Name != "" {
		response = l.listSeveral(ctx, v)
	} else if response = only.ask(ctx, v.asking); response != nil {
		response = l.gateway.config.Pins.filterList(response, "")
	}
	if response == nil || response.result() == nil {
		return response
	}

	l.hints.note(response, l.gatedName)
	listed := map[string]string{}
	for _, tool := range toolsOf(response) {
		listed[l.gatedName(nameOf(tool))] = nameOf(tool)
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
