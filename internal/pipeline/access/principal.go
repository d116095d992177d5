// Package access decides who may do what at Proviso's listeners: bearer tokens
// with a role and a tenant, the checks that keep web pages out, TLS, and limits
// on size and rate.
package access

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"

	"github.com/proviso-agents/proviso/schemas"
)

// Role says what a token is for.
type Role string

// The roles.
const (
	// Agent gates events and sends spans under one agent name.
	Agent Role = "agent"
	// Context sets context keys and grants permissions.
	Context Role = "context"
	// Approver decides escalated calls.
	Approver Role = "approver"
	// Operator may do everything in its tenant.
	Operator Role = "operator"
	// Viewer only reads.
	Viewer Role = "viewer"
)

// Roles lists every role.
var Roles = []Role{Agent, Context, Approver, Operator, Viewer}

// Principal is who sent a request. The zero value may do nothing.
type Principal struct {
	// Name is recorded with what the principal decides.
	Name string `json:"name"`
	Role Role   `json:"role"`
	// Tenant is empty for the default tenant.
	Tenant string `json:"tenant,omitempty"`
	// Agent is the only name under which an [Agent] may speak.
	Agent string `json:"agent,omitempty"`
}

// local is every caller of a server that has no tokens.
var local = Principal{Name: "local", Role: Operator}

type principalKey struct{}

// From returns the principal of a request that a [Guard] let in.
func From(ctx context.Context) Principal {
	principal, _ := ctx.Value(principalKey{}).(Principal)
	return principal
}

// Refusal says why a request was turned away. It marshals as the reply's body.
type Refusal struct {
	Status int    `json:"-"`
	Reason string `json:"error"`
	// Field names the event's field at fault, if one is.
	Field string `json:"field,omitempty"`
}

func (r *Refusal) Error() string { return r.Reason }

func refuse(status int, format string, args ...any) *Refusal {
	return &Refusal{Status: status, Reason: fmt.Sprintf(format, args...)}
}

func forbid(field, format string, args ...any) error {
	return &Refusal{Status: http.StatusForbidden, Reason: fmt.Sprintf(format, args...), Field: field}
}

// Admit returns a [*Refusal] if the principal may not send the event. An
// agent's event that names no agent is given the token's.
func (p Principal) Admit(ev *schemas.Event, agentMaySet func(key string) bool) error {
	switch {
	case p.Role == Operator, p.Role == Context && ev.Kind == schemas.Context:
		return nil
	case p.Role != Agent:
		return forbid("kind", "a token with the role %q may not send an event of kind %s", p.Role, ev.Kind)
	case ev.Agent != "" && ev.Agent != p.Agent:
		return forbid("agent", "this token speaks for the agent %q, not %.100q", p.Agent, ev.Agent)
	case len(ev.Grant) > 0:
		return forbid("grant", "an agent's token may not grant permissions; use a token with the role context")
	case len(ev.Revoke) > 0:
		// A contract may forbid something while a permission is held.
		return forbid("revoke", "an agent's token may not revoke permissions; use a token with the role context")
	}
	if len(ev.Set) > 0 {
		for _, key := range slices.Sorted(maps.Keys(ev.Set)) {
			if !agentMaySet(key) {
				return forbid("set", "the context key %.100q is protected; "+
					"use a token with the role context, or list the key under agent_context in the library", key)
			}
		}
	}
	ev.Agent = p.Agent
	return nil
}
