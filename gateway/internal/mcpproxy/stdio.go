package mcpproxy

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

const (
	// drainTime is how long open requests may take once the client has closed its side.
	drainTime = 10 * time.Second
	// orderWait bounds how long a call waits behind one that waits for a person.
	orderWait = time.Second
)

// stdio carries one client's messages, a line each, to and from a relay. It keeps their order in both directions.
type stdio struct {
	relay   *relay
	server  *peer
	session *gating.Session
	// ctx ends with the connection to the server.
	ctx context.Context

	writing sync.Mutex
	out     io.Writer

	// lastCall is closed when the latest call has been decided. Only the reader of the client uses it.
	lastCall chan struct{}

	// admitting keeps a request from joining serving once the connection to the server has ended.
	admitting sync.Mutex
	serving   sync.WaitGroup
}

// Run serves one client on in and out, until it or the server leaves or ctx ends. Pins may be nil.
func Run(ctx context.Context, session *gating.Session, upstream Upstream, pins *Pins, in io.Reader, out io.Writer, log *slog.Logger) error {
	requests, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	s := &stdio{session: session, ctx: requests, out: out}
	r, err := newRelay([]Server{{Upstream: upstream}}, pins, relayOptions{verbatim: true}, log, func(_ *peer, m *message) { s.write(m) })
	if err != nil {
		return err
	}
	s.relay, s.server = r, r.peers[0]
	go func() {
		<-s.server.gone
		cancel()
	}()

	left := make(chan error, 1)
	go func() { left <- readLines(in, s.fromClient) }()
	select {
	case err = <-left:
		err = errors.Join(err, s.drain(ctx))
	case <-s.server.gone:
		err = s.server.failure
	case <-ctx.Done():
	}

	r.disconnect()
	s.admitting.Lock()
	defer s.admitting.Unlock()
	s.serving.Wait()
	r.failSuspended(time.Time{})
	return err
}

// drain waits for the open requests, and returns the server's failure if that comes first.
func (s *stdio) drain(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, drainTime)
	defer cancel()
	for _, request := range s.relay.openRequests() {
		if request.method == listenMethod { // A subscription lasts until it is cancelled.
			continue
		}
		select {
		case <-request.ctx.Done():
		case <-ctx.Done():
			return nil
		}
		if s.server.hasEnded() {
			return s.server.failure
		}
	}
	return nil
}

func (s *stdio) write(m *message) {
	s.writing.Lock()
	defer s.writing.Unlock()
	_, _ = s.out.Write(slices.Concat(m.line, []byte("\n"))) // A client that has left closes its side too.
}

func (s *stdio) fromClient(line []byte) {
	if len(line) == 0 {
		return
	}
	for _, data := range unbatch(line) {
		m, err := parse(data)
		switch {
		case err != nil:
			id, _ := salvageID(data)
			s.write(errorResponse(id, invalidRequest, err))
		case isAboutTasks(m):
			if m.id() != nil {
				s.write(errorResponse(m.id(), methodNotFound, errNoTasks))
			}
		case m.isRequest():
			s.begin(withoutTasks(m))
		case m.method == callMethod:
			s.write(errorResponse(nil, invalidRequest, errCallWithoutID))
		default:
			s.forward(m)
		}
	}
}

// forward passes on a notification, or a response to the server's own request.
func (s *stdio) forward(m *message) {
	s.server.notify(m)
	if m.method != cancelMethod {
		return
	}
	// The id of a cancelled request is free for the next line. A call keeps its id until the gate has heard of its failure.
	if request := s.relay.cancel(m); request != nil && request.method != callMethod {
		<-request.done
	}
}

// begin starts to serve a request. Unless the request is a call, begin returns only once it has left for the server.
func (s *stdio) begin(m *message) {
	request := s.admit(m)
	if request == nil {
		s.write(errorResponse(m.id(), invalidRequest, errIDInUse))
		return
	}

	sent := make(chan struct{})
	a := asking{message: m, sent: sync.OnceFunc(func() { close(sent) })}
	if m.method == callMethod {
		// Calls are gated in the order they came, and run concurrently.
		previous := s.lastCall
		s.lastCall = sent
		go func() {
			awaitTurn(previous)
			s.answer(request, a)
		}()
		return
	}

	delivered := make(chan struct{})
	a.delivered = delivered
	go func() {
		defer close(delivered)
		s.answer(request, a)
	}()
	<-sent
}

// admit returns nil for a request whose id is in use, or that comes after the server has gone.
// Run waits until answer has been called for any other.
func (s *stdio) admit(m *message) *openRequest {
	s.admitting.Lock()
	defer s.admitting.Unlock()
	if s.server.hasEnded() {
		return nil
	}
	request := s.relay.admit(s.ctx, m)
	if request != nil {
		s.serving.Add(1)
	}
	return request
}

// awaitTurn waits until the previous call, if there is one, has been decided.
func awaitTurn(previous <-chan struct{}) {
	if previous == nil {
		return
	}
	select {
	case <-previous:
	case <-time.After(orderWait):
	}
}

func (s *stdio) answer(request *openRequest, a asking) {
	defer s.serving.Done()
	defer a.sent() // The request may be refused, and never sent.
	if response := s.relay.serveAdmitted(request, visit{asking: a, session: s.session}); response != nil {
		s.write(response)
	}
}
