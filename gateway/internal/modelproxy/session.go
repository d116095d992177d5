package modelproxy

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"net/http"
	"slices"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/schemas"
)

// errLost refuses a session that would otherwise start afresh, with nothing withheld and its open calls forgotten.
var errLost = &refusal{http.StatusGone, "the proxy's notes of this conversation are lost or have expired, so it cannot tell what was withheld; " +
	"start a new conversation, in a new session"}

func (t *turn) sessionOf(parts ...string) string {
	return "conversation-" + digest(append([]string{t.scope}, parts...)...)
}

// findSession returns the session that a request names, or else the one that its conversation belongs to.
func (t *turn) findSession(ctx context.Context) (string, error) {
	h := t.conversation
	switch {
	case t.named != "":
		return t.named, nil
	case t.ownName != "":
		return t.findOwnSession(ctx)
	case t.config.RequireSession:
		return "", &refusal{http.StatusBadRequest, "this proxy was started with --require-session; name the session in the header " + gating.SessionHeader}
	case h.start != "":
		session, err := t.follow(ctx, digest("response", h.start), "")
		if session == "" && err == nil {
			err = unknownHistory("the response that this request continues")
		}
		return session, err
	}

	for key, next := range h.linksSought() {
		if session, err := t.follow(ctx, key, next); session != "" || err != nil {
			return session, err
		}
	}
	if session, err := t.findByMention(ctx); session != "" || err != nil {
		return session, err
	}
	if len(h.compactions()) > 0 {
		return "", unknownHistory("the compaction in this request")
	}
	if err := t.refuseIfOpeningIsLost(ctx); err != nil {
		return "", err
	}
	return t.beginSession(ctx)
}

func unknownHistory(what string) error {
	return &refusal{http.StatusGone, "the proxy has no note of " + what + ", so it cannot tell its session; " +
		"start a new conversation, or name the session in the header " + gating.SessionHeader}
}

// findOwnSession scopes a client's name for its session. One that began under notes of version 1 keeps the name that it had.
func (t *turn) findOwnSession(ctx context.Context) (string, error) {
	noteList := t.linkList(digest("own", t.ownName))
	if session, known := t.sessionNames.Get(noteList); known {
		return session, nil
	}

	found, err := t.readLink(ctx, noteList)
	if err != nil {
		return "", err
	}
	if found.Session == "" {
		found.Version, found.Session = t.noteVersion(), shortID(t.ownName+"@"+t.credential[:12])
		page, err := gating.ReadNotes[json.RawMessage](ctx, t.caller, noteListOf(found.Session))
		switch {
		case err != nil:
		case len(page.Entries) == 0:
			found.Session = shortID(t.ownName + "@" + t.scope[:12])
		default:
			err = t.caller.AppendNote(ctx, noteList, found)
		}
		if err != nil {
			return "", err
		}
	}
	t.sessionNames.Add(noteList, found.Session)
	return found.Session, nil
}

// beginSession returns a new session, since equal openings are not one conversation. The first conversation
// with an opening gets a name that follows from the opening, by which the gate still knows it if every note is lost.
func (t *turn) beginSession(ctx context.Context) (string, error) {
	h := t.conversation
	opening := h.chainBefore(len(h.entries))
	first, another := t.sessionOf(opening), "conversation-"+rand.Text()
	switch {
	case slices.ContainsFunc(h.entries, func(e *entry) bool { return e.role == toolResult }):
		return first, nil // Results that no proxy has seen count once if they are sent again.
	case t.noReply:
		return another, nil
	}

	noteList := t.linkList(digest("opening", opening))
	earlier, err := t.readLink(ctx, noteList)
	switch {
	case err != nil:
		return "", err
	case earlier.Waiting:
		t.waited = true
		return earlier.Session, nil
	case earlier.Session != "":
		return another, nil
	}

	// Of those that claim the name at once, the first in the list has it.
	if err := t.caller.AppendNote(ctx, noteList, link{Version: t.noteVersion(), Session: another}); err != nil {
		return "", err
	}
	claims, err := gating.ReadNotes[link](ctx, t.caller, noteList+"?after=0")
	if err != nil || len(claims.Entries) == 0 || claims.Entries[0].Session != another {
		return another, err
	}
	if _, known, err := t.verdictOf(ctx, first); err != nil || known {
		return another, err
	}
	return first, nil
}

// refuseIfOpeningIsLost refuses a conversation that no link leads from, if it began a session whose notes are gone.
func (t *turn) refuseIfOpeningIsLost(ctx context.Context) error {
	h, tried := t.conversation, 0
	for _, e := range h.entries[:h.tail] {
		if e.role != modelTurn || tried == linksTried {
			continue
		}
		tried++
		session := t.sessionOf(h.chainBefore(e.Index))
		l := newLedger(session)
		if err := l.refresh(ctx, t.caller); err != nil {
			return err
		}
		if err := t.refuseIfLost(ctx, session, l); err != nil {
			return err
		}
	}
	return nil
}

// refuseIfLost refuses if some of a session's notes are missing, or if it has none though both the conversation and the gate show a past.
func (t *turn) refuseIfLost(ctx context.Context, session string, l *ledger) error {
	h := t.conversation
	if l.incomplete {
		return errLost
	}
	if !l.isEmpty() || h.tail == 0 && h.start == "" && t.conversationID == "" {
		return nil
	}
	verdict, _, err := t.verdictOf(ctx, session)
	hasResults := slices.ContainsFunc(h.entries, func(e *entry) bool { return e.role == toolResult })
	if verdict.Tokens > 0 || verdict.Calls > 0 && hasResults {
		return errLost
	}
	return err
}

// verdictOf also reports whether the gate knows the session.
func (t *turn) verdictOf(ctx context.Context, session string) (verdict schemas.Verdict, known bool, err error) {
	verdict, err = t.caller.Session(session).Verdict(ctx)
	if gating.IsStatus(err, http.StatusNotFound) {
		return verdict, false, nil
	}
	return verdict, err == nil, err
}
