package messages

import (
	"strconv"

	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/schemas"
)

// Carried holds the calls that a recorded call stands for. For most tools that is the call itself.
type Carried []meaning.Call

// Open opens a call's event. Arguments that were not captured may hold any call.
func Open(call *schemas.Event) Carried {
	return meaning.Call{Tool: call.Tool, Args: call.Args, Partial: call.Partial || call.Args == nil}.Open()
}

// Event turns the recorded call, or its return, into that of the carried call at an index.
func (c Carried) Event(i int, event schemas.Event) schemas.Event {
	event.Tool = c[i].Tool
	if event.Kind == schemas.Call && c[i].Args != nil {
		event.Args, event.Partial = c[i].Args, c[i].Partial
	}
	if len(c) > 1 && event.Error != "" {
		// The carrier failed, perhaps after some of its calls had succeeded.
		event.Result, event.Error, event.Unflagged = event.Error, "", schemas.UnflaggedSuspect
	}
	for _, id := range []*string{&event.ID, &event.CallID} {
		if i > 0 && *id != "" {
			suffix := "+" + strconv.Itoa(i)
			*id = (*id)[:min(len(*id), schemas.MaxNameBytes-len(suffix))] + suffix
		}
	}
	return event
}
