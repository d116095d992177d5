// Package access decides who may do what at Proviso's listeners: bearer tokens
// with a role and a tenant, the checks that keep web pages out, TLS, and limits
// on size and rate.
package access

import (
	"context"
	"fmt"
	"net/http"

	"golang.org/x/time/rate"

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
	// User, if set, is the only user for whom an [Agent] or a [Context] may act.
	User string `json:"user,omitempty"`
	// Confined keeps an [Agent] to the sessions that it began. The server sets it, and no token holds it.
	Confined bool `json:"-"`
}

// local is every caller of a server that has no tokens.
var local = Principal{Name: "local", Role: Operator}

type principalKey struct{}

type admitted struct {
	Principal
	limiter *rate.Limiter
}

// From returns the principal of a request that a [Guard] let in.
func From(ctx context.Context) Principal {
	if caller, _ := ctx.Value(principalKey{}).(*admitted); caller != nil {
		return caller.Principal
	}
	return Principal{}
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

// Admit returns a [*Refusal] if the principal's role may not send this kind of
// event. The supervisor limits what an agent's event may hold, because that
// depends on the library in force at its place in the log.
func (p Principal) Admit(kind schemas.Kind) error {
	if p.Role == Operator || p.Role == Agent || p.Role == Context && kind == schemas.Context {
		return nil
	}
	refusal := refuse(http.StatusForbidden, "a token with the role %q may not send an event of kind %s", p.Role, kind)
	refusal.Field = "kind"
	return refusal
}
