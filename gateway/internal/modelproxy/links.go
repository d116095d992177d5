package modelproxy

import (
	"context"
	"iter"
	"slices"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

// linksTried bounds the turns of a conversation by which its session is sought.
const linksTried = 4

// link is a note that leads from something that a later request may hold to a session.
type link struct {
	Version int    `json:"version"`
	Session string `json:"session"`
	// Shareable marks a turn of a session with no calls yet, which another conversation may have had word for word.
	// TakenBy is the place of the entry with which one of them went on.
	Shareable bool   `json:"shareable,omitempty"`
	TakenBy   string `json:"taken_by,omitempty"`

	// While is a call that must still be open for the link to hold.
	While string `json:"while,omitempty"`
	// With is a second phrase that the request must hold.
	With string `json:"with,omitempty"`
	// Unless is the setup of an agent whose user said the phrase. The same agent's next user may say it too.
	Unless setup `json:"unless,omitzero"`
	// Waiting says that an opening's first turn waits for a person, so that the same request is a retry.
	Waiting bool `json:"waiting,omitempty"`
	// Use is what a stored conversation is used for.
	Use string `json:"use,omitempty"`
}

func (t *turn) linkList(key string) string { return digest("link", t.scope, key) }

// readLink returns a list's newest link, or an empty one.
func (t *turn) readLink(ctx context.Context, noteList string) (link, error) {
	page, err := gating.ReadNotes[link](ctx, t.caller, noteList)
	if err != nil || len(page.Entries) == 0 {
		return link{}, err
	}
	return page.Entries[0], nil
}

func (t *turn) saveLink(ctx context.Context, key string, l link) error {
	l.Version, l.Session = t.noteVersion(), t.session.ID()
	return t.caller.AppendNote(ctx, t.linkList(key), l)
}

// linksSought yields the keys of a conversation's links, the surest first, each with the place of the entry that comes next.
func (h *conversation) linksSought() iter.Seq2[string, string] {
	return func(yield func(key, next string) bool) {
		var turns, calls []*entry
		for _, e := range slices.Backward(h.entries) {
			if e.role == modelTurn && e.Index < h.tail && len(e.marks) > 0 && len(turns) < linksTried {
				turns = append(turns, e)
			} else if e.role == toolResult && len(calls) < linksTried {
				calls = append(calls, e)
			}
		}
		seek := func(entries []*entry, key func(*entry) string) bool {
			return !slices.ContainsFunc(entries, func(e *entry) bool {
				return !yield(key(e), h.entries[min(e.Index+1, len(h.entries)-1)].Chain)
			})
		}

		// The later keys serve a conversation that has been trimmed. A text alone is trusted only where nothing else is left before it.
		_ = seek(turns, func(e *entry) string { return digest(e.marks[0], h.chainBefore(e.Index)) }) &&
			seek(calls, func(e *entry) string { return digest("call", e.callID) }) &&
			seek(turns, func(e *entry) string { return digest(e.marks[0], e.After) }) &&
			seek(slices.DeleteFunc(turns, func(e *entry) bool { return e.Index > 1 }), func(e *entry) string { return e.marks[0] }) &&
			!slices.ContainsFunc(h.compactions(), func(mark string) bool { return !yield(mark, "") })
	}
}

// compactions returns the marks of the provider's summaries in a conversation, the newest first.
func (h *conversation) compactions() (marks []string) {
	for _, e := range slices.Backward(h.entries) {
		marks = append(marks, e.compactions...)
	}
	return marks[:min(len(marks), linksTried)]
}

// follow returns the session that a link leads to, or "". Of conversations that were
// the same so far, the first to go on takes the session, and each of the others gets its own.
func (t *turn) follow(ctx context.Context, key, next string) (string, error) {
	noteList := t.linkList(key)
	found, err := t.readLink(ctx, noteList)
	if err == nil && found.Session == "" {
		noteList = digest("link", t.credential, key)
		found, err = t.readLink(ctx, noteList)
	}

	switch {
	case err != nil:
		return "", err
	case !found.Shareable || found.TakenBy == next || next == "":
		return found.Session, nil
	case found.TakenBy != "":
		return t.sessionOf(found.Session, next), nil
	}
	found.TakenBy = next
	return found.Session, t.caller.AppendNote(ctx, noteList, found)
}

// linksTo returns, by their keys, the links under which later requests will seek a turn. Ids are what its response is known by.
func (t *turn) linksTo(fact *turnFact, r *reply, ids []string, shareable bool) map[string]link {
	links := t.phraseLinks(r)
	if t.named != "" || t.ownName != "" {
		return links
	}

	if len(fact.Marks) > len(ids) {
		links[digest(fact.Marks[0], fact.Chain)] = link{Shareable: shareable}
		links[fact.Marks[0]] = link{Shareable: shareable}
		if len(fact.Calls) == 0 || fact.Written {
			links[digest(fact.Marks[0], fact.After)] = link{Shareable: shareable}
		}
	}
	for _, c := range r.released() {
		links[digest("call", c.id)] = link{}
	}
	if len(fact.Calls) > 0 && fact.AfterLength > 0 {
		links[digest("asked", fact.After)] = link{While: fact.Calls[0].Call}
	}
	for _, id := range ids {
		links[id] = link{}
	}
	if t.waited {
		links[digest("opening", fact.Chain)] = link{}
	}
	return links
}
