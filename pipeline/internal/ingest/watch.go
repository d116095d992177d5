package ingest

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/access"
	"github.com/proviso-agents/proviso/pipeline/internal/activity"
	"github.com/proviso-agents/proviso/pipeline/internal/audit"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

// Status is the reply of GET /v1/status.
type Status struct {
	// Version is that of the program that answers.
	Version string           `json:"version"`
	Caller  access.Principal `json:"caller"`
	// FleetWide says that the caller may see the counts, which span tenants. For others they are zero.
	FleetWide  bool               `json:"fleet_wide"`
	Partitions []protocol.Status  `json:"partitions"`
	Sinks      []audit.SinkStatus `json:"sinks"`
}

func (a *API) status(ctx context.Context, _ *http.Request) (_ any, err error) {
	status := Status{Version: cli.Version(), Caller: access.From(ctx)}
	status.Sinks, err = audit.Sinks(ctx, a.fleet.JS)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	status.Partitions, err = a.fleet.Status(ctx)
	status.FleetWide = status.Caller.Role == access.Operator && status.Caller.Tenant == ""
	if status.FleetWide {
		return status, err
	}
	for i, p := range status.Partitions {
		status.Partitions[i] = protocol.Status{Partition: p.Partition, Owner: p.Owner, Standby: p.Standby, Lag: p.Lag, Library: p.Library, Revision: p.Revision, Semantics: p.Semantics}
	}
	for i, s := range status.Sinks {
		status.Sinks[i] = audit.SinkStatus{Trail: s.Trail, Sink: s.Sink, State: s.State, Updated: s.Updated}
	}
	return status, err
}

// contract is [monitor.Contract] as the API gives it.
type contract struct {
	ID          string         `json:"id"`
	Description string         `json:"description,omitempty"`
	Assume      string         `json:"assume,omitempty"`
	Guarantee   string         `json:"guarantee"`
	English     string         `json:"english"`
	Severity    string         `json:"severity"`
	OnViolation schemas.Action `json:"on_violation"`
	Redirect    string         `json:"redirect,omitempty"`
	Shadow      bool           `json:"shadow,omitempty"`
	Across      string         `json:"across,omitempty"`
}

func (a *API) contracts(ctx context.Context, _ *http.Request) (any, error) {
	revisions, err := a.fleet.Catalog.Revisions(ctx)
	if err != nil {
		return nil, err
	}
	library, err := a.fleet.Catalog.Library(ctx, revisions.Current().Library)
	if err != nil {
		return nil, err
	}
	contracts := []contract{}
	for _, c := range library.Contracts() {
		contracts = append(contracts, contract(c))
	}
	return map[string]any{"library": library.Digest(), "contracts": contracts}, nil
}

func filterOf(r *http.Request) (activity.Filter, error) {
	query := r.URL.Query()
	filter := activity.Filter{Tenant: caller(r.Context()).Tenant, Agent: query.Get("agent"), User: query.Get("user"), Contract: query.Get("contract"), Action: query.Get("action")}
	if filter.Action != "" && filter.Action != activity.AllActions && !slices.Contains(activity.Actions, filter.Action) {
		return filter, journal.Reject(http.StatusBadRequest, "action", "action must be all, or one of %s", strings.Join(activity.Actions, ", "))
	}
	return filter, nil
}

func (a *API) overview(ctx context.Context, r *http.Request) (any, error) {
	filter, err := filterOf(r)
	if err != nil {
		return nil, err
	}
	name := cmp.Or(r.URL.Query().Get("range"), "1h")
	age := slices.IndexFunc(activity.Ranges[:], func(r activity.Range) bool { return r.Name == name })
	if age < 0 {
		return nil, journal.Reject(http.StatusBadRequest, "range", "range must be 5m, 1h or 24h")
	}
	return a.view.Overview(ctx, age, filter)
}

func (a *API) timeline(ctx context.Context, r *http.Request) (any, error) {
	after, err := strconv.ParseUint(cmp.Or(r.URL.Query().Get("after"), "0"), 10, 64)
	if err != nil {
		return nil, journal.Reject(http.StatusBadRequest, "after", "after must be the next of an earlier page")
	}
	// The id is in the query because a browser cannot put "." or ".." in a path.
	session := r.URL.Query().Get("session")
	if session == "" || len(session) > schemas.MaxNameBytes {
		return nil, journal.Reject(http.StatusBadRequest, "session", "session must be a session's id")
	}
	return activity.ReadTimeline(ctx, a.fleet, caller(ctx).Tenant, session, after)
}

func (a *API) openFeed(r *http.Request) (*activity.Feed, error) {
	since, err := time.ParseDuration(cmp.Or(r.URL.Query().Get("since"), "1m"))
	if err != nil || since < 0 {
		return nil, journal.Reject(http.StatusBadRequest, "since", "since must be a duration, such as 10m")
	}
	ctx, cancel := context.WithTimeout(r.Context(), a.timeout)
	defer cancel()
	return activity.OpenFeed(ctx, a.fleet, time.Now().Add(-since))
}

// feed streams entries, one a line. An empty line only keeps the connection alive.
func (a *API) feed(w http.ResponseWriter, r *http.Request) {
	var feed *activity.Feed
	filter, err := filterOf(r)
	filter.Session = r.URL.Query().Get("session")
	if err == nil {
		feed, err = a.openFeed(r)
	}
	if err != nil {
		Fail(w, err)
		return
	}
	ctx, done := a.untilStopping(r)
	defer done()
	batches, ended, follow := make(chan []activity.Entry), make(chan error, 1), r.URL.Query().Get("follow") == "true"
	go func() { ended <- feed.Send(ctx, filter, follow, batches) }()
	w.Header().Set("Content-Type", "application/x-ndjson")
	w.Header().Set("X-Accel-Buffering", "no")
	for text := []byte(nil); send(w, text) == nil; {
		text = text[:0]
		select {
		case err := <-ended:
			if err != nil {
				panic(http.ErrAbortHandler) // A feed that was cut short must not look whole.
			}
			return
		case <-time.After(recheckEvery):
			text = append(text, '\n')
		case entries := <-batches:
			for _, entry := range entries {
				line, _ := json.Marshal(entry) // Text and a time.
				text = append(append(text, line...), '\n')
			}
		}
	}
}
