// Package activity reads the fleet's outcomes for people: counts over time, a
// feed, and a session's timeline. All of it is for one tenant at a time.
package activity

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/text/mask"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/schemas"
)

// Besides the gate's own, these are the actions of an [Entry].
const (
	pass     = string(schemas.Pass)
	observed = string(schemas.OutcomeObserved)
	// shadow: only shadow contracts were broken.
	shadow = "shadow"
	// closed and failed are verdicts. One is failed if the end itself broke a contract, so that nothing counts twice.
	closed, failed = "closed", "failed"
)

// Actions lists what a [Filter] may name.
var Actions = []string{
	pass, "block", "escalate", "redirect", "suppress", shadow, observed, "violation", "bypass", closed, failed, "approval", "hold", "release", "reset", "library", "set_aside",
}

// Entry is an outcome in one line. It holds no argument, result or text.
type Entry struct {
	ID        string       `json:"id"`
	Time      time.Time    `json:"time"`
	Action    string       `json:"action"`
	Session   string       `json:"session,omitempty"`
	Agent     string       `json:"agent,omitempty"`
	User      string       `json:"user,omitempty"`
	Event     string       `json:"event,omitempty"`
	Kind      schemas.Kind `json:"kind,omitempty"`
	Tool      string       `json:"tool,omitempty"`
	Contracts []string     `json:"contracts,omitempty"`
	Message   string       `json:"message,omitempty"`
}

func routine(action string) bool { return action == pass || action == observed || action == closed }

// outline is an outcome less its event's content, which is most of the cost of reading one.
type outline struct {
	schemas.Outcome
	Event struct {
		ID   string       `json:"id"`
		Kind schemas.Kind `json:"kind"`
		Tool string       `json:"tool"`
	} `json:"event"`
}

func (o *outline) entry() Entry {
	e := Entry{
		ID: o.ID, Time: o.Time, Action: string(o.Type), Session: o.Session, Agent: o.Agent, User: o.User,
		Event: o.Event.ID, Kind: o.Event.Kind, Tool: o.Event.Tool, Contracts: o.Contracts, Message: o.Message,
	}
	if o.Type == schemas.OutcomeDecision {
		if e.Action = string(o.Action); e.Kind == schemas.End && e.Action == pass {
			e.Contracts = nil // Its findings come again, with the verdict.
			return e
		}
	}
	var reasons []string
	for _, f := range o.Findings {
		if f.Value == schemas.Fail && !slices.Contains(e.Contracts, f.Contract) {
			e.Contracts = append(e.Contracts, f.Contract)
		}
		if slices.Contains(e.Contracts, f.Contract) {
			reasons = append(reasons, f.Message)
		}
	}
	if len(reasons) > 0 && o.Type != schemas.OutcomeBypass {
		e.Message = strings.Join(reasons, " ") // The gate's own message is for the model, and repeats the action and the contracts.
	}
	onlyShadows := len(o.Contracts) == 0 && len(e.Contracts) > 0
	switch {
	case onlyShadows && (e.Action == pass || o.Type == schemas.OutcomeViolation || o.Verdict != nil):
		e.Action = shadow
	case o.Verdict != nil && len(e.Contracts) > 0:
		e.Action = failed
	case o.Verdict != nil:
		e.Action, e.Message = closed, fmt.Sprintf("The session closed (%s) with the verdict %s.", o.Reason, o.Verdict.Agent)
	case o.Approval != nil:
		e.Event, e.Tool, e.Message = o.Approval.Event, o.Approval.Tool, fmt.Sprintf("Approval %s is %s.", o.Approval.ID, o.Approval.Status)
		if status := o.Approval.Status; status == schemas.ApprovalApproved || status == schemas.ApprovalDenied {
			e.Message = strings.TrimSpace(fmt.Sprintf("Approval %s was %s by %s. %s", o.Approval.ID, status, o.Actor, mask.Text(o.Approval.Note)))
		}
	case o.Type == schemas.OutcomeRelease && o.Message == "":
		e.Message = "The hold was lifted by " + o.Actor + "."
	case o.Type == schemas.OutcomeRelease, o.Type == schemas.OutcomeHold, o.Type == schemas.OutcomeReset:
		e.Message = mask.Text(o.Message) + " (" + o.Actor + ")"
	case o.Type == schemas.OutcomeLibrary:
		e.Message = cmp.Or(e.Message, fmt.Sprintf("Library %.19s is in force, as revision %d.", o.Library, o.Revision))
	case o.Type == schemas.OutcomeSetAside:
		e.Message = "A record of the log could not be read, and was skipped."
	}
	e.Message = mask.Cut(e.Message, 1000)
	return e
}

// Filter selects entries. A field that is empty selects all.
type Filter struct{ Tenant, Session, Agent, User, Contract, Action string }

// AllActions as a filter's action also lists the routine entries: passes, and the closing of sessions.
const AllActions = "all"

func (f Filter) counts(agent, user, action string, contracts []string) bool {
	return (f.Agent == "" || f.Agent == agent) && (f.User == "" || f.User == user) && (f.Action == "" || f.Action == AllActions || f.Action == action) &&
		(f.Contract == "" || slices.Contains(contracts, f.Contract))
}

func (f Filter) lists(e *Entry) bool {
	return f.counts(e.Agent, e.User, e.Action, e.Contracts) && (f.Session == "" || f.Session == e.Session) && (f.Action != "" || !routine(e.Action))
}

const forever = math.MaxUint64

var errDone = errors.New("read far enough")

// read visits a partition's messages after one sequence and through another, until visit returns false.
func read(ctx context.Context, js jetstream.JetStream, partition int, after, through uint64, visit func(journal.Message) bool) error {
	if after >= through {
		return nil
	}
	err := journal.Tail(ctx, js, outputs.Stream(partition), after, func(msg journal.Message) error {
		if msg.Sequence > through || !visit(msg) || msg.Sequence == through {
			return errDone
		}
		return nil
	})
	if errors.Is(err, errDone) {
		return nil
	}
	return err
}

// eachEntry skips what it cannot read, which the audit reports.
func eachEntry(partition int, msg journal.Message, visit func(tenant string, e Entry)) {
	all, _ := outputs.Split(msg.Data)
	for _, raw := range all {
		var o outline
		// Every partition reports a change of library.
		if json.Unmarshal(raw.JSON, &o) == nil && (o.Type != schemas.OutcomeLibrary || partition == 0 || o.Reason != "") {
			visit(o.Tenant, o.entry())
		}
	}
}
