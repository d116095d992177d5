package predicate

import (
	"fmt"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/content"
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
	f.Call, f.sameness, f.given = 0, 0, nil
}

// Admits reports whether the guard selects the frame's event.
func (f *Frame) Admits(g Guard) bool {
	return g.Kinds&f.Kind != 0 && (g.Tools == nil || f.Sets[g.Tools.Index])
}

func (f *Frame) unknown(format string, args ...any) logic.Truth {
	f.Missing = fmt.Sprintf(format, args...)
	return logic.Unknown
}

// Select returns the values of an argument, which are valid until the next
// call. If whole is false, there may be others, and Missing says why.
func (f *Frame) Select(path field.Path) (values []any, whole bool) {
	f.selection.Values, f.selection.Gap = f.selection.Values[:0], false
	if f.Args == nil {
		f.Missing = "the call's arguments were not captured"
		return nil, false
	}
	if f.hasTwins() && path.Ambiguous(f.Args) {
		f.unknown("the argument %s is given twice, in different letter case", path)
		return nil, false
	}
	path.Select(f.Args, &f.selection)
	if f.ArgsPartial && (f.selection.Gap || !path.Single() || path.Whole()) {
		f.unknown("the arguments were captured only in part, without all of %s", describe(path))
		return f.selection.Values, false
	}
	return f.selection.Values, true
}

func (f *Frame) hasTwins() bool {
	if f.twins == logic.Unknown {
		f.twins = logic.Of(field.HasTwins(f.Args))
	}
	return f.twins == logic.True
}

// some reports whether any string, number or Boolean within an argument passes the test.
func (f *Frame) some(path field.Path, test func(leaf any) logic.Truth) logic.Truth {
	values, whole := f.Select(path)
	return f.someOf(values, whole, path, test)
}

// someOf is some, for values that have been selected.
func (f *Frame) someOf(values []any, whole bool, path field.Path, test func(leaf any) logic.Truth) logic.Truth {
	found := logic.False
	if !whole {
		found = logic.Unknown
	}
	f.leaves = f.leaves[:0]
	for _, value := range values {
		f.leaves = field.Leaves(value, f.leaves)
	}
	for _, leaf := range f.leaves {
		if _, unreadable := leaf.(field.Unreadable); unreadable {
			found = f.unknown("%s cannot be read as JSON", describe(path))
			continue
		}
		found = found.Or(test(leaf))
		if found == logic.True {
			break
		}
	}
	return found
}

// result returns what the tool returned, with the structure of text found.
func (f *Frame) result() any {
	if f.parsed == nil {
		f.parsed = &parsedResult{field.Plain(f.Event.Result)}
		if text, ok := f.parsed.value.(string); ok && !f.Event.Partial {
			if value, ok := content.Structured(text); ok {
				f.parsed.value = value
			}
		}
	}
	return f.parsed.value
}

// shapeless reports an error, or a result that is text with no structure.
func (f *Frame) shapeless() bool {
	_, isText := f.result().(string)
	return isText || f.Kind == AtFailed
}

// absent is the value of a search that found nothing in the event's result or text.
func (f *Frame) absent() logic.Truth {
	switch ev := f.Event; {
	case f.Kind == AtOk && ev.Result == nil:
		return f.unknown("the result was not captured")
	case ev.Partial && f.Kind&AtReturn != 0:
		return f.unknown("the result was captured only in part")
	case ev.Partial:
		return f.unknown("the text was not captured in full")
	}
	return logic.False
}

func describe(path field.Path) string {
	if path.Whole() || strings.Trim(path.String(), "*") == "" {
		return "any argument"
	}
	return path.String()
}

// noting returns a truth, and keeps the reason that came with it, if any, in Missing.
func (f *Frame) noting(truth logic.Truth, missing string) logic.Truth {
	if missing != "" {
		f.Missing = missing
	}
	return truth
}
