// Package holds keeps the operators' orders to block calls.
package holds

import (
	"net/http"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

// maxHolds bounds what every checkpoint rewrites.
const maxHolds = 1000

// Set is the holds in force, by [protocol.Hold.Key]. It is stored as JSON, and must not be nil.
type Set map[string]protocol.Hold

// Change places or lifts a hold in an operator's name. It returns the outcome to report, or nil if nothing changed.
func (s Set) Change(change protocol.HoldChange, operator string, now time.Time) (*schemas.Outcome, error) {
	_, held := s[change.Key()]
	// However many holds there are, an operator can still stop everything.
	stopsAll := change.Scope == protocol.HoldFleet || change.Scope == protocol.HoldTenant
	switch {
	case held != change.Lift:
		return nil, nil
	case change.Lift:
		delete(s, change.Key())
	case len(s) >= maxHolds && !stopsAll:
		return nil, journal.Reject(http.StatusConflict, "", "there are %d holds already; release some, or hold everything with --all", maxHolds)
	default:
		change.By, change.Since = operator, now
		s[change.Key()] = change.Hold
	}
	return outcomeOf(change), nil
}

func outcomeOf(change protocol.HoldChange) *schemas.Outcome {
	outcome := &schemas.Outcome{Type: schemas.OutcomeHold, Reason: change.Scope, Message: "Calls are on hold for " + change.What() + "."}
	if change.Lift {
		outcome.Type = schemas.OutcomeRelease
		outcome.Message = "The hold on " + change.What() + " is lifted."
	}
	outcome.Message = strings.TrimSpace(outcome.Message + " " + change.Note)

	switch change.Scope {
	case protocol.HoldSession:
		outcome.Session = change.Name
	case protocol.HoldUser:
		outcome.User = change.Name
	case protocol.HoldAgent:
		outcome.Agent = change.Name
	}
	return outcome
}

// Caller is who makes a call.
type Caller struct{ Tenant, User, Agent, Session string }

// Covering returns the scope of the widest hold that stops a caller, or "".
func (s Set) Covering(caller Caller) string {
	if len(s) == 0 {
		return ""
	}
	for _, hold := range [...]protocol.Hold{
		{Scope: protocol.HoldFleet},
		{Scope: protocol.HoldTenant, Tenant: caller.Tenant},
		{Scope: protocol.HoldUser, Tenant: caller.Tenant, Name: caller.User},
		{Scope: protocol.HoldAgent, Tenant: caller.Tenant, Name: caller.Agent},
		{Scope: protocol.HoldSession, Tenant: caller.Tenant, Name: caller.Session},
	} {
		if _, held := s[hold.Key()]; held {
			return hold.Scope
		}
	}
	return ""
}

// Refusal returns the answer to a call that is on hold, or nil. Broken names the contracts that the caller's session has broken in spans.
func (s Set) Refusal(caller Caller, broken []string) *schemas.Decision {
	const until = ". No tool can be called until an operator releases it."
	if len(broken) > 0 {
		message := "This session is on hold because it broke " + strings.Join(broken, ", ") + until
		return &schemas.Decision{Action: schemas.Block, Contracts: broken, Message: message}
	}
	if scope := s.Covering(caller); scope != "" {
		return &schemas.Decision{Action: schemas.Block, Message: "An operator has put this " + scope + " on hold" + until}
	}
	return nil
}

// List returns, in no order, those that a question may see.
func (s Set) List(q protocol.Question) []protocol.Hold {
	list := []protocol.Hold{}
	for _, hold := range s {
		if q.EveryTenant || hold.Tenant == q.Tenant || hold.Scope == protocol.HoldFleet {
			list = append(list, hold)
		}
	}
	return list
}
