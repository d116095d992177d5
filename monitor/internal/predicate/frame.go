package predicate

import (
	"fmt"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/command"
	"github.com/proviso-agents/proviso/monitor/internal/command/shell"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
	"github.com/proviso-agents/proviso/monitor/internal/semantics"
	"github.com/proviso-agents/proviso/schemas"
)

// Frame is what atoms are grounded on: one event, seen as if it were recorded,
// and the session before it. It is reused from event to event.
type Frame struct {
	Semantics *semantics.Rules

	Event *schemas.Event
	// Kind is 0 between events, when quantities give what has been recorded.
	Kind Kinds
	// Tool is the event's tool, or its call's, and Sets says which of the library's sets hold it.
	Tool string
	Sets []bool
	// Args belongs to the event or, at a return, to its call; nil is "not captured".
	Args        map[string]any
	ArgsPartial bool
	// Call identifies the call, or the one that a return answers. It is 0 if there is none.
	Call uint64
	// CallFolder is, at a return, the working folder of its call.
	CallFolder string
	// Now is in nanoseconds, and never goes back.
	Now    int64
	Memory *Memory

	// Tallies and Key belong to the instance being advanced.
	Tallies []Tally
	Key     string

	// Other is the same event in its other reading, if it has two. Conditions consult it only while tallies are recorded.
	Other                     *Frame
	recording, readingsDiffer bool

	// Missing says why the latest unknown value was unknown.
	Missing string

	// slack is how much more than its value the latest inexact reading may be.
	slack   decimal.Number
	inexact *Quantity
	// given, in a shared trace, stands in for the event's content and its session.
	given    *Grounding
	sameness uint64 // 0 until worked out

	events    uint64
	memos     []memo
	twins     logic.Truth // Unknown until looked for
	selection field.Selection
	leaves    []any
	parsed    *parsedResult
	scripts   map[string]*shell.Script
	actions   *command.Actions
}

type memo struct {
	event   uint64
	truth   logic.Truth
	missing string
}

type parsedResult struct{ value any }

// Begin forgets the previous event.
func (f *Frame) Begin(ev *schemas.Event, memory *Memory) {
	f.Event, f.Kind, f.Memory = ev, KindOf(ev), memory
	f.Tool, f.Args, f.ArgsPartial = ev.Tool, ev.Args, ev.Partial
	f.events++
	f.twins, f.parsed, f.scripts, f.actions = logic.Unknown, nil, nil, nil
	f.Call, f.sameness, f.given, f.Other = 0, 0, nil, nil
}

// Admits reports whether the guard selects the frame's event.
func (f *Frame) Admits(g Guard) bool {
	return g.Kinds&f.Kind != 0 && (g.Tools == nil || f.Sets[g.Tools.Index])
}

// Unknown returns [logic.Unknown], and sets Missing to the reason.
func (f *Frame) Unknown(format string, args ...any) logic.Truth {
	f.Missing = fmt.Sprintf(format, args...)
	return logic.Unknown
}

// noting returns a truth, and keeps the reason that came with it, if any, in Missing.
func (f *Frame) noting(truth logic.Truth, missing string) logic.Truth {
	if missing != "" {
		f.Missing = missing
	}
	return truth
}
