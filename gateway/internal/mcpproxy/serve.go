package mcpproxy

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/schemas"
)

// streamAfter is how long a response may take before it becomes a stream, which comments keep alive.
const streamAfter = 15 * time.Second

// reply is an HTTP response. It is plain JSON unless something must be sent ahead of the answer.
type reply struct {
	w http.ResponseWriter
	// id is that of the request, for an error.
	id any
	// challenge is the WWW-Authenticate of a 401.
	challenge string

	mu     sync.Mutex
	events *gating.EventWriter
	closed bool
}

// send streams a message, or only starts the stream if it is nil.
func (r *reply) send(m *message) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return
	}
	if r.events == nil {
		r.w.Header().Set("Cache-Control", "no-store")
		r.events = gating.NewEventWriter(r.w)
	}
	if m == nil {
		r.events.Send("", nil)
	} else {
		r.events.Send("message", m.line)
	}
}

// finish sends the answers, as a list if the request was one.
func (r *reply) finish(status int, batch bool, responses ...*message) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closed = true

	var lines [][]byte
	for _, response := range responses {
		if response != nil {
			lines = append(lines, response.line)
		}
	}
	switch {
	case r.events != nil:
		for _, line := range lines {
			r.events.Send("message", line)
		}
	case lines == nil:
		r.w.WriteHeader(http.StatusAccepted)
	default:
		body := bytes.Join(lines, []byte(","))
		if batch {
			body = slices.Concat([]byte("["), body, []byte("]"))
		}
		r.w.Header().Set("Content-Type", "application/json")
		r.w.WriteHeader(status)
		_, _ = r.w.Write(body) // The client may have gone.
	}
}

func (r *reply) reject(err error) {
	cause, known := errors.AsType[*rejection](err)
	if !known {
		cause = &rejection{gating.StatusOf(err), internalError, err}
	}
	if cause.status == http.StatusUnauthorized {
		r.w.Header().Set("WWW-Authenticate", r.challenge)
	}
	response := errorResponse(r.id, cause.code, cause)
	if unknown, is := errors.AsType[versionError](cause.cause); is {
		within(response.fields, "error")["data"] = object{"supported": versions, "requested": string(unknown)}
	}
	if errors.Is(cause.cause, errNoSession) {
		within(response.fields, "error")["data"] = object{"supported": versions[1:], "requested": firstStateless}
	}
	r.finish(cause.status, false, compose(response.fields))
}

func (r *reply) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closed = true
	if r.events != nil {
		r.events.Close()
	}
}

type versionError string

func (v versionError) Error() string {
	return fmt.Sprintf("the protocol version %.40q is not known", string(v))
}

// readMessages reads a POST: one message or, in the protocol of 2025-03-26, a list of them.
func readMessages(r *http.Request, out *reply) (visits []asking, batch bool, _ error) {
	if mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); mediaType != "application/json" {
		return nil, false, reject(http.StatusUnsupportedMediaType, "send Content-Type: application/json")
	}
	body, err := io.ReadAll(http.MaxBytesReader(out.w, r.Body, gating.MaxMessageBytes))
	if err != nil {
		return nil, false, reject(http.StatusRequestEntityTooLarge, "the body cannot be read: %v", err)
	}

	body = bytes.TrimSpace(body)
	for _, data := range unbatch(body) {
		m, err := parse(data)
		if err != nil {
			out.id, _ = salvageID(data)
			return nil, false, reject(http.StatusBadRequest, "%w", err)
		}
		out.id = m.id()
		if m.method == callMethod && !m.isRequest() {
			return nil, false, reject(http.StatusBadRequest, "%w", errCallWithoutID)
		}

		mirrored, err := checkHeaders(r.Header, m)
		if err != nil {
			return nil, false, &rejection{http.StatusBadRequest, headerMismatch, err}
		}
		if version := cmp.Or(m.statelessVersion(), r.Header.Get(versionHeader)); version != "" && m.method != initMethod && !slices.Contains(versions, version) {
			return nil, false, &rejection{http.StatusBadRequest, unknownVersion, versionError(version)}
		}
		visits = append(visits, asking{message: withoutTasks(m), mirrored: mirrored})
	}

	batch = body[0] == '['
	if batch && slices.ContainsFunc(visits, func(a asking) bool { return a.statelessVersion() != "" || a.method == initMethod }) {
		return nil, false, reject(http.StatusBadRequest, "only the messages of a session that has begun can be sent in a list")
	}
	return visits, batch, nil
}

func (g *Gateway) post(r *http.Request, who sender, out *reply) error {
	messages, batch, err := readMessages(r, out)
	if err != nil {
		return err
	}
	first := messages[0].message
	if first.id() == nil && r.Header.Get(sessionHeader) == "" && r.Header.Get(versionHeader) == firstStateless {
		out.finish(http.StatusAccepted, false) // Without a session, a client cancels by hanging up.
		return nil
	}

	l, session, err := g.linkFor(r, who, first)
	if err != nil {
		return err
	}
	if first.method == initMethod && l.id != "" {
		l.session = cmp.Or(who.named, l.session)
		out.w.Header().Set(sessionHeader, l.id)
	}
	out.w.Header().Set(gating.SessionHeader, session)

	stream := out
	if accept := strings.Join(r.Header.Values("Accept"), ","); strings.Contains(accept, "text/event-stream") || strings.Contains(accept, "*/*") {
		defer time.AfterFunc(streamAfter, func() { out.send(nil) }).Stop()
	} else {
		stream = nil
	}
	defer l.enter(stream)()

	var responses []*message
	for _, a := range messages {
		if !a.isRequest() {
			l.forward(a.message)
			continue
		}
		a.related = func(from *peer, m *message) { l.pass(from, m, stream) }
		responses = append(responses, l.answer(r.Context(), visit{a, who.Caller, who.SessionBy(schemas.ByMCP, session).Knowing(who.profile)}))
	}

	if first.method == initMethod && (responses == nil || responses[0] == nil || responses[0].result() == nil) {
		out.w.Header().Del(sessionHeader)
		defer g.endLinks(func(other *link) bool { return other == l })
	}
	out.finish(statusOf(first, responses), batch, responses...)
	return nil
}

// statusOf gives an error the HTTP status that the protocol without sessions wants for it.
func statusOf(request *message, responses []*message) int {
	if request.statelessVersion() == "" || len(responses) != 1 || responses[0] == nil {
		return http.StatusOK
	}
	switch fmt.Sprint(within(responses[0].fields, "error")["code"]) {
	case "-32601":
		return http.StatusNotFound
	case "-32020", "-32021", "-32022":
		return http.StatusBadRequest
	}
	return http.StatusOK
}

// followOrEnd serves GET, which streams what belongs to no request, and DELETE.
func (g *Gateway) followOrEnd(r *http.Request, who sender, out *reply) error {
	l, err := g.sessionOf(r, who)
	if err != nil {
		return err
	}
	if r.Method == http.MethodDelete {
		g.endLinks(func(other *link) bool { return other == l })
		g.lineages.closed.Add(lineageOf(l.id), struct{}{})
		if l.session == l.ownSession() {
			_, _ = who.Session(l.session).End(r.Context()) // The client logs a failure, and the gate closes an idle session itself.
		}
		out.w.WriteHeader(http.StatusNoContent)
		return nil
	}

	defer l.enter(nil)()
	l.standing.Store(out)
	defer l.standing.CompareAndSwap(out, nil)
	out.send(nil)

	for {
		select {
		case <-r.Context().Done():
		case <-l.ended:
		case <-g.stopping:
		case <-time.After(10 * trustTime):
			if _, err := g.authenticate(r); err == nil {
				continue
			}
		}
		return nil
	}
}
