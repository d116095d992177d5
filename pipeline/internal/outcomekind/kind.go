// Package outcomekind says how each type of outcome is announced, counted, shown and audited.
// Code that handles outcomes asks their [Kind], and not their name.
//
// To add a type, give it a constant in package schemas and a row in table.go.
// The tests then name each schema and script that lacks it.
package outcomekind

import (
	"slices"

	"github.com/proviso-agents/proviso/schemas"
)

// Kind is the behaviour of one type of outcome.
type Kind struct {
	Type schemas.OutcomeType
	// Since is the semantics number that brought the type.
	Since int

	// Notice says that the session's agent hears of such an outcome. See [IsNotice].
	Notice bool
	// Gated says that the outcome is the gate's answer to its event, and its Action that answer.
	Gated bool
	// Observed says that the outcome's event came from spans, and has been recorded.
	Observed bool
	// EveryPartition says that each partition reports the same change. See [IsRepeat].
	EveryPartition bool

	Metric Metric
	Feed   Feed
	// Audit says which audit record an outcome gets.
	Audit func(o *schemas.Outcome) Audit
}

// Metric names the counters of a supervisor that an outcome adds to.
type Metric int

// The metrics.
const (
	Uncounted Metric = iota
	// Decisions counts the action, and a refusal by each contract.
	Decisions
	// Recorded counts an event from spans, and a violation of each contract.
	Recorded
	// Bypasses counts the reason.
	Bypasses
	// SetAside counts the record, and logs the cause.
	SetAside
)

// Feed says how the console's feed and charts show a kind.
type Feed struct {
	// Actions lists what its entries may be called. The default is the type's name alone.
	Actions []string
	// Administrative says that the kind tells what people or the pipeline did. The charts, which show what agents did, leave it out.
	Administrative bool
	// OwnMessage says that the outcome's message is shown in place of those of its findings.
	OwnMessage bool
	// Message, if set, words the entry.
	Message func(o *schemas.Outcome) string
}

// The actions of the feed that are neither a type's name nor one of the gate's.
const (
	// Shadow says that only shadow contracts were broken.
	Shadow = "shadow"
	// Closed and Failed are verdicts. One is Failed if the end itself broke a contract, so that nothing counts twice.
	Closed, Failed = "closed", "failed"
)

// unknown stands for a type of a later release, which gets no notice, metric or audit record.
var unknown = Kind{Audit: always(Audit{})}

// Of returns the kind of a type, and never nil. The caller must not change it.
func Of(outcomeType schemas.OutcomeType) *Kind {
	for i := range table {
		if table[i].Type == outcomeType {
			return &table[i]
		}
	}
	return &unknown
}

// All returns every kind, in the order of the schema. The caller must not change them.
func All() []Kind { return table }

// IsNotice reports whether an outcome that concerns a session is announced to the session's agent.
func IsNotice(o *schemas.Outcome) bool { return o.Action != schemas.Pass && Of(o.Type).Notice }

// IsRepeat reports that partition 0 tells the same. A partition that could not follow a change gives a reason, and is no repeat.
func IsRepeat(o *schemas.Outcome, partition int) bool {
	return partition != 0 && o.Reason == "" && Of(o.Type).EveryPartition
}

// Shows reports whether the kind's entries in the feed may have this action.
func (k *Kind) Shows(action string) bool { return slices.Contains(k.feedActions(), action) }

// FeedActions returns every action of the feed, once.
func FeedActions() (actions []string) {
	for i := range table {
		for _, action := range table[i].feedActions() {
			if !slices.Contains(actions, action) {
				actions = append(actions, action)
			}
		}
	}
	return actions
}

func (k *Kind) feedActions() []string {
	if k.Feed.Actions == nil {
		return []string{string(k.Type)}
	}
	return k.Feed.Actions
}
