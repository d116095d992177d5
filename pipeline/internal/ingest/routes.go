// Package ingest is the front door: the gate, OTLP, and the routes that
// operators use. It keeps no state; everything goes to the log, or is asked of
// a partition's owner.
package ingest

import (
	"cmp"
	"context"
	"net/http"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/metric"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/otlp"
	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/pipeline/internal/access"
	"github.com/proviso-agents/proviso/pipeline/internal/activity"
	"github.com/proviso-agents/proviso/pipeline/internal/fleet"
	"github.com/proviso-agents/proviso/pipeline/internal/metrics"
	"github.com/proviso-agents/proviso/pipeline/internal/proxynotes"
	"github.com/proviso-agents/proviso/pipeline/internal/spanlog"
)

// Route is one entry of the API.
type Route struct {
	Method, Pattern string
	// Roles may call it, and so may operators. With none it needs no token.
	Roles   []access.Role
	Handler http.Handler
}

// API holds the handlers.
type API struct {
	fleet *fleet.Client
	otlp  otlp.Receiver
	view  *activity.View
	// timeout bounds the wait for the fleet in one request.
	timeout time.Duration
	// stopping ends when the server begins to stop, and with it every request that would wait on.
	stopping   context.Context
	latency    metric.Float64Histogram
	unanswered metric.Int64Counter
	trouble    func() error
	wasReady   atomic.Bool
	replaying  atomic.Bool
	notes      proxynotes.Store
	reach      reach
}

// NewAPI returns the handlers for a fleet.
func NewAPI(stopping context.Context, client *fleet.Client, reader *dialect.Reader, timeout time.Duration) (*API, error) {
	meter := otel.Meter("github.com/proviso-agents/proviso/ingest")
	unanswered, err := meter.Int64Counter("proviso.unanswered", metric.WithDescription("Gated events that got an error in place of a decision."))
	if err != nil {
		return nil, err
	}
	unanswered.Add(stopping, 0)
	_, err = meter.Int64ObservableCounter("proviso.disagreements", metric.WithDescription("Records to which two supervisors gave different answers."),
		metric.WithInt64Callback(func(_ context.Context, observer metric.Int64Observer) error {
			observer.Observe(client.Log.Disagreements())
			return nil
		}))
	if err != nil {
		return nil, err
	}
	latency, err := meter.Float64Histogram("proviso.decision.duration",
		metric.WithUnit("s"), metric.WithDescription("Time from a gated event's arrival to its decision."),
		metric.WithExplicitBucketBoundaries(.0001, .00025, .0005, .001, .0025, .005, .01, .025, .1, .25, 1, 5))
	api := &API{
		fleet: client, view: activity.NewView(stopping, client), timeout: timeout, stopping: stopping,
		latency: latency, unanswered: unanswered,
	}
	api.otlp = otlp.NewReceiver(reader, api.publish, 0)
	return api, err
}

// Routes lists the whole API.
func (a *API) Routes() []Route {
	var (
		agents    = []access.Role{access.Agent}
		senders   = []access.Role{access.Agent, access.Context}
		approvers = []access.Role{access.Approver}
		operators = []access.Role{access.Operator}
		people    = []access.Role{access.Approver, access.Viewer}
		readers   = []access.Role{access.Agent, access.Approver, access.Viewer}
	)
	const get, post = http.MethodGet, http.MethodPost
	return []Route{
		{get, "/healthz", nil, a.replying(a.health)},
		{get, "/readyz", nil, a.replying(a.ready)},
		{post, "/v1/events", senders, http.HandlerFunc(a.gate)},
		{post, "/v1/events/batch", senders, http.HandlerFunc(a.gateBatch)},
		{post, "/v1/traces", agents, access.SelfLimited{HandlerFunc: a.otlp.Traces}},
		{post, "/v1/logs", agents, access.SelfLimited{HandlerFunc: a.otlp.Logs}},
		{post, "/v1/metrics", agents, access.SelfLimited{HandlerFunc: a.otlp.Metrics}},
		{post, "/v1/profile", agents, a.replying(a.profile)},
		{get, "/v1/notes/{id}", agents, a.replying(a.readNotes)},
		{post, "/v1/notes/{id}", agents, a.replying(a.appendNote)},
		{get, "/v1/sessions", people, a.replying(a.sessions)},
		{get, "/v1/sessions/{id}", readers, a.replying(a.verdict)},
		{get, "/v1/sessions/{id}/owed", readers, a.replying(a.owed)},
		{get, "/v1/sessions/{id}/events", readers, http.HandlerFunc(a.notices)},
		{post, "/v1/sessions/{id}/release", operators, a.replying(a.release)},
		{get, "/v1/holds", people, a.replying(a.holds)},
		{post, "/v1/holds", operators, a.replying(a.changeHold(false))},
		{post, "/v1/holds/release", operators, a.replying(a.changeHold(true))},
		{get, "/v1/usage", people, a.replying(a.usage)},
		{post, "/v1/usage/reset", operators, a.replying(a.reset)},
		{get, "/v1/approvals", people, a.replying(a.approvals)},
		{get, "/v1/approvals/{id}", readers, http.HandlerFunc(a.approval)},
		{post, "/v1/approvals/{id}/approve", approvers, a.replying(a.resolve(true))},
		{post, "/v1/approvals/{id}/deny", approvers, a.replying(a.resolve(false))},
		{get, "/v1/status", people, a.replying(a.status)},
		{get, "/v1/activity", people, a.replying(a.overview)},
		{get, "/v1/feed", people, http.HandlerFunc(a.feed)},
		{get, "/v1/timeline", people, a.replying(a.timeline)},
		{get, "/v1/contracts", people, a.replying(a.contracts)},
		{get, "/metrics", operators, fleetWide(metrics.Handler())},
		{get, "/v1/libraries", people, a.replying(a.libraries)},
		{get, "/v1/libraries/{id}", people, a.replying(a.library)},
		{post, "/v1/libraries", operators, fleetWide(a.replying(a.push))},
		{post, "/v1/libraries/rollback", operators, fleetWide(a.replying(a.rollback))},
		{post, "/v1/replay", operators, fleetWide(http.HandlerFunc(a.replay))},
	}
}

// caller is who sent a request, as the log records it.
func caller(ctx context.Context) journal.Principal {
	p := access.From(ctx)
	return journal.Principal{Tenant: p.Tenant, Name: p.Name, Role: string(p.Role), Agent: p.Agent, User: p.User, Confined: p.Confined}
}

// actingFor is the caller within a tenant that it named. Only an operator who has none may name another's.
func actingFor(ctx context.Context, tenant string) (journal.Principal, error) {
	by := caller(ctx)
	if tenant != "" && tenant != by.Tenant && !fleet.SeesEveryTenant(by) {
		return by, journal.Reject(http.StatusForbidden, "tenant", "only an operator's token that has no tenant may name one")
	}
	by.Tenant = cmp.Or(tenant, by.Tenant)
	return by, nil
}

// checkBond turns a bound caller away while a supervisor that knows no bonds may be serving.
func (a *API) checkBond(ctx context.Context) error {
	if !caller(ctx).Bound() {
		return nil
	}
	return a.fleet.NeedUpgrade(ctx, "a token that is bound to a user, or to its own sessions,")
}

// fleetWide keeps what affects or reveals every tenant from the operators of one.
func fleetWide(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if tenant := caller(r.Context()).Tenant; tenant != "" {
			Fail(w, journal.Reject(http.StatusForbidden, "",
				"this concerns every tenant, so it needs an operator's token that has no tenant, not one of %q", tenant))
			return
		}
		next.ServeHTTP(w, r)
	})
}

func (a *API) publish(ctx context.Context, batches []fact.Batch) error {
	ctx, cancel := context.WithTimeout(ctx, a.timeout)
	defer cancel()
	if err := a.checkBond(ctx); err != nil {
		return err
	}
	return spanlog.Publish(ctx, a.fleet.Log, caller(ctx), batches)
}
