package ingest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/schemas"
)

func (a *API) verdict(ctx context.Context, r *http.Request) (any, error) {
	return a.fleet.Verdict(ctx, caller(ctx), sessionOf(r))
}

func (a *API) owed(ctx context.Context, r *http.Request) (any, error) {
	return a.fleet.Owed(ctx, caller(ctx), sessionOf(r))
}

func (a *API) release(ctx context.Context, r *http.Request) (any, error) {
	by, err := actingFor(ctx, r.URL.Query().Get("tenant"))
	if err != nil {
		return nil, err
	}
	return a.fleet.Release(ctx, by, sessionOf(r))
}

func (a *API) sessions(ctx context.Context, r *http.Request) (any, error) {
	limit, err := limitOf(r)
	if err != nil {
		return nil, err
	}
	sessions, err := a.fleet.Sessions(ctx, caller(ctx).Tenant, r.URL.Query().Get("prefix"), r.URL.Query().Get("after"), limit)
	return map[string]any{"sessions": sessions}, err
}

// recheckEvery is how often a listener asks the owner, in case an announcement was lost.
const recheckEvery = 15 * time.Second

// listener follows one session's notices, in order and once.
type listener struct {
	api     *API
	by      journal.Principal
	session string
	last    uint64
	sub     *nats.Subscription
	heard   chan *nats.Msg
	// lost is set when the subscription may have missed something.
	lost bool
}

// listen subscribes before anything is asked, so that nothing falls between the two.
func (a *API) listen(by journal.Principal, session string, after uint64) (*listener, error) {
	if len(session) > schemas.MaxNameBytes {
		return nil, journal.Reject(http.StatusBadRequest, "", "a session's id has at most %d bytes", schemas.MaxNameBytes)
	}
	l := &listener{api: a, by: by, session: session, last: after, heard: make(chan *nats.Msg, 1), lost: true}
	var err error
	l.sub, err = a.fleet.JS.Conn().Subscribe(journal.SessionSubject(by.Tenant, session), func(msg *nats.Msg) {
		select {
		case <-l.heard: // The reader is slow. It will see the gap, and ask for what it missed.
		default:
		}
		l.heard <- msg
	})
	return l, err
}

func (l *listener) close() { _ = l.sub.Unsubscribe() } // It fails only when the connection is already closed.

// next waits for notices. It returns none after a while without any.
func (l *listener) next(ctx context.Context) (notices []schemas.Outcome, err error) {
	if !l.lost {
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(recheckEvery):
		case msg := <-l.heard:
			var notice schemas.Outcome
			if !l.by.Bound() && json.Unmarshal(msg.Data, &notice) == nil && notice.Notice == l.last+1 { // Only a supervisor knows whose session it is.
				l.last++
				return []schemas.Outcome{notice}, nil
			}
		}
	}
	ctx, cancel := context.WithTimeout(ctx, l.api.timeout)
	defer cancel()
	notices, err = l.api.fleet.Notices(ctx, l.by, l.session, l.last)
	l.lost = err != nil
	if len(notices) > 0 {
		l.last = notices[len(notices)-1].Notice
	}
	return notices, err
}

// untilStopping returns a request's context, ended early if the server stops.
func (a *API) untilStopping(r *http.Request) (context.Context, func()) {
	ctx, cancel := context.WithCancel(r.Context())
	stop := context.AfterFunc(a.stopping, cancel)
	return ctx, func() {
		stop()
		cancel()
	}
}

// notices streams what is announced to a session as server-sent events.
func (a *API) notices(w http.ResponseWriter, r *http.Request) {
	var after uint64
	var err error
	if id := r.Header.Get("Last-Event-ID"); id != "" {
		after, err = strconv.ParseUint(id, 10, 64)
		if err != nil {
			Fail(w, journal.Reject(http.StatusBadRequest, "", "Last-Event-ID must be the number that an earlier event carried"))
			return
		}
	}
	l, err := a.listen(caller(r.Context()), sessionOf(r), after)
	if err != nil {
		Fail(w, err)
		return
	}
	defer l.close()
	ctx, done := a.untilStopping(r)
	defer done()
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Accel-Buffering", "no")
	for text := []byte("retry: 1000\n\n"); send(w, text) == nil; {
		notices, err := l.next(ctx)
		if ctx.Err() != nil || err != nil && !errors.Is(err, journal.ErrNoAnswer) {
			return
		}
		text = text[:0]
		if len(notices) == 0 {
			text = append(text, ":\n\n"...)
		}
		for _, notice := range notices {
			data, _ := json.Marshal(notice) // It was just decoded. JSON has no raw line break, so no text can start a field.
			text = fmt.Appendf(text, "id: %d\nevent: %s\ndata: %s\n\n", notice.Notice, notice.Type, data)
		}
	}
}

// send writes part of a streamed reply, and gives up on a caller that has stopped reading.
func send(w http.ResponseWriter, data []byte) error {
	controller := http.NewResponseController(w)
	_ = controller.SetWriteDeadline(time.Now().Add(time.Minute)) // Without one, only the caller's leaving ends the write.
	if _, err := w.Write(data); err != nil {
		return err
	}
	return errors.Join(controller.Flush(), controller.SetWriteDeadline(time.Time{}))
}
