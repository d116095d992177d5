package ingest

import (
	"context"
	"crypto/rand"
	"net/http"
	"slices"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/access"
	"github.com/proviso-agents/proviso/pipeline/internal/httpserve"
	"github.com/proviso-agents/proviso/schemas"
)

func (a *API) gate(w http.ResponseWriter, r *http.Request) {
	var record journal.Record
	body, err := readBody(r)
	if err == nil {
		record, err = gateRecord(r.Context(), body)
	}
	if err == nil {
		err = a.checkBond(r.Context())
	}
	if err != nil {
		Fail(w, err)
		return
	}
	start := time.Now()
	ctx, cancel := context.WithDeadline(r.Context(), start.Add(a.timeout))
	defer cancel()
	answer, err := a.fleet.Log.Ask(ctx, record)
	a.latency.Record(ctx, time.Since(start).Seconds())
	if err != nil {
		a.unanswered.Add(ctx, 1)
		Fail(w, err)
		return
	}
	httpserve.WriteAnswer(w, answer)
}

// gateRecord checks a request's event, so that a malformed one never reaches the log.
func gateRecord(ctx context.Context, body []byte) (record journal.Record, err error) {
	var event schemas.Event
	if err := event.UnmarshalJSON(body); err != nil {
		return record, err
	}
	if err := access.From(ctx).Admit(event.Kind); err != nil {
		return record, err
	}
	if event.ID == "" {
		body, err = withID(body, &event, "ev-"+rand.Text()[:20])
	}
	return journal.Record{Kind: journal.Gate, By: caller(ctx), Key: event.Session, Body: body}, err
}

// withID writes the id into the event's text, unless the key is there already, empty or null.
func withID(body []byte, event *schemas.Event, id string) ([]byte, error) {
	if named := slices.Concat([]byte(`{"id":"`+id+`",`), body[1:]); jsontext.Value(named).IsValid(jsontext.AllowInvalidUTF8(true)) {
		return named, nil
	}
	event.ID = id
	return event.MarshalJSON()
}
