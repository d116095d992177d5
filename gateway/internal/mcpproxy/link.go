package mcpproxy

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// link is a relay with the HTTP streams of its client: those of an MCP session or, where
// the protocol has none, of one caller's session at the gate. No two links share a connection to a server.
type link struct {
	*relay
	// id is the Mcp-Session-Id, or empty. owner stands for the caller that began the link.
	id, owner string
	// session is an MCP session's at the gate, for requests that name none.
	session string
	ended   chan struct{}
	end     func()

	mu sync.Mutex
	// used is when a request last ended, and busy counts those under way.
	used time.Time
	busy int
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

func (g *Gateway) newLink(id, owner string) (*link, error) {
	l := &link{id: id, owner: owner, ended: make(chan struct{}), used: time.Now(), questions: map[any]question{}}
	l.session = l.ownSession()
	var err error
	l.relay, err = newRelay(g.config.Servers, g.config.Pins, relayOptions{hideUncallable: true}, g.log, l.announce)
	if err != nil {
		return nil, err
	}
	l.end = sync.OnceFunc(func() {
		close(l.ended)
		l.disconnect()
		l.failSuspended(time.Time{})
	})
	return l, nil
}

// ownSession does not give away the MCP session's id, since people read the gate's.
func (l *link) ownSession() string {
	return fmt.Sprintf("mcp-%.12x", sha256.Sum256([]byte(lineageOf(l.id))))
}

// broken reports that a connection has ended, so that the client must start again.
func (l *link) broken() bool { return slices.ContainsFunc(l.peers, (*peer).hasEnded) }

// enter counts a request as under way until the function that it returns is called. Its stream may be nil.
func (l *link) enter(stream *reply) (leave func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.busy++
	if stream != nil {
		l.listeners = append(l.listeners, stream)
	}
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.busy, l.used = l.busy-1, time.Now()
		l.listeners = slices.DeleteFunc(l.listeners, func(other *reply) bool { return other == stream })
	}
}

func (l *link) idleFor() time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.busy > 0 {
		return 0
	}
	return time.Since(l.used)
}

// answer serves a request until it is cancelled: by a notification in a session, and otherwise by hanging up.
func (l *link) answer(ctx context.Context, v visit) *message {
	if l.id == "" { // The ids may be those of several clients.
		return l.serve(ctx, v)
	}
	request := l.admit(context.WithoutCancel(ctx), v.message)
	if request == nil {
		return errorResponse(v.id(), invalidRequest, errIDInUse)
	}
	return l.serveAdmitted(request, v)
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

// forward passes on a client's notification, or its answer to a server's request.
func (l *link) forward(m *message) {
	l.mu.Lock()
	asked, isAnswer := l.questions[idKey(m.id())]
	delete(l.questions, idKey(m.id()))
	l.mu.Unlock()

	switch {
	case m.method == "" && isAnswer:
		asked.from.notify(m.with("id", asked.id))
	case m.method == cancelMethod:
		l.cancel(m)
	case strings.HasPrefix(m.method, "notifications/") && !isAboutTasks(m):
		for _, p := range l.peers {
			if p.bridged() == nil {
				p.notify(m)
			}
		}
	}
}
