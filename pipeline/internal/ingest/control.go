package ingest

import (
	"cmp"
	"context"
	"net/http"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/fleet"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

// HoldRequest is the body of POST /v1/holds and of /v1/holds/release. It names exactly one thing to hold.
type HoldRequest struct {
	Session string `json:"session,omitempty"`
	User    string `json:"user,omitempty"`
	Agent   string `json:"agent,omitempty"`
	All     bool   `json:"all,omitempty"`
	Tenant  string `json:"tenant,omitempty"`
	Note    string `json:"note,omitempty"`
}

// HoldReply answers a [HoldRequest].
type HoldReply struct {
	Hold protocol.Hold `json:"hold"`
	// Changed is false if the hold was there already, or was not there to release.
	Changed bool `json:"changed"`
}

// Holds is the reply of GET /v1/holds.
type Holds struct {
	Holds []protocol.Hold `json:"holds"`
}

// ResetRequest is the body of POST /v1/usage/reset.
type ResetRequest struct {
	fleet.UsageFilter
	Tenant string `json:"tenant,omitempty"`
	Note   string `json:"note,omitempty"`
}

func (a *API) holds(ctx context.Context, _ *http.Request) (any, error) {
	holds, err := a.fleet.Holds(ctx, caller(ctx))
	return Holds{holds}, err
}

func (a *API) changeHold(lift bool) answerer {
	return func(ctx context.Context, r *http.Request) (any, error) {
		var request HoldRequest
		if err := readJSON(r, &request); err != nil {
			return nil, err
		}
		by, err := actingFor(ctx, request.Tenant)
		if err != nil {
			return nil, err
		}
		hold, err := request.hold(by)
		if err != nil {
			return nil, err
		}
		changed, err := a.fleet.ChangeHold(ctx, by, protocol.HoldChange{Hold: hold, Lift: lift})
		return HoldReply{hold, changed}, err
	}
}

func (r *HoldRequest) hold(by journal.Principal) (protocol.Hold, error) {
	var named []protocol.Hold
	for scope, name := range map[string]string{protocol.HoldSession: r.Session, protocol.HoldUser: r.User, protocol.HoldAgent: r.Agent} {
		if name != "" {
			named = append(named, protocol.Hold{Scope: scope, Name: name})
		}
	}
	if r.All && fleet.SeesEveryTenant(by) {
		named = append(named, protocol.Hold{Scope: protocol.HoldFleet})
	} else if r.All {
		named = append(named, protocol.Hold{Scope: protocol.HoldTenant})
	}

	switch {
	case len(named) != 1:
		return protocol.Hold{}, journal.Reject(http.StatusBadRequest, "", "name exactly one of session, user, agent and all")
	case len(named[0].Name) > schemas.MaxNameBytes || len(by.Tenant) > schemas.MaxNameBytes || len(r.Note) > schemas.MaxNameBytes:
		return protocol.Hold{}, journal.Reject(http.StatusBadRequest, "", "a hold's name and note have at most %d bytes each", schemas.MaxNameBytes)
	}
	named[0].Tenant, named[0].Note = by.Tenant, r.Note
	return named[0], nil
}

func checkFilter(filter fleet.UsageFilter) error {
	if filter.User != "" && filter.Agent != "" {
		return journal.Reject(http.StatusBadRequest, "agent", "a limit is a user's or an agent's; name only one")
	}
	return nil
}

func (a *API) usage(ctx context.Context, r *http.Request) (any, error) {
	query := r.URL.Query()
	filter := fleet.UsageFilter{Contract: query.Get("contract"), User: query.Get("user"), Agent: query.Get("agent"), Key: query.Get("key")}
	by, forbidden := actingFor(ctx, query.Get("tenant"))
	limit, err := limitOf(r)
	if err := cmp.Or(forbidden, err, checkFilter(filter)); err != nil {
		return nil, err
	}
	return a.fleet.Usage(ctx, by.Tenant, filter, limit)
}

func (a *API) reset(ctx context.Context, r *http.Request) (any, error) {
	var request ResetRequest
	if err := readJSON(r, &request); err != nil {
		return nil, err
	}
	by, err := actingFor(ctx, request.Tenant)
	err = cmp.Or(err, checkFilter(request.UsageFilter))
	switch {
	case err != nil:
		return nil, err
	case request.Contract == "":
		return nil, journal.Reject(http.StatusBadRequest, "contract", "name the contract to reset")
	case len(request.Note) > maxNoteBytes:
		return nil, journal.Reject(http.StatusBadRequest, "note", "the note is longer than %d bytes", maxNoteBytes)
	}
	forgotten, err := a.fleet.Reset(ctx, by, request.UsageFilter, request.Note)
	return fleet.UsageReport{Usage: forgotten, Complete: true}, err
}
