// Package activity reads the fleet's outcomes for people: counts over time, a
// feed, and a session's timeline. All of it is for one tenant at a time.
package activity

import (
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
	"github.com/proviso-agents/proviso/pipeline/internal/outcomekind"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/schemas"
)

// The routine actions of an [Entry].
const (
	pass     = string(schemas.Pass)
	observed = string(schemas.OutcomeObserved)
	closed   = outcomekind.Closed
)

// Actions lists what a [Filter] may name.
var Actions = outcomekind.FeedActions()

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
	kind := outcomekind.Of(o.Type)
	if kind.Gated {
		e.Action = string(o.Action)
		if e.Kind == schemas.End && e.Action == pass {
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
	if len(reasons) > 0 && !kind.Feed.OwnMessage {
		e.Message = strings.Join(reasons, " ") // The gate's own message is for the model, and repeats the action and the contracts.
	}
	if o.Approval != nil {
		e.Event, e.Tool = o.Approval.Event, o.Approval.Tool
	}

	onlyShadows := len(o.Contracts) == 0 && len(e.Contracts) > 0
	switch {
	case onlyShadows && kind.Shows(outcomekind.Shadow) && (!kind.Gated || e.Action == pass):
		e.Action = outcomekind.Shadow
	case o.Verdict != nil && len(e.Contracts) > 0:
		e.Action = outcomekind.Failed
	case o.Verdict != nil:
		e.Action, e.Message = closed, fmt.Sprintf("The session closed (%s) with the verdict %s.", o.Reason, o.Verdict.Agent)
	case kind.Feed.Message != nil:
		e.Message = kind.Feed.Message(&o.Outcome)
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
		if json.Unmarshal(raw.JSON, &o) == nil && !outcomekind.IsRepeat(&o.Outcome, partition) {
			visit(o.Tenant, o.entry())
		}
	}
}
