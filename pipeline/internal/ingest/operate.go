package ingest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/catalog"
	"github.com/proviso-agents/proviso/pipeline/internal/librarycheck"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/pipeline/internal/replay"
)

func (a *API) health(context.Context, *http.Request) (any, error) {
	return map[string]bool{"alive": true}, nil
}

// ready first waits for every partition. After that one is enough: a balancer
// that dropped every ingest for one lost partition would stop the others too.
func (a *API) ready(ctx context.Context, _ *http.Request) (any, error) {
	if a.trouble != nil {
		if err := a.trouble(); err != nil {
			return nil, err
		}
	}
	if !a.fleet.JS.Conn().IsConnected() {
		return nil, errors.New("not connected to NATS")
	}
	ctx, cancel := context.WithTimeout(ctx, 700*time.Millisecond)
	defer cancel()
	if err := a.fleet.Log.Trouble(ctx); err != nil {
		return nil, err
	}
	statuses, err := a.fleet.Status(ctx)
	if err != nil {
		return nil, err
	}
	owned := len(slices.DeleteFunc(slices.Clone(statuses), func(s protocol.Status) bool { return s.Owner == "" }))
	if owned == 0 || owned < len(statuses) && !a.wasReady.Load() {
		return nil, fmt.Errorf("%d of %d partitions have a supervisor", owned, len(statuses))
	}
	a.wasReady.Store(true)
	return map[string]bool{"ready": true}, nil
}

// Libraries is the reply of GET /v1/libraries: the activations, latest first.
type Libraries struct {
	Libraries []catalog.Entry `json:"libraries"`
}

// Library is the reply of GET /v1/libraries/{id}.
type Library struct {
	catalog.Entry
	Source string `json:"source"`
}

// Push is the body of POST /v1/libraries.
type Push struct {
	// Source is the library's YAML, with no file left to include.
	Source string `json:"source"`
}

// Rollback is the body of POST /v1/libraries/rollback.
type Rollback struct {
	// Library is a digest or its start. Without it the target is the library before the current.
	Library string `json:"library,omitempty"`
}

func (a *API) libraries(ctx context.Context, _ *http.Request) (any, error) {
	revisions, err := a.fleet.Catalog.Revisions(ctx)
	slices.Reverse(revisions.Entries)
	return Libraries{append([]catalog.Entry{}, revisions.Entries...)}, err
}

func (a *API) library(ctx context.Context, r *http.Request) (any, error) {
	revisions, err := a.fleet.Catalog.Revisions(ctx)
	if err != nil {
		return nil, err
	}
	entry, err := revisions.Find(r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	source, err := a.fleet.Catalog.Source(ctx, entry.Library)
	return Library{entry, string(source)}, err
}

func parseLibrary(source string) (*monitor.Library, error) {
	library, err := monitor.Parse("source", []byte(source))
	if err != nil {
		return nil, journal.Reject(http.StatusBadRequest, "source", "%v", err)
	}
	return library, nil
}

func (a *API) push(_ context.Context, r *http.Request) (any, error) {
	var request Push
	if err := readJSON(r, &request); err != nil {
		return nil, err
	}
	library, err := parseLibrary(request.Source)
	if err != nil {
		return nil, err
	}
	if err := librarycheck.Conflict("source", library); err != nil {
		return nil, journal.Reject(http.StatusBadRequest, "source", "%v", err)
	}
	// The fleet's time starts now: checking a library can be slow.
	ctx, cancel := context.WithTimeout(r.Context(), 2*a.timeout)
	defer cancel()
	entry, err := a.fleet.Catalog.Push(ctx, library, caller(ctx), catalog.ByPush)
	if errors.Is(err, catalog.ErrTooEarly) {
		return nil, journal.Reject(http.StatusConflict, "source", "%v", err)
	}
	if err != nil {
		return nil, err
	}
	return entry, a.activate(ctx, entry)
}

func (a *API) rollback(ctx context.Context, r *http.Request) (any, error) {
	var request Rollback
	if err := readJSON(r, &request); err != nil {
		return nil, err
	}
	entry, err := a.fleet.Catalog.Rollback(ctx, request.Library, caller(ctx))
	if err != nil {
		return nil, err
	}
	return entry, a.activate(ctx, entry)
}

func (a *API) activate(ctx context.Context, entry catalog.Entry) error {
	if err := a.fleet.Activate(ctx, entry); err != nil {
		return fmt.Errorf("%s is stored as revision %d, and each partition switches when it has a supervisor, but not all have yet: %w",
			entry.Library, entry.Revision, err)
	}
	return nil
}

// Replay is the body of POST /v1/replay.
type Replay struct {
	// Source is the candidate. Without it the log's own libraries decide again.
	Source string `json:"source,omitempty"`
	// Since is a duration such as "24h". Without it the whole retained log is compared.
	Since string `json:"since,omitempty"`
	// AsPush has the candidate take over at the start of that period, as a push would have.
	AsPush bool `json:"as_push,omitempty"`
}

// ReplayLine is one line of the reply: any number of changes, then a summary or an error.
type ReplayLine struct {
	Change  *replay.Change  `json:"change,omitempty"`
	Summary *replay.Summary `json:"summary,omitempty"`
	Error   string          `json:"error,omitempty"`
}

func replayOptions(r *http.Request) (options replay.Options, err error) {
	var request Replay
	err = readJSON(r, &request)
	if err == nil && request.Source != "" {
		options.Candidate, err = parseLibrary(request.Source)
	}
	if err == nil && request.Since != "" {
		options.Since, err = time.ParseDuration(request.Since)
		if err != nil || options.Since <= 0 {
			err = journal.Reject(http.StatusBadRequest, "since", "since must be a duration, such as 24h")
		}
	}
	options.AsPush = request.AsPush
	if err == nil && request.AsPush && (request.Source == "" || request.Since == "") {
		err = journal.Reject(http.StatusBadRequest, "as_push", "as_push needs source, and since to say when it is pushed")
	}
	return options, err
}

func (a *API) replay(w http.ResponseWriter, r *http.Request) {
	options, err := replayOptions(r)
	if err != nil {
		Fail(w, err)
		return
	}
	if !a.replaying.CompareAndSwap(false, true) {
		Fail(w, journal.Reject(http.StatusTooManyRequests, "", "this server is already running a replay"))
		return
	}
	release := sync.OnceFunc(func() { a.replaying.Store(false) })
	defer release()
	ctx, done := a.untilStopping(r)
	defer done()
	w.Header().Set("Content-Type", "application/x-ndjson")
	sendLine := func(line ReplayLine) error {
		data, _ := json.Marshal(line) // Text, numbers and times.
		return send(w, append(data, '\n'))
	}
	if send(w, nil) != nil {
		return
	}
	summary, err := replay.Run(ctx, a.fleet, options, func(change replay.Change) error { return sendLine(ReplayLine{Change: &change}) })
	release() // Before the last line, since the caller may ask again as soon as it has that.
	last := ReplayLine{Summary: &summary}
	if err != nil {
		last = ReplayLine{Error: err.Error()}
	}
	_ = sendLine(last) // The caller may have gone.
}
