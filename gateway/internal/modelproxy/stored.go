package modelproxy

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

// A conversation that the provider keeps has one of two uses. An agent may keep its own history there, and send that
// with each request, where it is gated. Or it may name the conversation in its requests, and the provider supplies the
// history. Then no item may go in or come out by another route, past the gate.
const (
	usedAsStorage = "storage"
	usedAsHistory = "history"
)

// serveStored relays a request about a stored conversation.
func (t *turn) serveStored(ctx context.Context) error {
	var body *node
	if len(t.raw) > 0 {
		var err error
		body, err = parse(t.raw)
		if err != nil {
			return &refusal{http.StatusBadRequest, "the request's body is refused: " + err.Error()}
		}
	}
	if err := t.introduce(ctx, nil); err != nil {
		return err
	}

	fills := slices.ContainsFunc(body.list("items"), func(item *node) bool { return !isSystem(item) })
	id, rest, _ := strings.Cut(strings.TrimPrefix(strings.TrimPrefix(t.name, "/conversations"), "/"), "/")
	if id != "" && (fills || rest != "" && t.request.Method == http.MethodGet) {
		if err := t.useStored(ctx, id, usedAsStorage, fills); err != nil {
			return err
		}
	}

	response, err := t.exchange(t.raw)
	if err != nil {
		return err
	}
	if id == "" && fills && response.succeeded() {
		created, err := parse(response.body)
		if err != nil {
			return badGateway(err)
		}
		if err := t.useStored(ctx, created.text("id"), usedAsStorage, true); err != nil {
			return err
		}
	}
	response.write(t.w)
	return nil
}

// useStored refuses a use of a conversation that has the other. If settles is set, it keeps this one.
func (t *turn) useStored(ctx context.Context, id, use string, settles bool) error {
	noteList := digest("stored", id)
	known, err := t.readLink(ctx, noteList)
	switch {
	case err != nil:
		return err
	case known.Use == "" && settles:
		return t.caller.AppendNote(ctx, noteList, link{Version: t.noteVersion(), Use: use})
	case known.Use == "" || known.Use == use:
		return nil
	case use == usedAsHistory:
		return &refusal{http.StatusForbidden, fmt.Sprintf("the conversation %.100q has items that were added past the gate; start with an empty one, and send them as input", id)}
	}
	return &refusal{http.StatusForbidden, fmt.Sprintf("the items of the conversation %.100q are gated in /responses, so they cannot be added or listed by this route", id)}
}
