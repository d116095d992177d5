package gating

import (
	"cmp"
	"context"
	"net/http"

	"github.com/proviso-agents/proviso/schemas"
)

// readingsSince is the semantics number that brought an event's way, doubtful and unflagged.
const readingsSince = 3

// Sendable returns an event that came by a way in, in a form that this gate takes.
//
// An earlier gate refuses the fields that it does not know, and follows only one reading of an event.
// It gets the reading that earns no trust: doubtful text is a result, and a suspect result a failure.
func (p Profile) Sendable(way schemas.Way, event schemas.Event) schemas.Event {
	if p.Semantics >= readingsSince {
		event.Way = way
		return event
	}
	if event.Doubtful {
		event.Kind, event.Tool, event.Result, event.Text = schemas.Return, schemas.RelayedTool, event.Text, ""
	}
	if event.Unflagged == schemas.UnflaggedSuspect {
		event.Error = "the outcome is unknown"
		if event.Result != nil {
			event.Error = cmp.Or(Text(event.Result), event.Error)
		}
		event.Result = nil
	}
	event.Way, event.Doubtful, event.Unflagged = "", false, ""
	return event
}

// BlindSpots has a sentence for each contract in force that a way in cannot enforce. An earlier gate cannot say, and gives none.
func (c *Caller) BlindSpots(ctx context.Context, way schemas.Way) ([]string, error) {
	var reply struct {
		Blind []string `json:"blind"`
	}
	err := c.ask(ctx, http.MethodPost, "/v1/profile", Encode(map[string]any{"way": way}), &reply)
	if IsStatus(err, http.StatusBadRequest) || IsStatus(err, http.StatusNotFound) {
		return nil, nil
	}
	return reply.Blind, err
}
